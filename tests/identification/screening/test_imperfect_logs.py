"""A small house under a setback thermostat, logged with one ordinary flaw at a time."""

from dataclasses import replace

import numpy as np
import pytest

from app.identification.pipeline import identify
from app.measurements.grid.resampling import to_series
from app.simulation import faults
from app.simulation.buildings import MEDIUM
from app.simulation.occupancy import HOME
from app.simulation.thermostats import Thermostat, constant, setback
from app.zones.heat_source import HeatSource
from app.zones.signals import MAIN_SIGNALS
from benchmarks import imperfect_logs as flaws
from benchmarks.imperfect_logs import Log, Zone, readings_of, response_ratios
from tests.identification.zones import codes, days_of, found, periods_in_days

BUILDING = replace(MEDIUM, size=2, emitter_lag_h=0.25)
HOUSE = {
    "building": BUILDING,
    "days": 14,
    "step_minutes": 10,
    "occupancy": HOME,
    "thermostat": Thermostat(heating_kw=3.5),
    "setpoints": setback(hours=(6, 22), days=7),
}


@pytest.fixture(scope="module")
def simulated():
    return Zone(HOUSE, np.random.default_rng(0))


@pytest.fixture
def house(simulated):
    simulated.rng.bit_generator.state = np.random.default_rng(1).bit_generator.state
    return simulated


def right(house, log):
    outcome = log.identified("multilag")
    assert outcome.accepted, outcome.findings
    assert response_ratios(outcome, house, log) == pytest.approx(1, abs=0.25)
    return outcome


def as_good_as_from_a_sound_log(house, log):
    outcome, sound = log.identified("multilag"), right(house, house.log())
    assert outcome.accepted, outcome.findings
    ratios = response_ratios(outcome, house, log) / response_ratios(sound, house, house.log())
    assert ratios == pytest.approx(1, abs=0.2)
    return outcome


def test_a_sound_log_draws_no_warning(house):
    assert codes(right(house, house.log()), "warning") == []


def test_a_meter_of_whole_kwh_gives_a_right_model(house):
    series = house.simulated(step_minutes=5)
    used_kwh = np.append(0, series.hvac_kw[:-1].cumsum()) * series.step_h
    sent = readings_of(series, hvac_kw=None, energy_kwh=np.floor(used_kwh))
    right(house, Log(sent, HeatSource(kind="energy_meter")))


def test_noise_in_the_heat_is_smoothed(house):
    noise_kw = house.rng.normal(0, 0.7, len(house.series))
    outcome = right(house, house.log(hvac_kw=house.series.hvac_kw + noise_kw))
    assert found(outcome, "heat_noisy").evidence["ripple_kw"] == pytest.approx(0.7, rel=0.2)


@pytest.mark.parametrize("instead", [False, True])
def test_heat_for_a_tank_is_taken_out_and_shown(house, instead):
    episodes = faults.daily_episodes(14, (4, 15), 45, jitter_h=1, rng=house.rng)
    unheated = replace(BUILDING, delivered_share=0)
    changes = {start: unheated for start, _ in episodes} | {end: BUILDING for _, end in episodes}
    series = house.simulated(changes=changes) if instead else house.series
    log = Log(readings_of(faults.heat_to_a_tank(series, episodes, 7, instead=instead)))
    outcome = as_good_as_from_a_sound_log(house, log)
    shown = periods_in_days(found(outcome, "heat_diverted"))
    np.testing.assert_allclose(shown, episodes, atol=0.5 / 24)


def test_a_valve_whose_output_halves_gives_the_newer_response(house):
    log = Log(readings_of(faults.heat_scaled(house.simulated(days=21), 2, 10)), scale=0.5)
    assert "zone_changed" in codes(right(house, log))


def test_a_moderate_drift_that_no_single_day_shows_is_followed(house):
    log = Log(readings_of(faults.heat_scaled(house.simulated(days=21), 1 / 0.7, 12)), scale=0.7)
    outcome = as_good_as_from_a_sound_log(house, log)
    assert found(outcome, "zone_changed").evidence["since"][:10] >= "2025-01-17"


def test_a_halving_too_recent_to_follow_is_refused(house):
    outcome = identify(faults.heat_scaled(house.series, 2, 9), method="multilag")
    assert not outcome.accepted
    assert found(outcome, "response_drifts").evidence["factor"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("logged", "setting"),
    [
        (lambda series: faults.stamped_at_the_end(series.coarsened(6)), {"hvac_kw": "end"}),
        (lambda series: faults.as_interval_means(series, 6), dict.fromkeys(MAIN_SIGNALS, "start")),
    ],
    ids=["heat_stamped_at_the_end", "hourly_means"],
)
def test_interval_means_are_named_and_the_setting_mends_them(house, logged, setting):
    log = Log(readings_of(logged(house.series)))
    assert "interval_means" in found(log.identified("multilag"), "looks_like_interval_means").remedy
    assert "looks_like_interval_means" not in codes(
        right(house, replace(log, interval_means=setting))
    )


def test_a_warm_duct_gives_no_heat_while_its_fan_is_off(house):
    series = house.simulated(thermostat=Thermostat(heating_kw=3.5, hysteresis_k=1), step_minutes=5)
    supply_c = series.zone_temp_c + 7 / (0.5 * 1.2 * 1.006)
    sent = readings_of(series, hvac_kw=None, supply_air_temp_c=supply_c, on_off=series.hvac_kw / 7)
    derived = to_series(sent, "UTC", heat=HeatSource(kind="air", constant_airflow_m3_s=0.5))
    assert derived.hvac_kw == pytest.approx(series.hvac_kw)


@pytest.mark.parametrize(
    ("signal", "value"), [("zone_temp_c", 0), ("outdoor_temp_c", 32.2), ("hvac_kw", 9999)]
)
def test_a_placeholder_is_named_and_does_no_harm(house, signal, value):
    outcome = right(house, house.with_placeholder(signal, value, 50))
    evidence = found(outcome, "placeholder_readings").evidence
    assert (evidence["signal"], evidence["value"]) == (signal, value)


@pytest.mark.parametrize("signal", ["zone_temp_c", "outdoor_temp_c", "solar_w_m2", "hvac_kw"])
def test_a_clipped_signal_is_named(house, signal):
    outcome = house.clipped(signal).identified("multilag")
    assert found(outcome, "sensor_clipped").evidence["signal"] == signal


def test_sun_in_kilowatts_is_named_and_gives_no_aperture(house):
    outcome = right(house, flaws.FLAWS["Sun in kW/m²"](house))
    assert found(outcome, "solar_unit_suspect").evidence["likely_unit"] == "kW/m²"
    assert outcome.report.summary.solar_aperture_m2 is None


def test_a_quiet_window_is_widened_unless_it_was_chosen(house):
    def setpoints(times_s, timezone):
        varied = times_s < house.series.start_s + 12 * 86_400
        return np.where(
            varied, HOUSE["setpoints"](times_s, timezone), constant()(times_s, timezone)
        )

    series = house.simulated(days=28, step_minutes=15, setpoints=setpoints)
    window = days_of(series, 14, 28)
    assert codes(identify(window, method="multilag"), "refusal") == ["too_little_excitation"]
    outcome = identify(window, method="multilag", wider=lambda days: series)
    assert outcome.accepted
    assert (outcome.widened_to_days, len(outcome.series)) == (28, len(series))
    assert found(outcome, "window_widened").evidence == {"window_days": 14, "widest_days": 28}
    assert "window_widened" not in codes(
        identify(window, method="multilag", wider=lambda _: window)
    )
