"""The cheapest heat that keeps a zone comfortable, or as nearly so as its plant can."""

from dataclasses import dataclass

import numpy as np

from app.planning.problem import PlanProblem, distance_outside
from app.planning.solver import solve
from app.planning.terms import Capacity, Comfort, DemandCharge, EnergyCost, RampLimit, Term
from app.thermal.series import BoolArray, FloatArray

# Discomfort costs this many times the dearest heat that would remove it, so comfort comes first.
_COMFORT_PRIORITY = 1000
# Of equally cheap plans, as when energy is free, this picks the one that uses least.
_WEAR = 1e-6
_WIDEST_COST_RATIO = 1e3
_MODE_REVISIONS = 2
_ROUNDING_KW = 1e-9


def plan_heat(problem: PlanProblem) -> FloatArray:
    """The heat of each step, cooling negative. Raises `SolverFailure`.

    At a negative price, a plant with both modes would earn most by running them against each
    other. So only one mode earns in such a step: heating throughout and cooling throughout are
    tried, each is revised to the modes that its plan really uses, and the best is kept.
    """
    if problem.hvac_min_kw == problem.hvac_max_kw:
        return np.full(len(problem.price_per_kwh), float(problem.hvac_max_kw))
    weights = _Weights.of(problem)
    paid = problem.price_per_kwh < 0
    if not (paid.any() and problem.hvac_min_kw < 0 < problem.hvac_max_kw):
        return _solve(problem, weights, weights.energy)
    plans = []
    for heats in (np.ones_like(paid), np.zeros_like(paid)):
        for _ in range(1 + _MODE_REVISIONS):
            hvac_kw = _solve(problem, weights, _one_mode_earning(weights.energy, paid, heats))
            against = paid & np.where(heats, hvac_kw < 0, hvac_kw > 0)
            if not against.any():
                break
            heats = heats ^ against
        plans.append(hvac_kw)
    return min(plans, key=lambda hvac_kw: _objective(problem, weights, hvac_kw))


@dataclass(frozen=True)
class _Weights:
    """Costs, in units of money and temperature that suit the solver whatever the zone's size."""

    money_unit: float
    temperature_unit_k: float
    energy: EnergyCost
    demand_per_kw: float
    discomfort_per_step: float

    @classmethod
    def of(cls, problem: PlanProblem) -> "_Weights":
        least_cop = min(problem.heating_cop, problem.cooling_cop)
        drawn_per_kw = problem.price_per_kwh * problem.step_h
        dearest_energy = float(np.abs(drawn_per_kw).max()) / least_cop
        dearest = dearest_energy + problem.demand_charge_per_kw / least_cop
        unit = max(dearest_energy, dearest / _WIDEST_COST_RATIO) or 1.0
        return cls(
            unit,
            max(float(problem.pulse_response_k_per_kw.max()), 1e-9),
            EnergyCost(
                drawn_per_kw / problem.heating_cop / unit + _WEAR,
                drawn_per_kw / problem.cooling_cop / unit + _WEAR,
            ),
            problem.demand_charge_per_kw / unit,
            _COMFORT_PRIORITY * max(dearest / unit, 1),
        )


def _one_mode_earning(energy: EnergyCost, paid: BoolArray, heats: BoolArray) -> EnergyCost:
    """The other mode stays free to keep comfort, but pays as much as the chosen one earns."""
    heating, cooling = energy.heating_per_kw, energy.cooling_per_kw
    return EnergyCost(
        np.where(paid & ~heats, _WEAR - cooling, heating),
        np.where(paid & heats, _WEAR - heating, cooling),
    )


def _solve(problem: PlanProblem, weights: _Weights, energy: EnergyCost) -> FloatArray:
    range_kw = np.array([problem.hvac_min_kw, problem.hvac_max_kw], dtype=float)
    lowest_c, highest_c = problem.target_range_c
    free_c = problem.forecast.free_response_c
    terms: list[Term] = [
        energy,
        Capacity(np.maximum(range_kw, 0), np.maximum(-range_kw[::-1], 0)),
        Comfort(
            problem.pulse_response_k_per_kw / weights.temperature_unit_k,
            (lowest_c - free_c) / weights.temperature_unit_k,
            (highest_c - free_c) / weights.temperature_unit_k,
            weights.discomfort_per_step,
        ),
    ]
    if problem.demand_charge_per_kw:
        per_heat = (1 / problem.heating_cop, 1 / problem.cooling_cop)
        terms.append(DemandCharge(weights.demand_per_kw, problem.peak_so_far_kw, *per_heat))
    if problem.max_ramp_kw_per_hour is not None:
        change_kw = problem.max_ramp_kw_per_hour * problem.step_h
        first_range_kw = range_kw
        if problem.hvac_now_kw is not None:
            now_kw = np.clip(problem.hvac_now_kw, *range_kw)
            first_range_kw = now_kw + np.array([-change_kw, change_kw])
        terms.append(RampLimit(change_kw, first_range_kw))
    heats, cools = problem.hvac_max_kw > 0, problem.hvac_min_kw < 0
    hvac_kw = solve(terms, len(free_c), heats=heats, cools=cools)
    hvac_kw[np.abs(hvac_kw) < _ROUNDING_KW] = 0
    return hvac_kw.clip(problem.hvac_min_kw, problem.hvac_max_kw)


def _objective(problem: PlanProblem, weights: _Weights, hvac_kw: FloatArray) -> float:
    zone_temp_c = problem.forecast.temperatures_c(hvac_kw)
    outside_k = float(distance_outside(zone_temp_c, *problem.target_range_c).sum())
    cost = problem.score(hvac_kw, zone_temp_c).cost
    discomfort = weights.discomfort_per_step * outside_k / weights.temperature_unit_k
    return cost / weights.money_unit + discomfort
