"""The Huber regression through cvxpy and Clarabel: slow, general, and independent of our solver."""

import math
import threading
import warnings

import numpy as np

from app.thermal.huber_problem import HuberProblem
from app.thermal.model import FitError
from app.thermal.series import FloatArray

_ONE_AT_A_TIME = threading.Lock()  # cvxpy is not thread-safe.


class ConicHuber:
    """The problem as the paper poses it, with a disturbance on every row and λ as a parameter.

    Clarabel is named because OSQP, cvxpy's default, breaks constraints by more than a gain's worth.
    """

    def __init__(self, problem: HuberProblem) -> None:
        import cvxpy as cp  # Takes a second, and is seldom needed.

        rows, size = problem.design.shape
        with _ONE_AT_A_TIME:
            self._x, disturbance = cp.Variable(size), cp.Variable(rows)
            self._threshold = cp.Parameter(nonneg=True)
            residual = problem.target - problem.design @ self._x
            robust = cp.sum_squares(residual - disturbance) / 2
            robust += self._threshold * cp.norm1(disturbance)
            penalty = 0 if problem.ridge is None else problem.ridge @ cp.square(self._x) / 2
            matrix, limits = problem.constraints.matrix, problem.constraints.limits
            within = [matrix @ self._x <= limits] if len(limits) else []
            self._robust = cp.Problem(cp.Minimize(robust + penalty), within)
            self._plain = cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + penalty), within)

    def solve(self, threshold: float, tolerance: float = 1e-8) -> FloatArray:
        """The optimal x. `tolerance` is Clarabel's, for the duality gap and for feasibility."""
        import cvxpy as cp

        program = self._plain if threshold == math.inf else self._robust
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with _ONE_AT_A_TIME, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            if program is self._robust:
                self._threshold.value = threshold
            try:
                program.solve(solver=cp.CLARABEL, **tolerances)
            except cp.SolverError as error:
                raise FitError("solver_failed", "Clarabel could not solve the fit.") from error
        if program.status == cp.INFEASIBLE:
            raise FitError("constraints_infeasible", "No coefficients satisfy every constraint.")
        if program.status != cp.OPTIMAL:
            raise FitError("solver_failed", f"Clarabel ended the fit as {program.status}.")
        return np.asarray(self._x.value, dtype=float)
