"""Newton's method for a constrained Huber regression, with a proof that it has arrived.

The objective is quadratic wherever the same rows lie within the threshold. Each step solves a
small QP on that piece with DAQP, so once the rows are the right ones, one step is exact.
"""

import math
from typing import NamedTuple

import daqp
import numpy as np

from app.thermal.huber_basis import Basis
from app.thermal.series import FloatArray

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
