"""Solves the linear program of some terms: cvxpy compiles each shape of it once, HiGHS solves it.

No solution is carried from one call to the next, so equal questions get equal answers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any

import cvxpy as cp
import highspy
import numpy as np

from app.thermal.plan_terms import PlanVariables, Term
from app.thermal.series import FloatArray

_HIGHS_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "time_limit": 20.0,
    # On a dense response it takes longer than the solve, and finds only the bounds.
    "presolve": "off",
    "small_matrix_value": 1e-12,
}
_CVXPY_LOCK = Lock()  # cvxpy is not thread-safe.


class SolverFailure(RuntimeError):
    """The solver did not prove a plan optimal."""


@dataclass(frozen=True, eq=False)
class _Compiled:
    problem: cp.Problem
    variables: PlanVariables
    parameters: list[cp.Parameter]


def solve(terms: Sequence[Term], steps: int, *, heats: bool, cools: bool) -> FloatArray:
    """The heat of each step, cooling negative, at the least sum of the terms' costs."""
    shapes: Any = tuple((type(term), tuple(map(np.shape, vars(term).values()))) for term in terms)
    values = [np.asarray(value, dtype=float) for term in terms for value in vars(term).values()]
    with _CVXPY_LOCK:
        compiled = _compile(shapes, steps, heats, cools)
        for parameter, value in zip(compiled.parameters, values, strict=True):
            parameter.save_value(value)
        program, _, _ = compiled.problem.get_problem_data(cp.HIGHS)
    solution = _run_highs(program)
    first_column = program[cp.settings.PARAM_PROB].var_id_to_col
    hvac_kw = np.zeros(steps)
    for sign, mode in [(1, compiled.variables.heating_kw), (-1, compiled.variables.cooling_kw)]:
        for variable in mode.variables():
            hvac_kw += sign * solution[first_column[variable.id] :][:steps]
    return hvac_kw


@lru_cache(maxsize=16)
def _compile(shapes: Any, steps: int, heats: bool, cools: bool) -> _Compiled:
    """`shapes` has each term's class with the shapes of its fields."""
    variables = PlanVariables(steps, heats, cools)
    terms = [kind(*map(cp.Parameter, fields)) for kind, fields in shapes]
    costs, constraints = zip(*(term.formulate(variables) for term in terms), strict=True)
    problem = cp.Problem(cp.Minimize(sum(costs)), [each for some in constraints for each in some])
    return _Compiled(problem, variables, [each for term in terms for each in vars(term).values()])


def _run_highs(program: dict[str, Any]) -> FloatArray:
    """Minimise c x, where A x = b in the first rows and A x ≤ b in the others."""
    matrix, upper = program["A"].tocsr(), program["b"]
    matrix.eliminate_zeros()
    lower = np.where(np.arange(len(upper)) < program["dims"].zero, upper, -np.inf)

    # A row with one variable is a bound on it, which the simplex method handles for free.
    is_bound = (np.diff(matrix.indptr) == 1) & np.isinf(lower)
    entries = matrix.indptr[:-1][is_bound]
    columns, factors = matrix.indices[entries], matrix.data[entries]
    bounds = upper[is_bound] / factors
    least, most = program["lower_bounds"].copy(), np.full(matrix.shape[1], np.inf)
    np.maximum.at(least, columns[factors < 0], bounds[factors < 0])
    np.minimum.at(most, columns[factors > 0], bounds[factors > 0])
    matrix = matrix[~is_bound]

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addCols(len(least), program["c"], least, most, 0, [], [], [])
    rows = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.addRows(matrix.shape[0], lower[~is_bound], upper[~is_bound], *rows)
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolverFailure(highs.modelStatusToString(status))
    return np.array(highs.getSolution().col_value)
