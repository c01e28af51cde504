"""A plan written the plain way in cvxpy, sharing no code with the planner."""

import cvxpy as cp
import numpy as np
from scipy.linalg import toeplitz

from app.planning.problem import PlanProblem

COST_PER_KELVIN_HOUR = 1e4


def reference_heat_kw(problem: PlanProblem, solver: str | None = None) -> np.ndarray:
    """Built and solved afresh. With both modes, prices must not be negative."""
    pulse = np.diff(problem.forecast.step_response_k_per_kw, prepend=0)
    hvac_kw = cp.Variable(len(pulse))
    zone_temp_c = problem.forecast.free_response_c + np.tril(toeplitz(pulse)) @ hvac_kw
    outside_k = cp.pos(problem.comfort_min_c - zone_temp_c)
    outside_k += cp.pos(zone_temp_c - problem.comfort_max_c)
    heating_kw, cooling_kw = hvac_kw / problem.heating_cop, -hvac_kw / problem.cooling_cop
    drawn_kw = heating_kw if problem.hvac_min_kw >= 0 else cp.maximum(heating_kw, cooling_kw)
    cost = problem.price_per_kwh @ drawn_kw + COST_PER_KELVIN_HOUR * cp.sum(outside_k)
    cost *= problem.step_h
    constraints = [hvac_kw >= problem.hvac_min_kw, hvac_kw <= problem.hvac_max_kw]
    if problem.demand_charge_per_kw:
        cost += problem.demand_charge_per_kw * cp.pos(cp.max(drawn_kw) - problem.peak_so_far_kw)
    if problem.max_ramp_kw_per_hour:
        changes_kw = cp.diff(cp.hstack([problem.hvac_now_kw, hvac_kw]))
        constraints.append(cp.abs(changes_kw) <= problem.max_ramp_kw_per_hour * problem.step_h)
    with np.errstate(invalid="ignore"):  # cvxpy multiplies infinite bounds by zero.
        cp.Problem(cp.Minimize(cost), constraints).solve(solver=solver)
    return hvac_kw.value
