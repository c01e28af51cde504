import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.measurements.grid.resampling import to_series
from app.measurements.readings import Readings
from tests.measurements.examples import samples, us


def gridded(options=None, **signals):
    readings = Readings({name: samples(*given) for name, given in signals.items()})
    return to_series(readings, "UTC", **(options or {}))


def test_temperatures_are_interpolated_and_heat_is_held():
    series = gridded(
        {"step_minutes": 10}, zone_temp_c=([0, 20], [20, 22]), hvac_kw=([0, 4, 15], [0, 10, 2])
    )
    assert series.zone_temp_c.tolist() == [20, 21, 22]
    assert series.hvac_kw == pytest.approx([6, 6, 2])


@pytest.mark.parametrize(
    ("interval", "silence", "is_gap"),
    [(5, 60, False), (5, 65, True), (60, 120, False), (60, 180, True)],
)
def test_only_short_silences_are_bridged(interval, silence, is_gap):
    minutes = [*range(0, 601, interval), *range(600 + silence, 1500, interval)]
    series = gridded(zone_temp_c=(minutes, 20), hvac_kw=(minutes, 1), outdoor_temp_c=(minutes, 5))
    missing = silence // interval - 1 if is_gap else 0
    for values in (series.zone_temp_c, series.hvac_kw, series.outdoor_temp_c):
        assert np.isnan(values).sum() == missing


def test_a_temperature_logged_on_change_stays_level_through_its_silence():
    series = gridded(
        {"logged_on_change": ["zone_temp_c"], "step_minutes": 10},
        zone_temp_c=([0, 10, 20, 30, 630], [20, 20.5, 21, 21.5, 22]),
    )
    assert set(series.zone_temp_c[3:-1]) == {21.5}


@pytest.mark.parametrize(
    ("temperature", "heat", "step"), [(1, 1, 5), (5, 15, 15), (12, 12, 12), (60, 1, 60)]
)
def test_the_step_follows_the_slower_log(temperature, heat, step):
    series = gridded(zone_temp_c=(range(0, 600, temperature), 20), hvac_kw=(range(0, 600, heat), 1))
    assert series.step_s == 60 * step


LOGS = st.dictionaries(st.integers(0, 600), st.floats(0, 30), min_size=1, max_size=30)


@settings(max_examples=60)
@given(LOGS, LOGS, st.integers(0, 600), st.booleans())
def test_readings_after_the_end_change_nothing(temperatures, heat, until, on_change):
    def series(latest: int):
        logs = {"zone_temp_c": temperatures, "hvac_kw": heat, "outdoor_temp_c": temperatures}
        known = {name: sorted(m for m in log if m <= latest) for name, log in logs.items()}
        options = {"until_us": us(until), "logged_on_change": list(logs) if on_change else []}
        return gridded(options, **{n: (ms, [logs[n][m] for m in ms]) for n, ms in known.items()})

    for name in ("zone_temp_c", "hvac_kw", "outdoor_temp_c"):
        np.testing.assert_array_equal(getattr(series(600), name), getattr(series(until), name))


@settings(max_examples=60)
@given(LOGS, st.sampled_from([5, 12, 60]))
def test_gridding_conserves_energy(heat, step):
    heat = {0: 0.0} | heat
    minutes = sorted(heat)
    values = [heat[minute] for minute in minutes]
    options = {"until_us": us(600), "step_minutes": step, "logged_on_change": ["hvac_kw"]}
    options["screened"] = False
    series = gridded(options, hvac_kw=(minutes, values))
    energy = np.diff([*minutes, 600]) @ values
    assert series.hvac_kw[:-1].sum() * step == pytest.approx(energy, abs=1e-6)
