"""A plan for a stored zone: the request and the saved settings in, the answer out."""

from typing import Any

import numpy as np

from app.control.horizon import Horizon, field_error
from app.control.plan_schemas import MAX_PLAN_STEPS, Plan, PlanRequest, PlantSettings
from app.control.plan_settings import check_capacity, saved_settings
from app.control.predictions import forecast_zone
from app.control.weekly import comfort_limits_c, prices_per_kwh
from app.database.connection import Database
from app.errors import Unavailable
from app.findings import Finding
from app.planning.problem import PlanProblem, Score, distance_outside
from app.thermal.series import FloatArray
from app.zones.profile import ZoneProfile

_NOTICEABLE_K = 0.05


def plan(database: Database, zone: ZoneProfile, request: PlanRequest) -> Plan:
    forecast = forecast_zone(database, zone, request, MAX_PLAN_STEPS)
    horizon = forecast.horizon
    problem = PlanProblem(
        forecast.responses,
        horizon.step_h,
        *_comfort_limits_c(zone, request, horizon),
        _prices_per_kwh(zone, request, horizon),
        peak_so_far_kw=request.peak_so_far_kw,
        hvac_now_kw=forecast.hvac_now_kw,
        **_plant(zone, request),
    )
    hvac_kw = _solve(problem)
    zone_temp_c = problem.forecast.temperatures_c(hvac_kw)
    score = problem.score(hvac_kw, zone_temp_c)
    held_kw = problem.heat_holding_the_limit()
    baseline = problem.score(held_kw, problem.forecast.temperatures_c(held_kw))
    heating_c, cooling_c = problem.thermostat_setpoints_c(hvac_kw, zone_temp_c)
    answer = Plan(
        **forecast.prediction_fields(zone_temp_c),
        **score.model_dump(),
        hvac_kw=hvac_kw.tolist(),
        setpoint_c=zone_temp_c.tolist(),
        heating_setpoint_c=heating_c.tolist(),
        cooling_setpoint_c=cooling_c.tolist(),
        comfort_min_c=problem.comfort_min_c.tolist(),
        comfort_max_c=problem.comfort_max_c.tolist(),
        price_per_kwh=problem.price_per_kwh.tolist(),
        baseline=baseline,
    )
    outside_k = distance_outside(zone_temp_c, problem.comfort_min_c, problem.comfort_max_c)
    if outside_k.max() > _NOTICEABLE_K:
        answer.warnings.append(_shortfall(score, outside_k, horizon))
    return answer


def _solve(problem: PlanProblem) -> FloatArray:
    # cvxpy takes a second to import, which a service that makes no plans need not spend.
    from app.planning.planner import plan_heat
    from app.planning.solver import SolverFailure

    try:
        return plan_heat(problem)
    except SolverFailure as failure:
        raise Unavailable(
            "plan_not_solved",
            f"The solver found no optimal plan ({failure}). Leave the zone to its thermostat, and "
            "ask again with fewer steps.",
        ) from failure


def _plant(zone: ZoneProfile, request: PlanRequest) -> dict[str, Any]:
    plant = {
        name: value
        for source in (saved_settings(zone), request)
        for name in PlantSettings.model_fields.keys() - {"min_running_kw", "min_run_minutes"}
        if (value := getattr(source, name)) is not None
    }
    for name in ("hvac_min_kw", "hvac_max_kw"):
        if name not in plant:
            raise field_error(name, _required_unless_saved(name))
    check_capacity(plant["hvac_min_kw"], plant["hvac_max_kw"])
    return plant


def _comfort_limits_c(
    zone: ZoneProfile, request: PlanRequest, horizon: Horizon
) -> tuple[FloatArray, FloatArray]:
    schedule = saved_settings(zone).comfort_schedule
    scheduled_c = schedule and comfort_limits_c(schedule, horizon, zone.timezone)
    limits_c = []
    for side, name in enumerate(["comfort_min_c", "comfort_max_c"]):
        if (given := getattr(request, name)) is not None:
            limits_c.append(horizon.per_step(given))
        elif scheduled_c:
            limits_c.append(scheduled_c[side])
        else:
            raise field_error(name, _required_unless_saved("comfort_schedule"))
    lowest_c, highest_c = limits_c
    if len(crossed := np.flatnonzero(lowest_c > highest_c)):
        step = crossed[0]
        raise field_error(
            "comfort_min_c",
            f"At step {step} it is {lowest_c[step]:g}, above comfort_max_c, {highest_c[step]:g}. "
            "Lower the one or raise the other",
        )
    return lowest_c, highest_c


def _prices_per_kwh(zone: ZoneProfile, request: PlanRequest, horizon: Horizon) -> FloatArray:
    if request.price_per_kwh is not None:
        return horizon.per_step(request.price_per_kwh)
    if tariff := saved_settings(zone).tariff:
        return prices_per_kwh(tariff, horizon, zone.timezone)
    raise field_error("price_per_kwh", _required_unless_saved("tariff"))


def _required_unless_saved(setting: str) -> str:
    return f"Required. Send it, or save `{setting}` with PUT /v1/zones/{{zone}}/plan-settings"


def _shortfall(score: Score, outside_k: FloatArray, horizon: Horizon) -> Finding:
    worst = int(outside_k.argmax())
    return Finding(
        code="comfort_not_met",
        severity="warning",
        message=f"Even the best plan leaves the comfort limits, by up to {outside_k[worst]:.1f} K "
        f"and {score.discomfort_kelvin_hours:.2f} kelvin-hours in all.",
        remedy="If the zone does not merely start outside them, check the capacity and the ramp "
        "limit, or widen the limits.",
        evidence={
            "discomfort_kelvin_hours": score.discomfort_kelvin_hours,
            "worst_k": float(outside_k[worst]),
            "worst_at": horizon.ends[worst],
        },
    )
