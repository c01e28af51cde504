import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.identification.screening.false_readings import false_readings, without_false_readings
from app.identification.screening.smoothing import steadiest_rates

TIMES_S = 300.0 * np.arange(1000)
HOUR = TIMES_S / 3600 % 24
ZONE_C = np.round(19 + 2 * np.sin(TIMES_S / 14_000), 1)
RUNS = st.lists(st.tuples(st.integers(5, 995), st.integers(1, 40)), min_size=1, max_size=6)


def marked(runs):
    false = np.zeros(len(TIMES_S), dtype=bool)
    for first, length in runs:
        false[first : first + length] = True
    return false


@settings(max_examples=50)
@given(RUNS, st.sampled_from([0, -17.8, -40, 50]))
def test_a_placeholder_is_found_wherever_and_however_long_it_is(runs, placeholder_c):
    false = marked(runs)
    found = false_readings("zone_temp_c", TIMES_S, np.where(false, placeholder_c, ZONE_C))
    assert found[false].all()
    assert found[~false].sum() <= 2 * len(runs)


@settings(max_examples=50)
@given(
    st.sampled_from(["zone_temp_c", "outdoor_temp_c", "hvac_kw", "supply_air_temp_c"]),
    st.lists(st.sampled_from([0, 1, 20, 50, np.nan]), max_size=30),
)
def test_any_readings_keep_their_length_and_gain_no_value_out_of_range(signal, values):
    values = np.array(values, float)
    mended, _ = without_false_readings(signal, TIMES_S[: len(values)], values)
    assert np.isnan(mended[np.isnan(values)]).all()
    assert not ((mended < 0) | (mended > 50)).any()


@pytest.mark.parametrize(
    ("signal", "values"),
    [
        ("zone_temp_c", np.where((HOUR >= 6) & (HOUR < 18), 21.0, 15.6)),
        ("zone_temp_c", ZONE_C - 6 * (TIMES_S > 250_000)),
        ("hvac_kw", np.where(HOUR < 1, 9.0, 0.0)),
        ("electric_kw", np.where(HOUR < 1, 9.0, 0.02)),
        ("supply_air_temp_c", np.where(HOUR % 1 < 0.3, 45.0, ZONE_C)),
    ],
    ids=["ideal_thermostat", "sensor_moved", "one_stage", "standby", "cycling_duct"],
)
def test_real_jumps_are_kept(signal, values):
    assert not false_readings(signal, TIMES_S, values).any()


def test_a_nightly_placeholder_within_the_outdoor_range_is_bridged():
    outdoor_c = np.round(20 - 12 * np.cos(2 * np.pi * (HOUR - 3) / 24))
    logged_c = np.where((HOUR >= 1) & (HOUR < 5), 30.5, outdoor_c)
    mended_c, false = without_false_readings("outdoor_temp_c", TIMES_S, logged_c)
    assert set(false.values) == {30.5}
    assert mended_c == pytest.approx(outdoor_c, abs=2.1)


@settings(max_examples=50)
@given(st.lists(st.floats(-10, 10), min_size=1, max_size=40), st.floats(0, 5))
def test_the_steadiest_rates_stay_in_their_tube_and_vary_no_more(rates, slack):
    totals = np.append(0, np.cumsum(rates))
    steady = steadiest_rates(np.arange(len(totals), dtype=float), totals, slack)
    assert np.abs(np.cumsum(steady) - totals[1:]).max() <= slack + 1e-9
    assert steady.sum() == pytest.approx(totals[-1], abs=1e-9)
    assert np.abs(np.diff(steady)).sum() <= np.abs(np.diff(rates)).sum() + 1e-9
