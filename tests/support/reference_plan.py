"""A plan written the plain way in cvxpy, with dense responses. It uses none of the planner."""

import cvxpy as cp
import numpy as np
from scipy.linalg import toeplitz

from app.planning.problem import Rates, SiteProblem

COST_PER_KELVIN_HOUR = 1e4


class ReferencePlan:
    """Prices must not be negative. Minimum runs and zones' own prices are ignored."""

    def __init__(self, site: SiteProblem) -> None:
        self.outputs_kw = [cp.Variable(site.steps) for _ in site.zones]
        self.constraints = []
        plants_kw, cost, outside_k = 0, site.cost_of(*site.rest_kw).sum(), 0
        for zone, output_kw in zip(site.zones, self.outputs_kw, strict=True):
            plant, (lowest_c, highest_c) = zone.plant, zone.aim_c
            pulse = np.diff(zone.forecast.step_response_k_per_kw, prepend=0)
            hvac_kw = output_kw + zone.passive_kw
            zone_temp_c = zone.forecast.free_response_c + np.tril(toeplitz(pulse)) @ hvac_kw
            outside_k += cp.sum(cp.pos(lowest_c - zone_temp_c) + cp.pos(zone_temp_c - highest_c))
            for sign, rates, most_kw in zip(
                (1, -1), (zone.heating, zone.cooling), zone.output_range_kw[::-1], strict=True
            ):
                if (sign * most_kw).max() > 0:
                    above_kw = [cp.pos(sign * output_kw - knee_kw) for knee_kw in rates.knees_kw]
                    plants_kw += _weighted(rates.electric, above_kw)
                    prices = _prices(site, rates, sign, (sign * most_kw).max())
                    early = site.caution.on_early_per_h * zone.early_h(sign, site.step_h)
                    prices += early * site.cost_of(rates.electric, rates.gas).max()
                    cost += cp.sum(_weighted(prices, above_kw))
            self.constraints += [hvac_kw >= plant.hvac_min_kw, hvac_kw <= plant.hvac_max_kw]
            if plant.max_ramp_kw_per_hour:
                changes_kw = cp.abs(cp.diff(cp.hstack([plant.hvac_now_kw, hvac_kw])))
                self.constraints.append(changes_kw <= plant.max_ramp_kw_per_hour * site.step_h)
        electric_kw = site.rest_kw[0] + (1 + site.caution.on_peak) * plants_kw
        free_kw = max(site.peak_so_far_kw, site.expected_peak_kw)
        for chance, extra_kw in site.kinds_of_day if site.demand_charge_per_kw else ():
            excess_kw = cp.pos(cp.max(electric_kw + extra_kw) - free_kw)
            cost += chance * site.demand_charge_per_kw * excess_kw
        if site.max_electric_kw:
            self.constraints.append(site.rest_kw[0] + plants_kw <= site.max_electric_kw)
        self.cost, self.kelvin_hours = cost, outside_k * site.step_h

    def solve(self, solver: str | None = None) -> list[np.ndarray]:
        objective = cp.Minimize(self.cost + COST_PER_KELVIN_HOUR * self.kelvin_hours)
        with np.errstate(invalid="ignore"):  # cvxpy multiplies infinite bounds by zero.
            cp.Problem(objective, self.constraints).solve(solver=solver)
        return [output_kw.value for output_kw in self.outputs_kw]

    def judge(self, outputs_kw) -> tuple[float, float]:
        """The objective's part in money, and its part in kelvin-hours."""
        for variable, output_kw in zip(self.outputs_kw, outputs_kw, strict=True):
            variable.value = output_kw
        return float(self.cost.value), float(self.kelvin_hours.value)


def reference_outputs_kw(site: SiteProblem, solver: str | None = None) -> list[np.ndarray]:
    """Built and solved afresh."""
    return ReferencePlan(site).solve(solver)


def _prices(site: SiteProblem, rates: Rates, sign: int, most_kw: float) -> np.ndarray:
    prices = site.cost_of(rates.electric, rates.gas)
    edges_kw = np.minimum(np.append(rates.knees_kw, most_kw), most_kw)
    load = (edges_kw[:-1] + edges_kw[1:])[:, None] / 2 / most_kw
    share = site.caution.on_heating if sign > 0 else site.caution.on_cooling
    return prices + share * prices.max() + site.caution.on_load * prices[0].mean() * load


def _weighted(rates: np.ndarray, above_kw: list[cp.Expression]) -> cp.Expression:
    rises = np.diff(rates, axis=0, prepend=0)
    return sum(cp.multiply(rise, kw) for rise, kw in zip(rises, above_kw, strict=True))
