from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.control.setpoints.history import History, judge_following
from app.control.setpoints.limits import WeeklyLimits
from app.control.setpoints.nudges import draw_nudges
from app.control.setpoints.trajectory import Trajectory, ramps_of, within_limits
from app.control.weekly import ComfortPeriod
from app.simulation.buildings import MEDIUM, SLAB
from app.simulation.thermostats import constant, setback
from app.simulation.zone import simulate
from app.zones.closed_periods import NEVER_CLOSED

TEMPERATURES = st.floats(5, 35)


@given(st.tuples(TEMPERATURES, TEMPERATURES), TEMPERATURES, st.floats(0, 8), st.floats(0, 1))
def test_setpoints_stay_in_the_limits_and_either_sign_of_nudge_has_room(planned, low, width, size):
    limits = low, low + width
    up, down, plain = (within_limits(planned, limits, k) for k in (size, -size, 0))
    for heating, cooling, _ in (up, down, plain):
        assert limits[0] <= heating <= cooling <= limits[1]
    assert up[2] == -down[2] == pytest.approx(min(size, width / 2))
    for side in (0, 1):
        assert up[side] - down[side] == pytest.approx(2 * up[2], abs=0.011)
        assert max(abs(each[side] - plain[side]) for each in (up, down)) <= 2 * size + 0.011


def test_a_warm_up_ramps_from_the_zone_and_a_setback_comes_at_once():
    plan = SimpleNamespace(
        zone_temp_c=[19, 21, 20], heating_setpoint_c=[19, 21, 16], cooling_setpoint_c=[28, 24, 28]
    )
    trajectory = Trajectory("", 30, ramps=ramps_of(plan, [0, 10, 20, 30], 18, served_c=(16, 28)))
    served = [trajectory.planned_c(time) for time in (0, 5, 10, 15, 20, 30)]
    assert served == [(18, 28), (18.5, 28), (19, 24), (20, 24), (16, 28), None]
    # A zone that lags behind its setpoint does not send the next plan's ramp back.
    assert ramps_of(plan, [0, 10], 18, served_c=(18.6, 28))[0][2] == 18.6


def test_nudges_are_balanced_repeatable_and_thin_out_once_confirmed():
    def draw(start_h=0, confirmed=False):
        span_s = 3600 * start_h, 3600 * 24 * 200
        return np.array(draw_nudges((7, 1), *span_s, max_nudge_k=1, confirmed=confirmed))

    start_s, end_s, offset_k = draw().T
    assert set(end_s - start_s) == {7200, 14_400} and (start_s[1:] == end_s[:-1]).all()
    assert set(offset_k) == {-0.5, 0.5} and abs(offset_k.mean()) < 0.04
    assert abs(np.corrcoef(offset_k[1:], offset_k[:-1])[0, 1]) < 0.07
    assert (draw(start_h=101) == draw()[end_s > 3600 * 101]).all()
    assert len(draw(confirmed=True)) / len(offset_k) == pytest.approx(0.25, abs=0.06)


@given(st.floats(0, 4 * 3600), st.sampled_from(["2025-03-30T00:30", "2025-10-26T00:30"]))
def test_limits_hold_for_as_long_as_they_say_through_a_clock_change(elapsed_s, night):
    early = ComfortPeriod(start="02:20", end="03:05", min_c=21, max_c=24)
    limits = WeeklyLimits([ComfortPeriod(min_c=16, max_c=28), early])
    zone = ZoneInfo("Europe/Berlin")
    time_s = datetime.fromisoformat(night).replace(tzinfo=zone).timestamp() + round(elapsed_s)
    found, until_s = limits.at(time_s, 1800, "Europe/Berlin", NEVER_CLOSED)
    assert time_s < until_s <= time_s + 1800
    for moment_s in np.linspace(time_s, until_s - 0.5, 20):
        in_period = "02:20" <= f"{datetime.fromtimestamp(moment_s, zone):%H:%M}" < "03:05"
        assert found == ((21, 24) if in_period else (16, 28))


@pytest.mark.parametrize("building", [MEDIUM, SLAB])
@pytest.mark.parametrize("logs_setpoints", [True, False])
@pytest.mark.parametrize("applied, follows", [(setback(), True), (constant(21), False)])
def test_following_is_judged_by_setpoints_or_by_temperature(
    building, logs_setpoints, applied, follows
):
    series = simulate(building, days=2, setpoints=applied).series.part(288, 576)
    served_c, ones = setback()(series.times_s, "UTC"), np.ones(288)
    history = History(series.times_s, served_c, 28 * ones, 0 * ones, ones)
    if not logs_setpoints:
        series = replace(series, setpoint_c=None)
    following = judge_following(history, series)
    assert following.follows == follows
    assert following.judged_by == ("logged_setpoints" if logs_setpoints else "temperature")
