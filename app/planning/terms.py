"""The costs and constraints of a plan. A new requirement becomes a new term.

A term's fields are numbers or arrays. The solver swaps them for cvxpy parameters, so a term may
multiply a field by a variable, but not by another field.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

Value = Any


class PlanVariables:
    """Heat for each step. Heating and cooling are both positive, and a mode may be absent."""

    def __init__(self, steps: int, heats: bool, cools: bool) -> None:
        self.steps = steps
        self.heating_kw, self.cooling_kw = (
            cp.Variable(steps, nonneg=True) if present else cp.Constant(np.zeros(steps))
            for present in (heats, cools)
        )
        self.hvac_kw = self.heating_kw - self.cooling_kw


@dataclass(frozen=True, eq=False)
class Term:
    def formulate(self, plan: PlanVariables) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The term's cost, and its constraints."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Capacity(Term):
    """The least and the most output of each mode."""

    heating_range_kw: Value
    cooling_range_kw: Value

    def formulate(self, plan: PlanVariables) -> tuple[cp.Expression, list[cp.Constraint]]:
        constraints = []
        for output_kw, range_kw in [
            (plan.heating_kw, self.heating_range_kw),
            (plan.cooling_kw, self.cooling_range_kw),
        ]:
            if output_kw.variables():
                constraints += [output_kw >= range_kw[0], output_kw <= range_kw[1]]
        return 0, constraints


@dataclass(frozen=True, eq=False)
class EnergyCost(Term):
    """The cost of one kW of each mode's output, held for each step."""

    heating_per_kw: Value
    cooling_per_kw: Value

    def formulate(self, plan: PlanVariables) -> tuple[cp.Expression, list[cp.Constraint]]:
        return self.heating_per_kw @ plan.heating_kw + self.cooling_per_kw @ plan.cooling_kw, []


@dataclass(frozen=True, eq=False)
class Comfort(Term):
    """Soft limits on how far heat lifts the temperature above the forecast without it.

    Any unit of temperature will do, if all fields share it.
    """

    pulse_response: Value
    least_rise: Value
    most_rise: Value
    cost_per_step_outside: Value

    def formulate(self, plan: PlanVariables) -> tuple[cp.Expression, list[cp.Constraint]]:
        too_cold = cp.Variable(plan.steps, nonneg=True)
        too_warm = cp.Variable(plan.steps, nonneg=True)
        # Naming the comfortable part makes the dense response appear once, not once for each limit.
        comfortable = cp.Variable(plan.steps)
        rise = _convolution_matrix(self.pulse_response, plan.steps) @ plan.hvac_kw
        return self.cost_per_step_outside * cp.sum(too_cold + too_warm), [
            rise == comfortable - too_cold + too_warm,
            comfortable >= self.least_rise,
            comfortable <= self.most_rise,
        ]


@dataclass(frozen=True, eq=False)
class DemandCharge(Term):
    """A charge on the highest power drawn, where that passes the peak already paid for."""

    cost_per_kw: Value
    peak_so_far_kw: Value
    drawn_per_heating_kw: Value
    drawn_per_cooling_kw: Value

    def formulate(self, plan: PlanVariables) -> tuple[cp.Expression, list[cp.Constraint]]:
        excess_kw = cp.Variable(nonneg=True)
        drawn_kw = (
            self.drawn_per_heating_kw * plan.heating_kw
            + self.drawn_per_cooling_kw * plan.cooling_kw
        )
        return self.cost_per_kw * excess_kw, [drawn_kw <= self.peak_so_far_kw + excess_kw]


@dataclass(frozen=True, eq=False)
class RampLimit(Term):
    """The most that heat may change from step to step, and the range left to the first step."""

    change_kw: Value
    first_range_kw: Value

    def formulate(self, plan: PlanVariables) -> tuple[cp.Expression, list[cp.Constraint]]:
        first_kw = plan.hvac_kw[0]
        constraints = [first_kw >= self.first_range_kw[0], first_kw <= self.first_range_kw[1]]
        if plan.steps > 1:
            change_kw = cp.diff(plan.hvac_kw)
            constraints += [change_kw <= self.change_kw, -change_kw <= self.change_kw]
        return 0, constraints


def _convolution_matrix(pulse_response: Value, steps: int) -> cp.Expression:
    """Lower triangular Toeplitz. Built by a sparse map, its zeros never reach the solver."""
    rows, columns = np.tril_indices(steps)
    entries = (np.ones(len(rows)), (rows * steps + columns, rows - columns))
    spread = csr_array(entries, shape=(steps * steps, steps))
    return cp.reshape(spread @ pulse_response, (steps, steps), order="C")
