"""Solves the linear program of some terms: cvxpy compiles each shape of it once, HiGHS solves it.

Every number of the program is an affine function of the terms' fields. Compiling keeps those
functions as sparse matrices, so a solve touches nothing of cvxpy and shares nothing that changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from scipy.sparse import csr_array, eye_array

from app.planning.terms import PlanVariables, Term
from app.thermal.series import FloatArray, IntArray

_HIGHS_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "time_limit": 20.0,
    # On a dense response it takes longer than the solve, and finds nothing.
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 0,  # Dantzig's rule, the fastest on these programs.
    "small_matrix_value": 1e-12,
}
_CVXPY_LOCK = Lock()  # cvxpy is not thread-safe.


class SolverFailure(RuntimeError):
    """The solver did not prove a plan optimal."""


@dataclass(frozen=True, eq=False)
class _Program:
    """Minimise c x, where A x + b = 0 in the first rows and A x + b ≥ 0 in the others.

    `costs`, `entries` and `offsets` map the fields' values, followed by a 1, to c, A and b. Entry i
    of A lies in `rows[i]` and `columns[i]`, in the order of the rows.
    """

    costs: csr_array
    entries: csr_array
    offsets: csr_array
    rows: IntArray
    columns: IntArray
    equalities: int
    least_x: FloatArray
    x_to_hvac_kw: csr_array


def solve(terms: Sequence[Term], steps: int, *, heats: bool, cools: bool) -> FloatArray:
    """The heat of each step, cooling negative, at the least sum of the terms' costs."""
    shapes: Any = tuple((type(term), tuple(map(np.shape, vars(term).values()))) for term in terms)
    program = _compile(shapes, steps, heats, cools)
    values = np.hstack([*(value for term in terms for value in vars(term).values()), 1.0])
    return np.asarray(program.x_to_hvac_kw @ _run_highs(program, values))


@lru_cache(maxsize=32)
def _compile(shapes: Any, steps: int, heats: bool, cools: bool) -> _Program:
    """`shapes` has each term's class with the shapes of its fields."""
    with _CVXPY_LOCK:
        plan = PlanVariables(steps, heats, cools)
        terms = [
            kind(*(cp.Parameter(of, value=np.ones(of)) for of in each)) for kind, each in shapes
        ]
        costs, constraints = zip(*(term.formulate(plan) for term in terms), strict=True)
        problem = cp.Problem(cp.Minimize(sum(costs)), [one for some in constraints for one in some])
        data, _, _ = problem.get_problem_data(cp.HIGHS, enforce_dpp=True)
    compiled, (height, width) = data[cp.settings.PARAM_PROB], data["A"].shape
    from_fields = _parameter_map(compiled, [each for term in terms for each in vars(term).values()])

    # cvxpy's tensor has a row for each place in [A b], column after column. Nearly all are empty.
    tensor = compiled.A.tocoo()
    in_b = height * width + np.arange(height)
    places = np.union1d(tensor.row, in_b)
    filled = (tensor.data, (places.searchsorted(tensor.row), tensor.col))
    maps = csr_array(filled, shape=(len(places), tensor.shape[1])) @ from_fields
    columns, rows = np.divmod(places[:-height], height)
    by_row = np.argsort(rows, kind="stable")
    x_to_hvac_kw = csr_array((steps, width))
    for sign, mode in [(1, plan.heating_kw), (-1, plan.cooling_kw)]:
        for variable in mode.variables():
            first = compiled.var_id_to_col[variable.id]
            x_to_hvac_kw = x_to_hvac_kw + sign * eye_array(steps, width, k=first, format="csr")
    return _Program(
        costs=csr_array(compiled.q)[:width] @ from_fields,
        entries=maps[by_row],
        offsets=maps[-height:],
        rows=rows[by_row],
        columns=columns[by_row],
        equalities=data["dims"].zero,
        least_x=data["lower_bounds"],
        x_to_hvac_kw=x_to_hvac_kw,
    )


def _parameter_map(compiled: Any, fields: list[cp.Parameter]) -> csr_array:
    """From the fields' values to cvxpy's parameter vector, which lacks the unused ones."""
    firsts = np.cumsum([0, *(field.size for field in fields)])
    places = [(compiled.total_param_size, firsts[-1])]
    for field, first in zip(fields, firsts, strict=False):
        if (place := compiled.param_id_to_col.get(field.id)) is not None:
            places += [(place + index, first + index) for index in range(field.size)]
    return csr_array((np.ones(len(places)), tuple(np.transpose(places))))


def _run_highs(program: _Program, values: FloatArray) -> FloatArray:
    entries, lower = program.entries @ values, -(program.offsets @ values)
    upper = np.where(np.arange(len(lower)) < program.equalities, lower, np.inf)

    # An inequality in one variable is a bound on it, which the simplex method handles for free.
    counts = np.bincount(program.rows, minlength=len(lower))
    is_bound = (counts == 1) & np.isinf(upper)
    in_bound = is_bound[program.rows]
    columns, factors = program.columns[in_bound], entries[in_bound]
    bounds = lower[is_bound] / factors
    least_x, most_x = program.least_x.copy(), np.full(len(program.least_x), np.inf)
    np.maximum.at(least_x, columns[factors > 0], bounds[factors > 0])
    np.minimum.at(most_x, columns[factors < 0], bounds[factors < 0])
    counts = counts[~is_bound]

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addCols(len(least_x), program.costs @ values, least_x, most_x, 0, [], [], [])
    matrix = (counts.cumsum() - counts, program.columns[~in_bound], entries[~in_bound])
    highs.addRows(len(counts), lower[~is_bound], upper[~is_bound], counts.sum(), *matrix)
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolverFailure(highs.modelStatusToString(status))
    return np.array(highs.getSolution().col_value)
