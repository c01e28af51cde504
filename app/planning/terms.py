"""The costs and constraints of a plan. A new one is a function in `ZONE_TERMS` or `SITE_TERMS`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from app.planning.problem import Rates, SiteProblem, ZoneProblem
from app.planning.recurrence import recurrence
from app.planning.solver import Program
from app.thermal.series import BoolArray, FloatArray, IntArray

# Discomfort costs this many times the dearest heat that would remove it, so comfort comes first.
_COMFORT_PRIORITY = 1000
# Passing the building's limit costs this many times the discomfort that it could avoid.
_LIMIT_PRIORITY = 100
# Of equally cheap plans, as when energy is free, this picks the one that uses least.
_WEAR = 1e-6
# The most by which a demand charge may exceed the unit of cost, for the solver's precision.
_WIDEST_COST_RATIO = 1e3


@dataclass(frozen=True, eq=False)
class Weights:
    """Scales of cost, for a kW of output during a step, whatever the currency."""

    usual_per_kw: float
    discomfort_per_kw: float

    @classmethod
    def of(cls, site: SiteProblem) -> "Weights":
        modes = [(zone, rates) for zone in site.zones for rates in (zone.heating, zone.cooling)]
        energy = max(np.abs(site.cost_of(r.electric, r.gas, zone)).max() for zone, r in modes)
        demand = site.demand_charge_per_kw * max(rates.electric.max() for _, rates in modes)
        usual = float(max(energy, (energy + demand) / _WIDEST_COST_RATIO)) or 1.0
        return cls(usual, _COMFORT_PRIORITY * max(float(energy + demand), usual))

    def discomfort_per_k(self, zone: ZoneProblem) -> float:
        return self.discomfort_per_kw * unit_kw(zone)


def unit_kw(zone: ZoneProblem) -> float:
    """The heat of which one step moves the zone by 1 K."""
    return 1 / max(float(zone.pulse_response_k_per_kw.max()), 1e-9)


@dataclass(eq=False)
class Mode:
    """Heating (`sign` 1) or cooling (-1). `output` has a row of columns for each knee."""

    sign: int
    rates: Rates
    most_kw: FloatArray
    output: IntArray
    running: IntArray | None = None


@dataclass(eq=False)
class ZonePlan:
    """A zone's columns. `heats` picks the mode that may earn in a step with a negative price.

    Unless `exact`, the response takes its short form. `may_miss` tells whether the lower and the
    upper limit are soft.
    """

    site: SiteProblem
    zone: ZoneProblem
    weights: Weights
    heats: BoolArray
    exact: bool
    may_miss: tuple[bool, bool]
    modes: list[Mode] = field(default_factory=list)

    def output_kw(self, values: FloatArray) -> FloatArray:
        output_kw = np.zeros(self.site.steps)
        for mode in self.modes:
            output_kw += mode.sign * values[mode.output].sum(axis=0)
        return output_kw

    def price_per_kw(self, mode: Mode) -> FloatArray:
        """Of each segment in each step. A later segment never earns more than an earlier one."""
        costs = self.site.cost_of(mode.rates.electric, mode.rates.gas, self.zone)
        return np.maximum.accumulate(costs, axis=0)


def capacity(program: Program, plan: ZonePlan) -> None:
    """Makes the columns of output, which the other terms use."""
    zone = plan.zone
    lowest_kw, highest_kw = zone.output_range_kw
    for sign, rates, least_kw, most_kw in [
        (1, zone.heating, lowest_kw, highest_kw),
        (-1, zone.cooling, -highest_kw, -lowest_kw),
    ]:
        if most_kw.max() > 0:
            lower_kw, upper_kw = rates.segments_kw(least_kw), rates.segments_kw(most_kw)
            output = program.columns(upper_kw.shape, lower_kw, upper_kw, unit=unit_kw(zone))
            plan.modes.append(Mode(sign, rates, most_kw, output))


def energy_cost(program: Program, plan: ZonePlan) -> None:
    """At a negative price, the mode that may not earn pays as much as the other one earns."""
    prices: list[FloatArray] = [plan.price_per_kw(mode) for mode in plan.modes]
    for index, (mode, price) in enumerate(zip(plan.modes, prices, strict=True)):
        if len(prices) == 2:
            other = prices[1 - index]
            price = np.where(plan.heats == (mode.sign > 0), price, np.maximum(price, -other[0]))
        program.charge(mode.output, price + _WEAR * plan.weights.usual_per_kw)


def comfort(program: Program, plan: ZonePlan) -> None:
    """Limits on how far the output lifts the temperature above the idle zone's."""
    zone, steps = plan.zone, plan.site.steps
    pulse = zone.pulse_response_k_per_kw
    numerator, denominator = pulse, np.ones(1)
    if not plan.exact:
        numerator, denominator = recurrence(pulse)
    least_k, most_k = zone.aim_c[0] - zone.idle_c, zone.aim_c[1] - zone.idle_c
    if len(denominator) == 1:
        rows = program.rows(steps, least_k, most_k)
    else:
        rows = program.rows(steps, 0, 0)
        program.add_filtered(
            rows, program.columns(steps, least_k, most_k, basic_for=rows), -denominator
        )
    for sign, soft in zip((1, -1), plan.may_miss, strict=True):
        if soft:
            outside = program.columns(steps)
            program.charge(outside, plan.weights.discomfort_per_k(zone))
            program.add_filtered(rows, outside, sign * denominator)
    for mode in plan.modes:
        program.add_filtered(rows, mode.output, mode.sign * numerator)


def minimum_run(program: Program, plan: ZonePlan) -> None:
    """The plant is off, or runs in one mode at `min_running_kw` or more for `min_run_minutes`."""
    plant, steps, step_h = plan.zone.plant, plan.site.steps, plan.site.step_h
    if not plant.min_running_kw:
        return
    one_mode = program.rows(steps, upper=1)
    for mode in plan.modes:
        runs_now = mode.sign * (plant.present_kw or 0) > 0
        committed = runs_now & (np.arange(steps) < plant.run_steps(step_h, plant.running_minutes))
        mode.running = program.columns(steps, committed, 1, integer=True)
        program.add(one_mode, mode.running)
        for rows, bound_kw in [
            (program.rows(steps, lower=0), np.full(steps, plant.min_running_kw)),
            (program.rows(steps, upper=0), mode.most_kw),
        ]:
            program.add(rows, mode.output)
            program.add(rows, mode.running, -bound_kw)
        if (run_steps := plant.run_steps(step_h)) > 1:
            starts = program.columns(steps, 0, 1)
            rows = program.rows(steps, upper=np.eye(1, steps)[0] * runs_now)
            program.add_filtered(rows, mode.running, np.array([1.0, -1.0]))
            program.add(rows, starts, -1)
            rows = program.rows(steps, upper=0)
            program.add_filtered(rows, starts, np.ones(run_steps))
            program.add(rows, mode.running, -1)


def ramp_limit(program: Program, plan: ZonePlan) -> None:
    """Counts from the present heat. A start or a stop may always jump by `min_running_kw`."""
    plant, steps = plan.zone.plant, plan.site.steps
    if plant.max_ramp_kw_per_hour is None:
        return
    change_kw = plant.max_ramp_kw_per_hour * plan.site.step_h
    jump_kw = max(plant.min_running_kw - change_kw, 0)
    now_kw, first = plant.present_kw, np.arange(steps) == 0
    for direction in (1, -1):
        most_kw = np.full(steps, change_kw)
        most_kw[0] += np.inf if now_kw is None else direction * now_kw
        rows = program.rows(steps, upper=most_kw)
        for mode in plan.modes:
            program.add_filtered(rows, mode.output, direction * mode.sign * np.array([1.0, -1.0]))
            if jump_kw and mode.running is not None:
                # `switches` is 1 only where this mode starts or stops in this direction.
                switches = program.columns(steps, 0, 1)
                program.add(rows, switches, -jump_kw)
                ran = first * float(mode.sign * (now_kw or 0) > 0)
                starting = direction == mode.sign
                before = program.rows(steps, upper=1 - ran if starting else ran)
                after = program.rows(steps, upper=0 if starting else 1)
                program.add(np.array([before, after]), switches)
                program.add(before[1:], mode.running[:-1], 1 if starting else -1)
                program.add(after, mode.running, -1 if starting else 1)


def caution(program: Program, plan: ZonePlan) -> None:
    """See `Caution`."""
    shares = plan.site.caution
    for mode in plan.modes:
        prices = np.abs(plan.price_per_kw(mode))
        edges_kw = np.append(mode.rates.knees_kw, np.inf).clip(max=mode.most_kw.max())
        load = (edges_kw[:-1] + edges_kw[1:]) / 2 / edges_kw[-1]
        on_all = (shares.on_heating if mode.sign > 0 else shares.on_cooling) * prices.max()
        if shares.on_early_per_h:
            early_h = plan.zone.early_h(mode.sign, plan.site.step_h)
            program.charge(mode.output, shares.on_early_per_h * prices.max() * early_h)
        program.charge(mode.output, on_all + shares.on_load * prices[0].mean() * load[:, None])


def demand_charge(program: Program, site: SiteProblem, plans: Sequence[ZonePlan]) -> None:
    if site.demand_charge_per_kw:
        for chance, extra_kw in site.kinds_of_day:
            excess = program.columns(1, unit=unit_kw(site.zones[0]))
            most_kw = site.free_peak_kw - extra_kw
            rows = _electric_rows(program, site, plans, most_kw, 1 + site.caution.on_peak)
            program.add(rows, excess, -1)
            program.charge(excess, chance * site.demand_charge_per_kw)


def power_limit(program: Program, site: SiteProblem, plans: Sequence[ZonePlan]) -> None:
    """Soft, because the rest of the load or a plant's least output can pass it alone."""
    if site.max_electric_kw is not None:
        excess = program.columns(site.steps, unit=unit_kw(site.zones[0]))
        rows = _electric_rows(program, site, plans, site.max_electric_kw)
        program.add(rows, excess, -1)
        program.charge(excess, _LIMIT_PRIORITY * plans[0].weights.discomfort_per_kw)


def _electric_rows(
    program: Program,
    site: SiteProblem,
    plans: Sequence[ZonePlan],
    most_kw: FloatArray | float,
    plants_factor: float = 1.0,
) -> IntArray:
    rows = program.rows(site.steps, upper=most_kw - site.rest_kw[0])
    for plan in plans:
        for mode in plan.modes:
            program.add(rows, mode.output, mode.rates.electric * plants_factor)
    return rows


ZONE_TERMS: tuple[Callable[[Program, ZonePlan], None], ...] = (
    capacity,
    energy_cost,
    comfort,
    minimum_run,
    ramp_limit,
    caution,
)
SITE_TERMS: tuple[Callable[[Program, SiteProblem, Sequence[ZonePlan]], None], ...] = (
    demand_charge,
    power_limit,
)
