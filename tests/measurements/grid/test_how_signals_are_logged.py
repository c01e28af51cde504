import numpy as np
import pytest

from app.measurements.grid.findings import reading_findings
from app.measurements.grid.resampling import to_series
from app.measurements.readings import Readings
from app.zones.heat_source import HeatSource
from tests.measurements.examples import samples, us

HOURS = [0, 60, 120, 180, 240]
METER = HeatSource(kind="energy_meter")


def readings(**signals):
    return Readings({name: samples(*given) for name, given in signals.items()})


def test_heat_that_is_stamped_at_its_end_moves_back_and_leaves_the_last_step_open():
    sent = readings(zone_temp_c=(HOURS, 20), hvac_kw=(HOURS, [1, 2, 3, 4, 5]))
    series = to_series(sent, "UTC", interval_means={"hvac_kw": "end"})
    assert series.start_s == us(-60) / 1e6
    assert series.hvac_kw[:-1].tolist() == [1, 2, 3, 4, 5]


def test_the_setting_for_heat_moves_the_signal_that_it_comes_from():
    sent = readings(zone_temp_c=(HOURS, 20), on_off=(HOURS, [0, 0, 1, 0, 0]))
    heat = HeatSource(kind="on_off", rated_kw=2)
    series = to_series(sent, "UTC", heat=heat, interval_means={"hvac_kw": "end"})
    assert series.times_s[series.hvac_kw == 2].tolist() == [us(60) / 1e6]


def test_a_mean_temperature_stands_mid_interval_and_never_tells_the_future():
    sent = readings(zone_temp_c=(HOURS, [20, 21, 22, 23, 24]), hvac_kw=(HOURS, 1))
    series = to_series(sent, "UTC", interval_means={"zone_temp_c": "start"})
    assert series.end_s == us(210) / 1e6
    assert series.zone_temp_c.tolist() == [20, 21, 22, 23]


@pytest.mark.parametrize("signal", ["hvac_kw", "zone_temp_c"])
@pytest.mark.parametrize(("back_at", "unknown_minutes"), [(110, 0), (400, 300)])
def test_an_outage_ends_a_value_that_is_logged_on_change(signal, back_at, unknown_minutes):
    sent = readings(**{signal: ([0, 100, back_at], [20, np.nan, 21])})
    series = to_series(sent, "UTC", until_us=us(600), step_minutes=5, logged_on_change=[signal])
    values = getattr(series, signal)
    assert 5 * np.isnan(values).sum() == unknown_minutes
    assert (values[0], values[-1]) == (20, 21)
    assert np.isfinite(values[:20]).all()


def test_a_signal_on_the_clock_bridges_an_unknown_reading_like_a_missing_one():
    sent = readings(zone_temp_c=([0, 5, 10, 15], [20, np.nan, 21, 21]))
    assert to_series(sent, "UTC", step_minutes=5).zone_temp_c.tolist() == [20, 20.5, 21, 21]


def counted(power_kw, count_kwh):
    minutes = 5 * np.arange(len(power_kw) + 1)
    used_kwh = np.append(0, np.cumsum(power_kw)) / 12
    shown_kwh = used_kwh // count_kwh * count_kwh if count_kwh else used_kwh
    return readings(zone_temp_c=(minutes, 20), energy_kwh=(minutes, shown_kwh))


def test_whole_counts_give_the_power_and_its_energy():
    power_kw = np.repeat([2.3, 0, 7.1, 4.0], 144)
    heat_kw = to_series(counted(power_kw, 1), "UTC", heat=METER, step_minutes=5).hvac_kw[:-1]
    assert np.median(np.abs(heat_kw - power_kw)) < 0.1
    assert heat_kw.sum() / 12 == pytest.approx(power_kw.sum() / 12, abs=1)


def test_a_heater_of_one_size_is_not_taken_for_a_coarse_meter():
    power_kw = np.tile([9.0, 9, 9, 0, 0], 100)
    assert to_series(counted(power_kw, 0), "UTC", heat=METER).hvac_kw[:-1] == pytest.approx(
        power_kw
    )


@pytest.mark.parametrize(("count_kwh", "codes"), [(0.1, []), (1, ["coarse_meter"])])
def test_a_count_that_takes_long_at_full_power_is_named(count_kwh, codes):
    sent = counted(np.repeat([1.3, 0, 3.1], 200), count_kwh)
    sent["outdoor_temp_c"] = sent["zone_temp_c"]
    assert [each.code for each in reading_findings(sent, heat=METER)] == codes


def test_a_placeholder_is_set_aside_before_heat_is_derived_from_it():
    minutes = 5 * np.arange(50)
    supply_c = np.where(minutes == 100, 0, 30)
    sent = readings(zone_temp_c=(minutes, 20), supply_air_temp_c=(minutes, supply_c))
    series = to_series(sent, "UTC", heat=HeatSource(kind="air", constant_airflow_m3_s=1))
    assert series.hvac_kw == pytest.approx(12.072)
    assert [each.signal for each in series.set_aside] == ["supply_air_temp_c"]
