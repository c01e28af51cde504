"""The cheapest heat that keeps a site's zones comfortable, or as nearly so as their plants can."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from app.planning.problem import SiteProblem, ZoneProblem, distance_outside
from app.planning.solver import Program, SolverFailure
from app.planning.terms import SITE_TERMS, ZONE_TERMS, Weights, ZonePlan, unit_kw
from app.planning.thermostats import thermostat_outputs_kw
from app.thermal.series import BoolArray, FloatArray

_MODE_REVISIONS = 2
# Zones times steps squared, up to which dense responses fit in about 500 MB.
_MOST_DENSE_ENTRIES = 1_000_000
# Output that moves a zone by less than this in a step is the solver's rounding.
_ROUNDING_K = 1e-7
# The interior-point method leaves larger traces.
_SPARSE_ROUNDING_K = 5e-4
# Covers the error of a response in its short form.
_NEGLIGIBLE_K = 0.02


@dataclass(frozen=True, eq=False)
class Outputs:
    """Each zone's output. It obeys every plant limit even where time ran out before `optimal`."""

    kw: Sequence[FloatArray]
    optimal: bool = True


def plan_outputs(site: SiteProblem) -> Outputs:
    """Raises `SolverFailure`.

    Minimum runs make an integer program. It starts from thermostats that follow the plan without
    them, and those thermostats are the fallback when it finds nothing better in its time.
    """
    if not site.zones:
        return Outputs([])
    weights = Weights.of(site)
    if not any(zone.plant.min_running_kw for zone in site.zones):
        return _continuous(site, weights)
    modulating = [replace(z, plant=replace(z.plant, min_running_kw=0.0)) for z in site.zones]
    ideal_kw = _continuous(replace(site, zones=modulating), weights).kw
    limits_c = []
    for zone, output_kw in zip(site.zones, ideal_kw, strict=True):
        planned_c, (lowest_c, highest_c) = zone.temperatures_c(output_kw), zone.aim_c
        heating_c = np.where(output_kw > 0, planned_c, lowest_c)
        limits_c.append((heating_c, np.where(output_kw < 0, planned_c, highest_c)))
    fallbacks = [
        Outputs(thermostat_outputs_kw(site, limits), optimal=False)
        for limits in (limits_c, [zone.aim_c for zone in site.zones])
    ]
    fallback = min(fallbacks, key=lambda each: objective(site, each.kw))
    try:
        found = _solve(site, weights, [output_kw >= 0 for output_kw in ideal_kw], fallback.kw)
    except SolverFailure:
        return fallback
    if found.optimal:
        return found
    return min(found, fallback, key=lambda each: objective(site, each.kw))


def objective(site: SiteProblem, outputs_kw: Sequence[FloatArray]) -> float:
    """The cost to expect, with the peak as the plan weighs it, plus the penalty for discomfort."""
    weights = Weights.of(site)
    cost = replace(site, demand_charge_per_kw=0.0).score(outputs_kw).cost
    plants_kw = site.bought_kw(outputs_kw)[0] - site.rest_kw[0]
    electric_kw = site.rest_kw[0] + (1 + site.caution.on_peak) * plants_kw
    for chance, extra_kw in site.kinds_of_day:
        excess_kw = float((electric_kw + extra_kw).max()) - site.free_peak_kw
        cost += chance * site.demand_charge_per_kw * max(excess_kw, 0)
    return cost + sum(
        weights.discomfort_per_k(zone) * _missed_k(zone, output_kw)
        for zone, output_kw in zip(site.zones, outputs_kw, strict=True)
    )


def _missed_k(zone: ZoneProblem, output_kw: FloatArray) -> float:
    outside_k = distance_outside(zone.temperatures_c(output_kw), *zone.aim_c)
    return float(np.maximum(outside_k - _NEGLIGIBLE_K, 0).sum())


def _continuous(site: SiteProblem, weights: Weights) -> Outputs:
    """At a negative price, a plant would earn most by heating and cooling at once.

    So only one mode earns in such a step. Heating throughout and cooling throughout are tried,
    each is revised to the modes that its plan really uses, and the better is kept.
    """
    paid = np.array(
        [
            (zone.plant.hvac_min_kw < 0 < zone.plant.hvac_max_kw)
            & (site.cost_of(np.ones(site.steps), np.zeros(site.steps), zone) < 0)
            for zone in site.zones
        ]
    )
    if not paid.any():
        return _solve(site, weights, list(paid))
    plans = []
    for heats in (np.ones_like(paid), np.zeros_like(paid)):
        for _ in range(1 + _MODE_REVISIONS):
            plan = _solve(site, weights, list(heats))
            against = paid & np.where(heats, np.less(plan.kw, 0), np.greater(plan.kw, 0))
            if not against.any():
                break
            heats = heats ^ against
        plans.append(plan)
    return min(plans, key=lambda each: objective(site, each.kw))


def _solve(
    site: SiteProblem,
    weights: Weights,
    heats: Sequence[BoolArray],
    guess_kw: Sequence[FloatArray] | None = None,
) -> Outputs:
    """A zone alone gets its exact, dense response and soft limits.

    Several zones get sparse responses, and firm limits where a thermostat shows that they can be
    kept. That is several times faster, and the exact form remains for when it fails.
    """
    soft = [(True, True)] * len(site.zones)
    if len(site.zones) > 1:
        with suppress(SolverFailure):
            may_miss = soft if site.max_electric_kw is not None else _missed_by_thermostats(site)
            return _solve_as(site, weights, heats, guess_kw, may_miss, exact=False)
        if guess_kw is not None or len(site.zones) * site.steps**2 > _MOST_DENSE_ENTRIES:
            return _solve_as(site, weights, heats, guess_kw, soft, exact=False)
    return _solve_as(site, weights, heats, guess_kw, soft, exact=True)


def _missed_by_thermostats(site: SiteProblem) -> list[tuple[bool, bool]]:
    missed, aims_c = [], [zone.aim_c for zone in site.zones]
    for zone, output_kw in zip(site.zones, thermostat_outputs_kw(site, aims_c), strict=True):
        zone_temp_c, (lowest_c, highest_c) = zone.temperatures_c(output_kw), zone.aim_c
        short_k, over_k = (lowest_c - zone_temp_c).max(), (zone_temp_c - highest_c).max()
        missed.append((bool(short_k > _ROUNDING_K), bool(over_k > _ROUNDING_K)))
    return missed


def _solve_as(
    site: SiteProblem,
    weights: Weights,
    heats: Sequence[BoolArray],
    guess_kw: Sequence[FloatArray] | None,
    may_miss: Sequence[tuple[bool, bool]],
    *,
    exact: bool,
) -> Outputs:
    program = Program(weights.usual_per_kw * float(np.median([unit_kw(z) for z in site.zones])))
    plans = [
        ZonePlan(site, zone, weights, earns, exact, soft)
        for zone, earns, soft in zip(site.zones, heats, may_miss, strict=True)
    ]
    for plan in plans:
        for zone_term in ZONE_TERMS:
            zone_term(program, plan)
    for site_term in SITE_TERMS:
        site_term(program, site, plans)
    switches = [
        (mode.running, 1.0 * (mode.sign * output_kw > 0))
        for plan, output_kw in zip(plans, guess_kw or (), strict=False)
        for mode in plan.modes
        if mode.running is not None
    ]
    columns, values = zip(*switches, strict=True) if switches else ((), ())
    solution = program.solve((np.hstack(columns), np.hstack(values)) if switches else None)
    return Outputs([_rounded(plan, solution.values) for plan in plans], solution.optimal)


def _rounded(plan: ZonePlan, values: FloatArray) -> FloatArray:
    output_kw, least_kw = plan.output_kw(values), plan.zone.plant.min_running_kw
    rounding_k = _ROUNDING_K if plan.exact else _SPARSE_ROUNDING_K
    running = np.abs(output_kw) > max(rounding_k * unit_kw(plan.zone), least_kw / 2)
    output_kw = np.where(running, np.sign(output_kw) * np.maximum(np.abs(output_kw), least_kw), 0)
    return output_kw.clip(*plan.zone.output_range_kw)
