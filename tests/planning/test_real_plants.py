from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.planning import solver
from app.planning.planner import plan_outputs
from app.thermal.forecast import Responses
from app.thermal.series import true_runs
from tests.planning.test_planner import DAY, OneZone, drifting, plan_heat, score


def assert_obeys(problem: OneZone, hvac_kw) -> None:
    plant, least_kw = problem.site.zones[0].plant, problem.min_running_kw
    assert problem.hvac_min_kw <= hvac_kw.min() <= hvac_kw.max() <= problem.hvac_max_kw
    assert (np.abs(hvac_kw[hvac_kw != 0]) >= least_kw).all()
    course_kw = np.append(plant.present_kw, hvac_kw)
    for sign in (1, -1):
        for first, stop in true_runs(sign * course_kw > 0):
            minutes = 60 * problem.step_h * (stop - max(first, 1))
            minutes += problem.running_minutes if first == 0 else 0
            assert stop == len(course_kw) or minutes >= problem.min_run_minutes
    if problem.max_ramp_kw_per_hour:
        change_kw = problem.max_ramp_kw_per_hour * problem.step_h
        switches = np.abs(np.diff(np.sign(course_kw)))
        most_kw = change_kw + switches * max(least_kw - change_kw, 0)
        assert (np.abs(np.diff(course_kw)) <= most_kw + 1e-5).all()


@settings(max_examples=20)
@given(
    free_c=st.sampled_from([15, 19, 26]),
    least_kw=st.sampled_from([0.5, 2]),
    run_minutes=st.sampled_from([0, 90, 180]),
    ramp=st.sampled_from([None, 0.7, 3]),
    now_kw=st.sampled_from([0, 0.4, 3, -2]),
)
def test_the_plan_and_the_baseline_obey_the_same_limits(
    free_c, least_kw, run_minutes, ramp, now_kw
):
    half_day = {name: v[:12] for name, v in vars(DAY).items() if isinstance(v, np.ndarray)}
    forecast = Responses(*(values[:12] for values in vars(DAY.forecast).values()))
    problem = replace(
        drifting(replace(DAY, forecast=forecast, **half_day), free_c),
        hvac_min_kw=-4,
        min_running_kw=least_kw,
        min_run_minutes=run_minutes,
        max_ramp_kw_per_hour=ramp,
        hvac_now_kw=now_kw,
        running_minutes=30,
    )
    planned_kw, held_kw = plan_heat(problem), problem.heat_holding_the_limit()
    assert_obeys(problem, planned_kw)
    assert_obeys(problem, held_kw)
    ours, held = score(problem, planned_kw), score(problem, held_kw)
    assert ours.discomfort_kelvin_hours <= 1.02 * held.discomfort_kelvin_hours + 1e-3
    if not held.discomfort_kelvin_hours:
        assert ours.cost <= 1.011 * held.cost


def test_an_on_off_plant_gets_the_best_of_all_patterns():
    hours = np.arange(1.0, 9)
    forecast = Responses(20.8 - hours / 4, DAY.forecast.step_response_k_per_kw[:8], 0 * hours)
    prices = np.array([3, 1, 1, 4, 5, 1, 2, 6]) / 10
    problem = OneZone(forecast, 1, np.full(8, 20.0), np.full(8, 25.0), prices, 0, 1.5)
    problem = replace(problem, min_running_kw=1.5, min_run_minutes=120, hvac_now_kw=0)
    costs = []
    for pattern in map(np.array, product([0, 1.5], repeat=8)):
        long_enough = all(stop == 8 or stop - first > 1 for first, stop in true_runs(pattern > 0))
        if long_enough and not (each := score(problem, pattern)).discomfort_kelvin_hours:
            costs.append(each.cost)
    assert score(problem).cost == pytest.approx(min(costs))


def test_with_no_time_to_search_the_plan_is_still_feasible(monkeypatch):
    monkeypatch.setitem(solver._INTEGER, "time_limit", 0.0)
    problem = replace(DAY, min_running_kw=1.5, min_run_minutes=180, hvac_now_kw=0)
    planned = plan_outputs(problem.site)
    assert not planned.optimal
    assert planned.kw[0].any()
    assert_obeys(problem, planned.kw[0])


def test_a_ramp_limit_slows_the_baseline_too():
    problem = replace(DAY, max_ramp_kw_per_hour=0.5, hvac_now_kw=0)
    assert np.abs(np.diff(problem.heat_holding_the_limit(), prepend=0)).max() == pytest.approx(0.5)
