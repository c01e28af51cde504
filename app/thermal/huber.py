"""Solve a linearly constrained Huber regression: a certified answer, or a named failure."""

import math
from dataclasses import replace

import numpy as np

from app.thermal.huber_basis import Basis
from app.thermal.huber_cvxpy import ConicHuber
from app.thermal.huber_newton import Newton, NotCertified, Optimum
from app.thermal.huber_problem import HuberProblem, HuberSolution, Inequalities, huber_loss
from app.thermal.model import FitError
from app.thermal.series import FloatArray

__all__ = ["HuberProblem", "HuberSolution", "HuberSolver", "Inequalities"]

CERTIFIED_GAP = 5e-7
_FALLBACK_TOLERANCE = 1e-10


class HuberSolver:
    """Prepares a problem once, then solves it for any threshold, each time from the last answer.

    Raises `FitError` with the code `not_finite`, `constraints_infeasible` or `solver_failed`.
    """

    def __init__(self, problem: HuberProblem) -> None:
        self.problem = problem
        self._basis = Basis.of(problem)
        self._newton = Newton(self._basis, len(problem.target))
        self._lowest, self._highest = problem.constraints.bounds()
        self._natural_size = self._basis.target_norm / self._basis.column_norms
        self._last: tuple[FloatArray, float] | None = None

    def solve(self, threshold: float = math.inf, start: FloatArray | None = None) -> HuberSolution:
        """The optimum at a threshold; by default, least squares. `start` need not be feasible."""
        if not threshold > 0:
            raise ValueError("The threshold must be above zero.")
        try:
            return self._certified(self._minimise(threshold, start), threshold)
        except NotCertified:
            return self._by_clarabel(threshold)

    def _minimise(self, threshold: float, start: FloatArray | None) -> Optimum:
        if start is None and self._last is not None:
            optimum = self._newton.minimise(threshold, *self._last)
        else:
            z = np.zeros(len(self._basis.origin)) if start is None else self._basis.to_z(start)
            optimum = self._newton.minimise(threshold, self._newton.nearest_feasible(z))
        self._last = optimum.z, threshold
        return optimum

    def _certified(self, optimum: Optimum, threshold: float) -> HuberSolution:
        """Check the answer again in the caller's own coordinates, where rounding may differ."""
        x = self._basis.origin + self._basis.to_x @ optimum.z
        if not self._feasible(x, tolerance=1e-11):
            raise NotCertified("a constraint is broken")
        x = x.clip(self._lowest, self._highest)
        residual, objective = self._evaluate(x, threshold)
        gap, rounding = abs(objective - optimum.lower_bound), self._basis.rounding
        if not gap <= CERTIFIED_GAP * objective + rounding * (math.sqrt(objective) + 10 * rounding):
            raise NotCertified("the answer is lost in rounding")
        return HuberSolution(x, threshold, residual, objective, self._basis.undetermined, gap)

    def _by_clarabel(self, threshold: float) -> HuberSolution:
        # Clarabel's tolerances are partly absolute, so it gets columns and residuals of size one.
        problem, norms = self.problem, self._basis.column_norms
        misfit = max(float(np.linalg.norm(self._basis.residual)), 1e9 * self._basis.rounding) or 1.0
        unit = misfit / norms
        matrix = problem.constraints.matrix * unit
        lengths = np.linalg.norm(matrix, axis=1)
        lengths[lengths == 0] = 1.0
        scaled = replace(
            problem,
            design=problem.design / norms,
            target=problem.target / misfit,
            constraints=Inequalities(
                matrix / lengths[:, None], problem.constraints.limits / lengths
            ),
            ridge=None if problem.ridge is None else problem.ridge / norms**2,
        )
        x = unit * ConicHuber(scaled).solve(threshold / misfit, _FALLBACK_TOLERANCE)
        if not self._feasible(x, tolerance=1e-9):
            raise FitError("solver_failed", "Neither solver found a fit within the constraints.")
        x = x.clip(self._lowest, self._highest)
        residual, objective = self._evaluate(x, threshold)
        return HuberSolution(x, threshold, residual, objective, self._basis.undetermined, None)

    def _feasible(self, x: FloatArray, tolerance: float) -> bool:
        constraints = self.problem.constraints
        scale = np.abs(constraints.matrix) @ (np.abs(x) + self._natural_size)
        return bool((constraints.excess(x) <= tolerance * scale).all())

    def _evaluate(self, x: FloatArray, threshold: float) -> tuple[FloatArray, float]:
        residual = self.problem.target - self.problem.design @ x
        return residual, huber_loss(residual, threshold) + self.problem.penalty(x)
