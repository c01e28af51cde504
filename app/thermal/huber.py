"""A linearly constrained Huber regression: a certified answer, or a named failure.

Newton's method solves it in well-conditioned coordinates and proves the optimum. Without that
proof, cvxpy and Clarabel take over.
"""

import math
import threading
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg import lapack

from app.thermal.model import FitError
from app.thermal.series import BoolArray, FloatArray


def huber_loss(residual: FloatArray, threshold: float) -> float:
    """The sum of r²/2 up to the threshold λ, and of λ|r| − λ²/2 beyond it."""
    clipped = residual.clip(-threshold, threshold)
    return float(clipped @ residual - clipped @ clipped / 2)


@dataclass(frozen=True, eq=False)
class Inequalities:
    """matrix @ x ≤ limits."""

    matrix: FloatArray
    limits: FloatArray

    @classmethod
    def none(cls, size: int) -> "Inequalities":
        return cls(np.empty((0, size)), np.empty(0))

    def excess(self, x: FloatArray) -> FloatArray:
        """By how much each inequality is broken; negative where there is room."""
        return self.matrix @ x - self.limits

    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The lowest and highest x, going by the inequalities that hold one variable each."""
        alone = (self.matrix != 0).sum(axis=1) == 1
        factors = self.matrix[alone]
        bounds = self.limits[alone, None] / np.where(factors == 0, 1.0, factors) + 0.0
        return (
            bounds.max(axis=0, where=factors < 0, initial=-np.inf),
            bounds.min(axis=0, where=factors > 0, initial=np.inf),
        )


@dataclass(frozen=True, eq=False)
class HuberProblem:
    """Minimise Σ huber(target − design @ x) + ½ Σ ridge x² over x, subject to `constraints`.

    huber(r) is the least value of ½(r − w)² + λ|w| over w, so this is a regression with a sparse
    disturbance w on every row. A column-major `design` is the faster.
    """

    design: FloatArray
    target: FloatArray
    constraints: Inequalities
    ridge: FloatArray | None = None

    def __post_init__(self) -> None:
        if self.design.ndim != 2 or self.target.shape != self.design.shape[:1]:
            raise ValueError("The design must be a matrix with a row for each target.")
        size = self.design.shape[1]
        if self.constraints.matrix.shape != (len(self.constraints.limits), size):
            raise ValueError("Each inequality needs a limit, and a factor for each column.")
        if self.ridge is not None and (self.ridge.shape != (size,) or not self.ridge.min() >= 0):
            raise ValueError("The ridge needs a weight of zero or more for each column.")
        if not self.design.size:
            raise FitError("too_little_data", "The regression has no rows.")

    def objective(self, x: FloatArray, threshold: float) -> float:
        return huber_loss(self.target - self.design @ x, threshold) + self.penalty(x)

    def penalty(self, x: FloatArray) -> float:
        return 0.0 if self.ridge is None else float(self.ridge @ x**2 / 2)


@dataclass(frozen=True, eq=False)
class HuberSolution:
    """`gap` is the certificate: `objective` is no further than this above the optimum.

    It is None for an answer from the fallback, Clarabel, which has its own proof.
    `undetermined` lists the columns that are collinear with others, or zero. Their coefficients
    are optimal but not unique, and mean nothing one by one.
    """

    x: FloatArray
    threshold: float
    residual: FloatArray
    objective: float
    undetermined: tuple[int, ...]
    gap: float | None

    @property
    def outliers(self) -> FloatArray:
        """The sparse disturbance: each residual's excess over the threshold."""
        return np.asarray(self.residual - self.residual.clip(-self.threshold, self.threshold))


_GRAM_RESOLVES = 1e-5
"""Smaller singular values of the scaled design are lost in its Gram matrix, and need a QR."""

_UNDETERMINED_BELOW = 1e-7
"""Columns that differ by less than this differ only in digits that no instrument records."""

_COLLINEAR_BELOW = 1e-10
_COLLINEAR_STRETCH = 1e3


@dataclass(frozen=True, eq=False)
class Basis:
    """The problem in z, where x = origin + to_x @ z and the origin is the least-squares fit.

    The residual is `residual - z @ columns`, in which the ridge counts as rows after the data's.
    `columns` has orthonormal rows, but zeros where `collinear`: directions that no row can see.
    The inequalities are `normals @ z <= room`, with normals of unit length.
    """

    origin: FloatArray
    to_x: FloatArray
    columns: FloatArray
    residual: FloatArray
    normals: FloatArray
    room: FloatArray
    collinear: BoolArray
    undetermined: tuple[int, ...]
    column_norms: FloatArray
    target_norm: float

    @classmethod
    def of(cls, problem: HuberProblem) -> "Basis":
        design, target = _with_ridge_rows(problem)
        with np.errstate(all="ignore"):
            gram, target_norm = design.T @ design, float(np.sqrt(target @ target))
            total = gram.trace() + target_norm
            total += problem.constraints.matrix.sum() + problem.constraints.limits.sum()
        if not np.isfinite(total):
            raise FitError("not_finite", "The regression holds NaN, or values too large to square.")
        norms = _column_norms(gram, problem.constraints.matrix)
        singular, directions = _singular_directions(design, gram, norms)
        shares = np.linalg.norm(directions[:, singular < _UNDETERMINED_BELOW], axis=1)
        collinear = singular < _COLLINEAR_BELOW
        singular[collinear] = 1 / _COLLINEAR_STRETCH
        to_x = directions / singular / norms[:, None]
        columns = to_x.T @ design.T
        columns[collinear] = 0
        origin = to_x @ (columns @ target)
        normals = problem.constraints.matrix @ to_x
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
        lengths[lengths == 0] = 1.0
        return cls(
            origin=origin,
            to_x=to_x,
            columns=columns,
            residual=target - design @ origin,
            normals=normals / lengths[:, None],
            room=-problem.constraints.excess(origin) / lengths,
            collinear=collinear,
            undetermined=tuple(np.flatnonzero(shares > 1e-4).tolist()),
            column_norms=norms,
            target_norm=target_norm,
        )

    @property
    def rounding(self) -> float:
        """The length of a vector of residuals that holds nothing but rounding errors."""
        return 1e-14 * self.target_norm

    @property
    def collinear_reach(self) -> float:
        """How far in z a collinear direction is searched: as far as it takes to fit the target."""
        return self.target_norm / _COLLINEAR_STRETCH if self.collinear.any() else 0.0

    def to_z(self, x: FloatArray) -> FloatArray:
        norms = self.column_norms
        return np.asarray(np.linalg.solve(self.to_x * norms[:, None], (x - self.origin) * norms))


def _with_ridge_rows(problem: HuberProblem) -> tuple[FloatArray, FloatArray]:
    if problem.ridge is None:
        return problem.design, problem.target
    rows = np.diag(np.sqrt(problem.ridge))[problem.ridge > 0]
    design = np.concatenate([problem.design.T, rows.T], axis=1).T
    return design, np.concatenate([problem.target, np.zeros(len(rows))])


def _column_norms(gram: FloatArray, inequalities: FloatArray) -> FloatArray:
    """A column of zeros has no size of its own, so it takes one from the inequalities it is in."""
    norms = np.sqrt(gram.diagonal())
    seen = norms > 0
    for column in np.flatnonzero(~seen):
        others = np.linalg.norm(inequalities[:, seen] / norms[seen], axis=1)
        shared = (others > 0) & (inequalities[:, column] != 0)
        sizes = np.abs(inequalities[shared, column]) / others[shared]
        norms[column] = np.median(sizes) if shared.any() else 1.0
    return np.asarray(norms)


def _singular_directions(
    design: FloatArray, gram: FloatArray, norms: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Singular values and right singular vectors of the design with columns of unit length."""
    squares, directions, failed = lapack.dsyev(gram / norms / norms[:, None])
    if not failed and squares[0] > _GRAM_RESOLVES**2:
        return np.sqrt(squares), directions
    _, singular, transposed = np.linalg.svd(np.linalg.qr(design, mode="r") / norms)
    return np.pad(singular, (0, len(norms) - len(singular))), transposed.T


# Newton's method for a constrained Huber regression, with a proof that it has arrived.
#
# The objective is quadratic wherever the same rows lie within the threshold. Each step solves a
# small QP on that piece with DAQP, so once the rows are the right ones, one step is exact.


_RELATIVE_GAP = 1e-7
_MAX_STEPS = 200
_MAX_SEARCH_TRIALS = 30
_FLAT_ENOUGH = 0.2
"""A line search ends where the slope has fallen to this share of the first."""

_COLLINEAR_CURVATURE = 1e-6
"""Holds a step finite in the directions that no row can see."""

_NEXT_MOVE = 0.3
"""A step is expected to move the residuals by this share of what the last one did."""


class NotCertified(Exception):
    """The method stopped without a proof of optimality."""


class Optimum(NamedTuple):
    """A point, and a value that the objective is proved never to go below."""

    z: FloatArray
    lower_bound: float


class Newton:
    """Minimises over one `Basis`, for any threshold. Rows after `data_rows` are never clipped."""

    def __init__(self, basis: Basis, data_rows: int) -> None:
        self._basis = basis
        self._data_rows = data_rows
        self._identity = np.eye(len(basis.origin))
        self._no_lower_limits = np.full(len(basis.room), -1e30)
        self._collinear_reach = basis.collinear_reach
        rows, ridge_rows = basis.columns[:, :data_rows], basis.columns[:, data_rows:]
        self._ridge_gram = ridge_rows @ ridge_rows.T
        # Not taken to be the identity: its rounding would outweigh the few rows left at a small λ.
        self._inside_gram = rows @ rows.T + np.diag(_COLLINEAR_CURVATURE * basis.collinear)
        self._inside = np.ones(data_rows, dtype=bool)

    def nearest_feasible(self, z: FloatArray) -> FloatArray:
        room = self._basis.room - self._basis.normals @ z
        if room.min(initial=0) >= 0:
            return z
        step, _ = self._solve_qp(self._identity, np.zeros(len(z)), room, -room.min())
        return z + step

    def minimise(self, threshold: float, z: FloatArray, move: float = math.inf) -> Optimum:
        """Descend from a feasible `z`. `move` is how far the residuals are expected to move."""
        basis = self._basis
        residual = basis.residual - z @ basis.columns
        clipped = self._clipped(residual, threshold)
        if move == math.inf:
            move = float(np.abs(residual).mean()) / 2
        multipliers, damping = np.zeros(len(basis.room)), 0.1
        for _ in range(_MAX_STEPS):
            descent, room = basis.columns @ clipped, basis.room - basis.normals @ z
            pull = float(clipped @ clipped)
            objective = float(clipped @ residual) - pull / 2
            gap = self._gap(objective, threshold, descent, room, multipliers)
            if gap <= _RELATIVE_GAP * objective + basis.rounding**2:
                return Optimum(z, objective - gap)
            hessian = self._hessian(residual, threshold, move, damping)
            step, multipliers = self._solve_qp(hessian, descent, room, math.sqrt(pull))
            change = step @ basis.columns
            slope = float(descent @ step)
            length, residual, clipped = self._search(residual, change, threshold, slope)
            z = z + length * step
            move = _NEXT_MOVE * length * math.sqrt(change @ change / len(change))
            damping = damping / 100 if length == 1 else min(0.1, damping / length)
        raise NotCertified(f"no proof of optimality after {_MAX_STEPS} steps")

    def _clipped(self, residual: FloatArray, threshold: float) -> FloatArray:
        clipped = residual.clip(-threshold, threshold)
        clipped[self._data_rows :] = residual[self._data_rows :]
        return clipped

    def _gap(
        self,
        objective: float,
        threshold: float,
        descent: FloatArray,
        room: FloatArray,
        multipliers: FloatArray,
    ) -> float:
        """A bound on how far the objective is above its minimum, for any multipliers ≥ 0.

        By convexity, the minimum is at least objective − multipliers·room − ‖imbalance‖ ‖z − z*‖.
        The basis is orthonormal, so ‖z − z*‖ is the distance between two vectors of residuals,
        and neither can be longer than √(2 objective) + objective/λ.
        """
        imbalance = descent - multipliers @ self._basis.normals
        distance = 2 * (math.sqrt(2 * objective) + objective / threshold) + self._collinear_reach
        gap = float(multipliers @ np.abs(room)) + math.sqrt(imbalance @ imbalance) * distance
        return min(gap, objective)

    def _hessian(
        self, residual: FloatArray, threshold: float, move: float, damping: float
    ) -> FloatArray:
        """The curvature over a step that moves residuals by `move`; exact once that is below λ.

        With a small λ, hardly a row is inside and the exact curvature says little about a long
        step. Rows within `move` are about to cross, so each is counted for a share.
        """
        inside = np.abs(residual[: self._data_rows]) <= max(move, threshold)
        crossed = (inside != self._inside).nonzero()[0]
        if len(crossed):
            rows = self._basis.columns.take(crossed, axis=1)
            self._inside_gram += (rows * np.where(inside[crossed], 1.0, -1.0)) @ rows.T
            self._inside = inside
        share = threshold / move if move > threshold else 1.0
        floor = max(damping / len(residual), 1e-12) * self._identity
        return np.asarray(share * (self._inside_gram + floor) + self._ridge_gram)

    def _solve_qp(
        self, hessian: FloatArray, descent: FloatArray, room: FloatArray, force: float
    ) -> tuple[FloatArray, FloatArray]:
        """The best step and its multipliers. DAQP's tolerances want numbers of size one."""
        if not len(room):
            return np.asarray(np.linalg.solve(hessian, descent)), room
        stiffness = hessian.trace() / len(hessian)
        unit = force / stiffness
        step, _, status, info = daqp.solve(
            hessian / stiffness,
            descent / -force,
            self._basis.normals,
            room / unit,
            self._no_lower_limits,
            primal_tol=1e-13,
            eps_prox=0,
        )
        if status < 1:
            raise NotCertified(f"DAQP ended with status {status}")
        return step * unit, np.maximum(info["lam"], 0) * force

    def _search(
        self, residual: FloatArray, change: FloatArray, threshold: float, first_slope: float
    ) -> tuple[float, FloatArray, FloatArray]:
        """A step length up to 1 by false position on the slope, and the residuals there."""
        flat = _FLAT_ENOUGH * first_slope
        length, moved = 1.0, residual - change
        clipped = self._clipped(moved, threshold)
        slope = float(clipped @ change)
        if first_slope <= 0 or slope >= -flat:
            return length, moved, clipped
        short, short_slope, long, long_slope = 0.0, first_slope, 1.0, slope
        for _ in range(_MAX_SEARCH_TRIALS):
            length = short + (long - short) * short_slope / (short_slope - long_slope)
            moved = residual - length * change
            clipped = self._clipped(moved, threshold)
            slope = float(clipped @ change)
            if abs(slope) <= flat:
                break
            if slope > 0:
                short, short_slope, long_slope = length, slope, long_slope / 2
            else:
                long, long_slope, short_slope = length, slope, short_slope / 2
        return length, moved, clipped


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
