from dataclasses import replace

import numpy as np
import pytest

from app.thermal.huber import ConicHuber
from app.thermal.model import FitError
from app.thermal.spdir import PUBLISHED_CONSTRAINTS, Regression, identify_spdir
from benchmarks.datasets import load_zones
from benchmarks.paper.scenarios import (
    PLANT,
    SCENARIOS,
    plant_errors,
    run_scenario,
    through_a_sensor,
)


@pytest.fixture(scope="module")
def week():
    return run_scenario("CL-PW", seed=0).series


def test_without_a_disturbance_theta_is_exact():
    series = run_scenario("OL-PW", 0, disturbance_kw=np.zeros(7 * 288)).series
    assert identify_spdir(series).theta == pytest.approx(PLANT.held_theta(5), abs=1e-7)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_papers_plant_is_found(scenario):
    thetas = [identify_spdir(run_scenario(scenario, seed).series).theta for seed in range(10)]
    errors = [plant_errors(theta) for theta in thetas]
    for name, limit in {"θ1, %": 0.2, "worst frequency": 0.24, "worst step, %": 8}.items():
        assert np.median([each[name] for each in errors]) <= limit


def test_w_bar_follows_the_true_disturbance():
    trial = run_scenario("CL-PW", seed=0)
    true_k = np.convolve(trial.disturbance_kw, PLANT.held_theta(5)[2:5][::-1], "valid")
    estimate_k = identify_spdir(trial.series).disturbance_k[2:]
    assert np.abs(estimate_k - true_k).max() < 0.02 * np.abs(true_k).max()


def test_the_path_starts_where_w_bar_vanishes_and_is_monotone(week):
    path = identify_spdir(week).path
    assert not np.nanmax(np.abs(identify_spdir(week, 1.01 * path.lambdas[0]).disturbance_k))
    assert path.solution_norms[1] > 0
    assert (np.diff(path.solution_norms) > 0).all()
    assert (np.diff(path.residual_norms) < 0).all()


def test_the_chosen_lambda_meets_both_thresholds_and_grows_with_noise(week):
    clean, noisy = identify_spdir(week), identify_spdir(through_a_sensor(week, 0))
    for estimate in (clean, noisy):
        path, choice = estimate.path, estimate.choice
        assert estimate.lambda_ == choice.lambda_1 <= choice.lambda_2
        assert path.solution_norms[choice.index] <= choice.solution_threshold
        assert path.residual_norms[choice.index] <= choice.residual_threshold
    assert noisy.lambda_ > 100 * clean.lambda_


def test_a_rounded_sensor_needs_no_fallback():
    """Its many equal residuals leave few rows to give the objective its curvature."""
    series = through_a_sensor(run_scenario("CL-NPW", 1, days=14).series, 1)
    assert all(solution.gap is not None for solution in identify_spdir(series).path.solutions)


def test_no_row_spans_a_gap(week):
    gap = np.zeros(len(week), dtype=bool)
    gap[500:600] = True
    estimate = identify_spdir(week.without(gap))
    assert np.flatnonzero(np.isnan(estimate.disturbance_k)).tolist() == [0, 1, *range(500, 602)]
    assert plant_errors(estimate.theta)["worst step, %"] < 2


def test_without_sun_its_parameters_are_zero(week):
    estimate = identify_spdir(replace(week, solar_w_m2=None))
    assert estimate.theta[8:].tolist() == [0, 0, 0]
    assert estimate.undetermined == ()


def test_a_constant_input_is_not_passed_over_in_silence(week):
    with pytest.warns(UserWarning, match="θ3, θ4, θ5"):
        estimate = identify_spdir(replace(week, hvac_kw=np.full(len(week), 2.0)))
    assert estimate.undetermined == ("θ3", "θ4", "θ5")


def test_too_few_samples_are_refused(week):
    with pytest.raises(FitError) as failure:
        identify_spdir(week.part(0, 10))
    assert failure.value.code == "too_little_data"


def test_the_objective_is_clarabels_on_a_week_of_each_sample_zone(shared_folder):
    for zone in load_zones(shared_folder / "data"):
        series = zone.series.part(0, zone.series.steps_in(7 * 24))
        estimate, problem = identify_spdir(series), Regression.of(series).published_problem()
        reference = ConicHuber(problem).solve(estimate.lambda_, tolerance=1e-10)
        assert problem.objective(estimate.theta, estimate.lambda_) == pytest.approx(
            problem.objective(reference, estimate.lambda_), rel=1e-6
        )
        assert PUBLISHED_CONSTRAINTS.excess(estimate.theta).max() < 1e-12
