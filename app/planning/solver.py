"""A sparse linear or integer program, built in blocks and solved through HiGHS's own interface."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from app.thermal.series import FloatArray, IntArray

_HIGHS_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    # `threads` is shared by all users of HiGHS in a process, and fails if they disagree.
    "parallel": "off",
    "time_limit": 60.0,
    # It takes longer than the solve, and finds nothing.
    "presolve": "off",
    "small_matrix_value": 1e-12,
}
_SIMPLEX = {"solver": "simplex", "simplex_dual_edge_weight_strategy": 1}  # Devex
# The simplex method's time grows with the square of the zones, and this method's about in step.
_INTERIOR_POINT = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-6}
_INTERIOR_POINT_FROM_ROWS = 3000
_INTEGER = {"presolve": "on", "mip_rel_gap": 0.01, "time_limit": 3.0}


class SolverFailure(RuntimeError):
    """The solver found no plan."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The values are feasible. They are not `optimal` if an integer program ran out of time."""

    values: FloatArray
    optimal: bool


class Program:
    """Minimises the columns' costs. Columns and rows are known by arrays of their numbers.

    Everything is given in its own units. The solver sees each column in the `unit` that it was
    given, each row over its largest entry, and costs in `money_unit`.
    """

    def __init__(self, money_unit: float = 1.0) -> None:
        self._money_unit = money_unit
        self._width = self._height = 0
        self._columns: list[FloatArray] = []
        self._rows: list[FloatArray] = []
        self._entries: list[list[Any]] = []
        self._costs: list[list[Any]] = [[np.zeros(0, int), np.zeros(0)]]
        self._defined: list[IntArray] = []

    def columns(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        unit: float = 1.0,
        integer: bool = False,
        basic_for: IntArray | None = None,
    ) -> IntArray:
        """`basic_for` names the equations that define the columns, to start the simplex method."""
        block = np.empty((4, *np.atleast_1d(shape)))
        block[0], block[1], block[2], block[3] = lower, upper, unit, integer
        self._columns.append(block.reshape(4, -1))
        first, self._width = self._width, self._width + block[0].size
        if basic_for is not None:
            self._defined.append(np.array([basic_for, np.arange(first, self._width)]))
        return np.arange(first, self._width).reshape(shape)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> IntArray:
        block = np.empty((2, count))
        block[0], block[1] = lower, upper
        self._rows.append(block)
        self._height += count
        return np.arange(self._height - count, self._height)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike = 1.0) -> None:
        """Add factor × column to each row. The three are broadcast together."""
        self._entries.append([each.ravel() for each in np.broadcast_arrays(rows, columns, factors)])

    def add_filtered(self, rows: IntArray, columns: IntArray, weights: FloatArray) -> None:
        """Add weight k × the column k steps earlier to each step's row."""
        lags, steps = np.nonzero(np.arange(len(weights))[:, None] <= np.arange(len(rows)))
        self.add(rows[steps], columns[..., steps - lags], weights[lags])

    def charge(self, columns: ArrayLike, costs: ArrayLike) -> None:
        self._costs.append([each.ravel() for each in np.broadcast_arrays(columns, costs)])

    def solve(self, guess: tuple[IntArray, FloatArray] | None = None) -> Solution:
        """`guess` gives integer columns values to start from. Raises `SolverFailure`.

        Where one method meets numerical trouble, the other is tried.
        """
        lower, upper, units, integer = np.hstack(self._columns)
        if integer.any():
            methods = [_INTEGER]
        elif self._height >= _INTERIOR_POINT_FROM_ROWS:
            methods = [_INTERIOR_POINT, _SIMPLEX]
        else:
            methods = [_SIMPLEX, _INTERIOR_POINT]
        model = self._scaled(lower, upper, units, integer)
        for method in methods:
            highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
            for name, value in (_HIGHS_OPTIONS | method).items():
                highs.setOptionValue(name, value)
            highs.passModel(*model)
            if guess is not None:
                highs.setSolution(len(guess[0]), guess[0].astype(np.int32), guess[1])
            if method is _SIMPLEX and self._defined:
                highs.setBasis(self._basis())
            highs.run()
            status = highs.getModelStatus()
            optimal = status == highspy.HighsModelStatus.kOptimal
            feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
            if optimal or (integer.any() and feasible):
                return Solution(np.array(highs.getSolution().col_value) * units, optimal)
            if status == highspy.HighsModelStatus.kTimeLimit:
                break
        raise SolverFailure(highs.modelStatusToString(status))

    def _basis(self) -> highspy.HighsBasis:
        statuses = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic])
        rows, columns = np.hstack(self._defined)
        basis = highspy.HighsBasis()
        basis.col_status = statuses[np.bincount(columns, minlength=self._width)].tolist()
        basis.row_status = statuses[1 - np.bincount(rows, minlength=self._height)].tolist()
        basis.valid, basis.alien = True, False
        return basis

    def _scaled(
        self, lower: FloatArray, upper: FloatArray, units: FloatArray, integer: FloatArray
    ) -> tuple[Any, ...]:
        """The arguments of `Highs.passModel`."""
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        factors = factors * units[columns]
        largest = np.zeros(self._height)
        np.maximum.at(largest, rows, np.abs(factors))
        largest[largest == 0] = 1
        matrix = csc_array((factors / largest[rows], (rows, columns)), (self._height, self._width))
        charged, costs = map(np.concatenate, zip(*self._costs, strict=True))
        return (
            self._width,
            self._height,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.bincount(charged, costs, self._width) * units / self._money_unit,
            lower / units,
            upper / units,
            *(np.hstack(self._rows) / largest),
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            integer.astype(np.int32),
        )
