from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.thermal.inputs import SOLAR_BY_TIME_OF_DAY, series_inputs
from app.thermal.series import ZoneSeries, local_hour_of_week


def counting(length):
    values = np.arange(length, dtype=float)
    return ZoneSeries(0.0, 300.0, "UTC", values, values, values, values)


@settings(max_examples=30)
@given(
    st.sampled_from(
        ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Africa/Casablanca"]
    ),
    st.integers(1_600_000_000, 1_800_000_000),
    st.sampled_from([900, 3600, 100_000]),
)
def test_the_local_week_follows_clock_changes(timezone, start_s, step_s):
    times_s = start_s + step_s * np.arange(600.0)
    local = [datetime.fromtimestamp(t, UTC).astimezone(ZoneInfo(timezone)) for t in times_s]
    expected = [24 * t.weekday() + t.hour + t.minute / 60 + t.second / 3600 for t in local]
    assert local_hour_of_week(times_s, timezone) == pytest.approx(expected, abs=1e-6)


def test_coarsening_keeps_the_newest_sample_and_averages_the_inputs():
    coarse = counting(8).coarsened(3)
    assert (coarse.start_s, coarse.step_s, coarse.end_s) == (300, 900, 2100)
    assert coarse.zone_temp_c.tolist() == [1, 4, 7]
    assert coarse.hvac_kw.tolist() == [2, 5, 7]


def test_coarsening_does_not_fill_a_gap():
    assert counting(8).without(np.arange(8) == 5).coarsened(3).usable.tolist() == [
        True,
        False,
        True,
    ]


def test_the_shares_of_the_sun_add_up_to_it():
    series = counting(600)
    assert series_inputs(SOLAR_BY_TIME_OF_DAY, series).sum(0) == pytest.approx(series.solar_w_m2)


def test_only_readings_that_repeat_have_a_resolution():
    exact = replace(counting(200), zone_temp_c=20 + 3 * np.sin(np.arange(200)))
    assert exact.resolution_k == 0
    assert replace(exact, zone_temp_c=exact.zone_temp_c.round()).resolution_k == 1
