"""A plan written the plain way in cvxpy, with dense responses. It uses none of the planner."""

import cvxpy as cp
import numpy as np
from scipy.linalg import toeplitz

from app.planning.problem import Rates, SiteProblem

COST_PER_KELVIN_HOUR = 1e4


def reference_outputs_kw(site: SiteProblem, solver: str | None = None) -> list[np.ndarray]:
    """Built and solved afresh. Prices must not be negative, and `caution` is ignored."""
    electric_kw, gas_kw = site.rest_kw
    outputs_kw, constraints, outside_k = [], [], 0
    for zone in site.zones:
        plant, (lowest_c, highest_c) = zone.plant, zone.aim_c
        pulse = np.diff(zone.forecast.step_response_k_per_kw, prepend=0)
        output_kw = cp.Variable(site.steps)
        hvac_kw = output_kw + zone.passive_kw
        zone_temp_c = zone.forecast.free_response_c + np.tril(toeplitz(pulse)) @ hvac_kw
        outside_k += cp.sum(cp.pos(lowest_c - zone_temp_c) + cp.pos(zone_temp_c - highest_c))
        for rates, mode_kw in ((zone.heating, output_kw), (zone.cooling, -output_kw)):
            electric_kw = electric_kw + _bought_kw(rates, rates.electric, mode_kw)
            gas_kw = gas_kw + _bought_kw(rates, rates.gas, mode_kw)
        constraints += [hvac_kw >= plant.hvac_min_kw, hvac_kw <= plant.hvac_max_kw]
        if plant.max_ramp_kw_per_hour:
            changes_kw = cp.diff(cp.hstack([plant.hvac_now_kw, hvac_kw]))
            constraints.append(cp.abs(changes_kw) <= plant.max_ramp_kw_per_hour * site.step_h)
        outputs_kw.append(output_kw)
    cost = site.price_per_kwh @ electric_kw + site.gas_price_per_kwh * cp.sum(gas_kw)
    cost = (cost + COST_PER_KELVIN_HOUR * outside_k) * site.step_h
    if site.demand_charge_per_kw:
        free_kw = max(site.peak_so_far_kw, site.expected_peak_kw)
        cost += site.demand_charge_per_kw * cp.pos(cp.max(electric_kw) - free_kw)
    if site.max_electric_kw:
        constraints.append(electric_kw <= site.max_electric_kw)
    with np.errstate(invalid="ignore"):  # cvxpy multiplies infinite bounds by zero.
        cp.Problem(cp.Minimize(cost), constraints).solve(solver=solver)
    return [output_kw.value for output_kw in outputs_kw]


def _bought_kw(rates: Rates, per_kw: np.ndarray, output_kw: cp.Expression) -> cp.Expression | int:
    rises = zip(rates.knees_kw, np.diff(per_kw, axis=0, prepend=0), strict=True)
    return sum(cp.multiply(rise, cp.pos(output_kw - knee)) for knee, rise in rises if rise.any())
