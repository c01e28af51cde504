"""A building's plan: from its zones' forecasts and logs and its meter model, to setpoints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from app.planning.meter import KNEE_SHARES, MODES, MeterModel
from app.planning.planner import objective, plan_outputs
from app.planning.problem import Caution, Limits, Plant, Rates, Score, SiteProblem, ZoneProblem
from app.planning.profile import Calendar
from app.planning.thermostats import following_setpoints_c, ramped_limits_c, thermostat_outputs_kw
from app.planning.usage import ZoneUsage
from app.thermal.forecast import Responses
from app.thermal.series import FloatArray

# These were chosen on the cases of benchmarks.buildings.savings. Cooling has the higher surcharge
# because pre-cooling seldom paid there: economisers and fans blur what it costs.
CAUTION = Caution(
    on_heating=0.16,
    on_cooling=4.0,
    on_load=0.6,
    on_early_per_h=0.4,
    on_peak=0.25,
    busy_day_chance=0.6,
)
# A billing period's peak falls on a day this many standard deviations above the usual load. It is
# high because a profile's errors on the weeks that it was learnt from are too small.
_BUSY_DAY_SIGMAS = 4.0
# The error to expect in the cost of the heat that a plan moves, as a share of it.
_COST_ERROR = 0.1
# The steepest ramp to a comfort period. Without a model nothing watches the peak, so it is gentler.
_FASTEST_K_PER_HOUR = 6.0
_FASTEST_WITHOUT_MODEL_K_PER_HOUR = 3.0
# How far a zone may be heated past its highest lower limit, or cooled past its lowest upper one.
# Further out the models have seen no data, and thermostats overshoot the planned power.
_MOST_STORED_K = 0.5
# A zone this near its limit is only being held there.
_AT_LIMIT_K = 0.1
# A limit that has not tightened for this long is being held, not reached.
_STEADY_AFTER_H = 1.5
# A zone's usual recovery from setback lies within this time before the comfort period.
_WARM_UP_WITHIN_H = 6


@dataclass(frozen=True, eq=False)
class BuildingZone:
    """A zone with a `forecast` is planned on it. One with only `comfort_c` gets optimal start.

    One with neither runs as usual. `name` is the zone's in the meter model. Heat that is not
    `in_kw` is never priced: it stays part of the rest of the load.
    """

    name: str
    usage: ZoneUsage | None
    calendar: Calendar
    plant: Plant
    heating_cop: float = 1.0
    cooling_cop: float = 1.0
    burns_gas: bool = False
    in_kw: bool = True
    comfort_c: Limits | None = None
    zone_temp_c: float = np.nan
    forecast: Responses | None = None
    band_margin: float = 0.0
    price_per_kwh: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Building:
    """`bill` holds the prices and the limit, and no zones.

    Without a `meter` model, `usual_kw` is what the meters usually show, the zones included.
    """

    zones: Sequence[BuildingZone]
    bill: SiteProblem
    calendar: Calendar
    outdoor_temp_c: FloatArray | None
    meter: MeterModel | None = None
    usual_kw: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class ZoneCourse:
    hvac_kw: FloatArray | None
    zone_temp_c: FloatArray
    setpoints_c: Limits
    comfort_c: Limits


@dataclass(frozen=True, eq=False)
class BuildingPlan:
    """The powers have a row of electricity and a row of gas."""

    courses: dict[str, ZoneCourse]
    bought_kw: FloatArray
    baseline_kw: FloatArray
    usual_kw: FloatArray | None
    score: Score
    baseline: Score
    usual: Score | None
    follows_baseline: bool
    optimal: bool


def plan_building(building: Building) -> BuildingPlan:
    """Raises `SolverFailure`."""
    step_h = building.bill.step_h
    rest_kw = _rest_kw(building)
    unplanned_kw, usually_kw = np.zeros_like(rest_kw), np.zeros_like(rest_kw)
    courses, modelled, problems = {}, [], []
    for zone in building.zones:
        rates = _rates(building, zone)
        usual_kw = _usual_output_kw(building, zone)
        if zone.forecast and zone.comfort_c:
            modelled.append(zone)
            problems.append(_problem(zone, zone.forecast, zone.comfort_c, rates, step_h))
            continue
        output_kw = usual_kw
        if zone.comfort_c:
            courses[zone.name], output_kw = _optimal_start(zone, zone.comfort_c, usual_kw, step_h)
        unplanned_kw += _bought_kw(rates, output_kw)
        usually_kw += _bought_kw(rates, usual_kw)

    site = replace(building.bill, zones=problems, other_kw=rest_kw + unplanned_kw, caution=CAUTION)
    if building.meter:
        spread_kw = building.calendar.usual(np.array(building.meter.spread_kw))
        site = replace(site, busy_day_extra_kw=_BUSY_DAY_SIGMAS * spread_kw)
    baseline_kw = thermostat_outputs_kw(site, [problem.aim_c for problem in problems])
    planned = plan_outputs(site)
    follows_baseline = bool(problems) and _within_noise(site, planned.kw, baseline_kw)
    outputs_kw = baseline_kw if follows_baseline else planned.kw
    for zone, problem, kw in zip(modelled, problems, outputs_kw, strict=True):
        courses[zone.name] = _course(zone, problem, kw, step_h)
    as_usual = replace(site, other_kw=rest_kw + usually_kw)
    usual_outputs = usual_outputs_kw(site, [(zone.usage, zone.calendar) for zone in modelled])
    return BuildingPlan(
        courses,
        site.bought_kw(outputs_kw),
        site.bought_kw(baseline_kw),
        None if usual_outputs is None else as_usual.bought_kw(usual_outputs),
        site.score(outputs_kw),
        site.score(baseline_kw),
        None if usual_outputs is None else as_usual.score(usual_outputs),
        follows_baseline,
        planned.optimal,
    )


def usual_outputs_kw(
    site: SiteProblem, logs: Sequence[tuple[ZoneUsage | None, Calendar]]
) -> list[FloatArray] | None:
    """The output of thermostats on the setpoints that each zone's logs show for these times."""
    setpoints_c = []
    for usage, calendar in logs:
        if usage is None:
            return None
        heating_c, cooling_c = (each[calendar.slots[:, -1]] for each in usage.setpoints_c)
        setpoints_c.append((heating_c, cooling_c))
    return thermostat_outputs_kw(replace(site, max_electric_kw=None), setpoints_c)


def knows_recovery(usage: ZoneUsage | None) -> bool:
    return bool(usage and (usage.heating.recovery_k_per_hour or usage.cooling.recovery_k_per_hour))


def _rates(building: Building, zone: BuildingZone) -> list[Rates]:
    """Of heating and of cooling: the meter model's where it has learnt them, and else by COP."""
    meter, outdoor_c, steps = building.meter, building.outdoor_temp_c, building.bill.steps
    capacities_kw = [max(zone.plant.hvac_max_kw, 0), max(-zone.plant.hvac_min_kw, 0)]
    if meter:
        capacities_kw = list(meter.capacities_kw.get(zone.name, capacities_kw))
    by_cop = [
        Rates.at_cop(zone.heating_cop, steps, gas=zone.burns_gas),
        Rates.at_cop(zone.cooling_cop, steps),
    ]
    rates = []
    for mode, capacity_kw, plain in zip(MODES, capacities_kw, by_cop, strict=True):
        if meter and outdoor_c is not None and mode in meter.learnt:
            rates.append(meter.rates(mode, capacity_kw, outdoor_c))
        else:
            shares = KNEE_SHARES[mode]
            rows = (each.repeat(len(shares), axis=0) for each in (plain.electric, plain.gas))
            rates.append(Rates(shares * capacity_kw, *rows))
    return rates


def _usual_output_kw(building: Building, zone: BuildingZone) -> FloatArray:
    """A row of heating and a row of cooling."""
    if zone.usage is None or not zone.in_kw:
        return np.zeros((2, building.bill.steps))
    return np.array(zone.usage.usual_output_kw(zone.calendar, building.outdoor_temp_c))


def _bought_kw(rates: Sequence[Rates], output_kw: FloatArray) -> FloatArray:
    return np.asarray(rates[0].bought_kw(output_kw[0]) + rates[1].bought_kw(output_kw[1]))


def _rest_kw(building: Building) -> FloatArray:
    """What the building buys besides the zones' output, so that usual output gives usual totals."""
    meter, outdoor_c = building.meter, building.outdoor_temp_c
    if meter and outdoor_c is not None:
        total_kw = meter.rest_kw(building.calendar, outdoor_c)
    elif building.usual_kw is not None:
        total_kw = building.usual_kw.copy()
    else:
        return np.zeros((2, building.bill.steps))
    least_kw = np.minimum(total_kw, 0)
    for zone in building.zones:
        usual_kw = _usual_output_kw(building, zone)
        total_kw -= _bought_kw(_rates(building, zone), usual_kw)
        if meter and outdoor_c is not None and zone.name in meter.capacities_kw:
            pairs = zip(MODES, meter.capacities_kw[zone.name], strict=True)
            total_kw += _bought_kw([meter.rates(*pair, outdoor_c) for pair in pairs], usual_kw)
    return np.asarray(np.maximum(total_kw, least_kw))


def _recovery_k_per_hour(usage: ZoneUsage | None) -> tuple[float, float]:
    """Of heating and of cooling. A mode whose recovery the logs do not show takes the other's."""
    heating = usage and usage.heating.recovery_k_per_hour
    cooling = usage and usage.cooling.recovery_k_per_hour
    fastest = _FASTEST_WITHOUT_MODEL_K_PER_HOUR
    return min(heating or cooling or fastest, fastest), min(cooling or heating or fastest, fastest)


def _problem(
    zone: BuildingZone, forecast: Responses, comfort_c: Limits, rates: list[Rates], step_h: float
) -> ZoneProblem:
    plant, passive_kw = zone.plant, np.zeros(len(comfort_c[0]))
    # These limits describe a plant whose output is all of the zone's heat.
    if zone.usage and not (plant.min_running_kw or plant.max_ramp_kw_per_hour):
        passive_kw = zone.calendar.usual(zone.usage.passive_kw).clip(min(plant.hvac_min_kw, 0), 0)
    problem = ZoneProblem(
        forecast,
        comfort_c,
        plant,
        heating=rates[0],
        cooling=rates[1],
        band_margin=zone.band_margin,
        target_c=_plain_schedule_c(comfort_c, step_h),
        passive_kw=passive_kw,
        price_per_kwh=zone.price_per_kwh,
    )
    return _with_sound_targets(problem, zone.usage, step_h)


def _plain_schedule_c(comfort_c: Limits, step_h: float) -> Limits:
    return ramped_limits_c(comfort_c, step_h, _FASTEST_K_PER_HOUR, _FASTEST_K_PER_HOUR)


def _with_sound_targets(
    problem: ZoneProblem, usage: ZoneUsage | None, step_h: float
) -> ZoneProblem:
    """Limits the heat that is stored, and leaves to the thermostat what it has always managed.

    The most that was logged is not the capacity of a plant that always kept its setpoint. Where a
    steady limit needs more, the plan does not store heat against a shortfall that will not come.
    """
    plant, (lowest_c, highest_c) = problem.plant, problem.target_c or problem.comfort_c
    if plant.min_running_kw or plant.max_ramp_kw_per_hour:
        return problem
    alone = SiteProblem([problem], step_h, np.zeros(len(lowest_c)))
    held_c = problem.temperatures_c(thermostat_outputs_kw(alone, [problem.aim_c])[0])
    earlier = np.maximum(np.arange(len(held_c)) - math.ceil(_STEADY_AFTER_H / step_h), 0)
    steady = (lowest_c <= lowest_c[earlier]) & (highest_c >= highest_c[earlier])
    stored_k = _MOST_STORED_K + 2 * problem.band_margin * problem.forecast.half_width_k
    least_c = np.maximum(lowest_c, np.minimum(held_c, highest_c.min()) - stored_k)
    most_c = np.minimum(highest_c, np.maximum(held_c, lowest_c.max()) + stored_k)
    if usage and usage.heating.has_reserve and plant.hvac_max_kw == usage.hvac_range_kw[1]:
        least_c = np.where(steady & (held_c < lowest_c - 1e-6), held_c - _AT_LIMIT_K, least_c)
    if usage and usage.cooling.has_reserve and plant.hvac_min_kw == usage.hvac_range_kw[0]:
        most_c = np.where(steady & (held_c > highest_c + 1e-6), held_c + _AT_LIMIT_K, most_c)
    return replace(problem, target_c=(least_c, most_c))


def _within_noise(
    site: SiteProblem, planned_kw: Sequence[FloatArray], baseline_kw: Sequence[FloatArray]
) -> bool:
    """Whether the plan saves less than the likely error in the cost of the heat that it moves."""
    if site.max_electric_kw is not None and site.score(baseline_kw).peak_kw > site.max_electric_kw:
        return False
    moved = 0.0
    for zone, ours_kw, plain_kw in zip(site.zones, planned_kw, baseline_kw, strict=True):
        electric_kw, gas_kw = zone.bought_kw(ours_kw) - zone.bought_kw(plain_kw)
        moved += float(np.abs(site.cost_of(electric_kw, gas_kw, zone)).sum())
    return objective(site, baseline_kw) - objective(site, planned_kw) <= _COST_ERROR * moved


def _course(
    zone: BuildingZone, problem: ZoneProblem, output_kw: FloatArray, step_h: float
) -> ZoneCourse:
    zone_temp_c = aim_c = problem.temperatures_c(output_kw)
    if zone.usage:
        # A proportional controller needs an error to deliver the planned output. At a comfort
        # limit it keeps the setpoint that it would have without a plan.
        modes = (zone.usage.heating, zone.usage.cooling)
        for sign, mode, limit_c in zip((1, -1), modes, problem.comfort_c, strict=True):
            error_k = mode.idle_error_k + mode.error_k_per_kw * np.abs(output_kw)
            lifts = (sign * output_kw > 0) & (sign * (zone_temp_c - limit_c) > _AT_LIMIT_K)
            aim_c = aim_c + sign * error_k * lifts
    limits_c = _plain_schedule_c(problem.comfort_c, step_h)
    setpoints_c = following_setpoints_c(limits_c, aim_c, output_kw, lead_in=True)
    return ZoneCourse(output_kw + problem.passive_kw, zone_temp_c, setpoints_c, problem.comfort_c)


def _optimal_start(
    zone: BuildingZone, comfort_c: Limits, usual_kw: FloatArray, step_h: float
) -> tuple[ZoneCourse, FloatArray]:
    """With no model, the output is the usual one, its morning recovery moved onto the ramp."""
    setpoints_c = ramped_limits_c(comfort_c, step_h, *_recovery_k_per_hour(zone.usage))
    window = max(round(_WARM_UP_WITHIN_H / step_h), 1)
    past: dict[str, Any] = {"size": window, "origin": (window - 1) // 2, "mode": "nearest"}
    output_kw = usual_kw.copy()
    for row, sign in enumerate((1, -1)):
        limit_k, setpoint_k = sign * comfort_c[row], sign * setpoints_c[row]
        soon = maximum_filter1d(limit_k[::-1], **past)[::-1] > limit_k
        ramping = np.diff(setpoint_k, prepend=sign * comfort_c[row][0]) > 0
        spread_kw = uniform_filter1d(usual_kw[row], max(window // 3, 1), mode="nearest")
        output_kw[row, soon] = minimum_filter1d(usual_kw[row], **past)[soon]
        output_kw[row, ramping] = maximum_filter1d(spread_kw, **past)[ramping]
    zone_temp_c, now_c = np.empty(len(comfort_c[0])), zone.zone_temp_c
    for step, (heating_c, cooling_c) in enumerate(zip(*setpoints_c, strict=True)):
        zone_temp_c[step] = now_c = min(max(now_c, heating_c), cooling_c)
    hvac_kw = None
    if zone.in_kw and zone.usage:
        hvac_kw = output_kw[0] - output_kw[1] + zone.calendar.usual(zone.usage.passive_kw)
    return ZoneCourse(hvac_kw, zone_temp_c, setpoints_c, comfort_c), output_kw
