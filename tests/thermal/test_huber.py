from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.thermal import huber
from app.thermal.huber import ConicHuber, HuberProblem, HuberSolver, Inequalities
from app.thermal.model import FitError

seeds = st.integers(0, 2**32 - 1)
thresholds = st.floats(-3, 1).map(lambda exponent: 10**exponent)


def random_problem(seed, flaw=None):
    """Heavy tails, and inequalities of which some meet in one feasible point."""
    rng = np.random.default_rng(seed)
    rows, size, count = rng.integers(30, 200), rng.integers(3, 12), rng.integers(0, 16)
    design = rng.normal(size=(rows, size))
    if flaw == "collinear":
        design[:, 0] = 3 * design[:, 1]
    elif flaw == "zero":
        design[:, 0] = 0
    target = design @ rng.normal(size=size) + 0.1 * rng.standard_t(1.5, rows)
    matrix = rng.normal(size=(count, size)) * (rng.random((count, size)) < 0.5)
    limits = matrix @ rng.normal(size=size) + rng.random(count) * (rng.random(count) < 0.7)
    ridge = rng.random(size) if flaw == "ridge" else None
    return HuberProblem(design, target, Inequalities(matrix, limits), ridge)


def assert_optimal(problem, x, threshold):
    reference = ConicHuber(problem).solve(threshold, tolerance=1e-10)
    assert problem.objective(x, threshold) == pytest.approx(
        problem.objective(reference, threshold), rel=1e-6
    )
    assert problem.constraints.excess(x).max(initial=0) < 1e-8


@settings(max_examples=25)
@given(seeds, thresholds, st.sampled_from([None, "ridge"]))
def test_newton_reaches_and_certifies_the_optimum(seed, threshold, flaw):
    problem = random_problem(seed, flaw)
    solution = HuberSolver(problem).solve(threshold)
    assert_optimal(problem, solution.x, threshold)
    assert solution.gap <= 1e-6 * solution.objective
    assert solution.undetermined == ()


@settings(max_examples=25)
@given(seeds, thresholds, st.sampled_from([(None, ()), ("collinear", (0, 1)), ("zero", (0,))]))
def test_units_change_nothing_and_loose_columns_are_named(seed, threshold, case):
    flaw, undetermined = case
    problem = random_problem(seed, flaw)
    exponents = np.random.default_rng(seed).uniform(-6, 6, problem.design.shape[1] + 1)
    unit, scales = 10 ** exponents[0], 10 ** exponents[1:]
    within = Inequalities(problem.constraints.matrix * scales, problem.constraints.limits * unit)
    rescaled = HuberProblem(problem.design * scales, problem.target * unit, within)
    solution = HuberSolver(rescaled).solve(threshold * unit)
    assert_optimal(problem, solution.x * scales / unit, threshold)
    assert solution.undetermined == undetermined


def test_columns_that_differ_only_in_rounding_are_named():
    problem = random_problem(0)
    problem.design[:, 0] = problem.design[:, 2].astype(np.float32)
    assert HuberSolver(problem).solve(0.1).undetermined == (0, 2)


def test_warm_starts_give_the_cold_answer():
    problem = random_problem(1)
    solver = HuberSolver(problem)
    for threshold in (1, 1e-3, 10, 0.1):
        cold = HuberSolver(problem).solve(threshold).objective
        assert solver.solve(threshold).objective == pytest.approx(cold, rel=1e-6)


def test_a_small_threshold_gives_the_median_and_the_outlier():
    target = np.array([1.0, 2, 3, 4, 100])
    solution = HuberSolver(HuberProblem(np.ones((5, 1)), target, Inequalities.none(1))).solve(0.5)
    assert solution.x == pytest.approx([3], abs=1e-3)
    assert solution.outliers == pytest.approx([-1.5, -0.5, 0, 0.5, 96.5], abs=1e-3)


def test_clarabel_takes_over_without_a_certificate(monkeypatch):
    monkeypatch.setattr(huber, "_MAX_STEPS", 1)
    problem = random_problem(2)
    solution = HuberSolver(problem).solve(0.1)
    assert solution.gap is None
    assert_optimal(problem, solution.x, 0.1)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"target": np.array([1, np.nan, 3])}, "not_finite"),
        ({"design": np.full((3, 1), 1e200)}, "not_finite"),
        ({"design": np.empty((0, 1)), "target": np.empty(0)}, "too_little_data"),
        (
            {"constraints": Inequalities(np.array([[1.0], [-1]]), np.array([0.0, -1]))},
            "constraints_infeasible",
        ),
    ],
)
def test_failures_are_named(change, code):
    problem = HuberProblem(np.ones((3, 1)), np.arange(3.0), Inequalities.none(1))
    with pytest.raises(FitError) as failure:
        HuberSolver(replace(problem, **change)).solve(1)
    assert failure.value.code == code


@pytest.mark.parametrize("threshold", [0, -1, np.nan])
def test_threshold_must_be_positive(threshold):
    with pytest.raises(ValueError, match="above zero"):
        HuberSolver(random_problem(0)).solve(threshold)
