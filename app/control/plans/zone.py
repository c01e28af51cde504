"""A plan for one stored zone: a site of one, with its heat priced by COP."""

import numpy as np

from app.control.horizon import Horizon, field_error
from app.control.plan_schemas import MAX_PLAN_STEPS, Plan, PlanRequest, PlanSettings, PlantSettings
from app.control.plan_settings import saved_settings, saved_site_settings
from app.control.plans import inputs
from app.control.predictions import forecast_zone
from app.database.connection import Database
from app.planning.building import usual_outputs_kw
from app.planning.planner import plan_outputs
from app.planning.problem import Limits, Rates, SiteProblem, ZoneProblem
from app.planning.thermostats import following_setpoints_c, thermostat_outputs_kw
from app.zones.profile import ZoneProfile


def plan(database: Database, zone: ZoneProfile, request: PlanRequest) -> Plan:
    if not zone.heat.in_kw:
        raise inputs.heat_not_rated(zone)
    forecast = forecast_zone(database, zone, request, MAX_PLAN_STEPS)
    horizon, of_site = forecast.horizon, saved_site_settings(database, zone.site_id)
    given = {name: value for name, value in request if name in PlantSettings.model_fields}
    settings = saved_settings(zone).model_copy(
        update={
            "comfort_schedule": saved_settings(zone).comfort_schedule or of_site.comfort_schedule
        }
        | {name: value for name, value in given.items() if value is not None}
    )
    comfort_c = _comfort_limits_c(zone, request, settings, horizon)
    if request.price_per_kwh is not None:
        prices = horizon.per_step(request.price_per_kwh)
    else:
        tariff = settings.tariff or of_site.tariff
        prices = inputs.electricity_prices(database, zone.site_id, tariff, horizon, zone.timezone)
    if np.isnan(prices).any():
        raise field_error("price_per_kwh", _required_unless_saved("tariff"))
    usage = inputs.zone_usage(database, zone, horizon.start)
    heating_cop, cooling_cop = inputs.cops(zone, settings, of_site)
    problem = ZoneProblem(
        forecast.responses,
        comfort_c,
        inputs.plant_of(database, zone, settings, usage, horizon.start, forecast.hvac_now_kw),
        Rates.at_cop(heating_cop, horizon.steps),
        Rates.at_cop(cooling_cop, horizon.steps),
        band_margin=settings.band_margin or 0.0,
    )
    site = SiteProblem(
        [problem],
        horizon.step_h,
        prices,
        demand_charge_per_kw=settings.demand_charge_per_kw or 0.0,
        peak_so_far_kw=request.peak_so_far_kw,
    )
    with inputs.solver_failure_explained():
        planned = plan_outputs(site)
    (hvac_kw,) = planned.kw
    zone_temp_c = problem.temperatures_c(hvac_kw)
    heating_c, cooling_c = following_setpoints_c(comfort_c, zone_temp_c, hvac_kw)
    calendar = inputs.horizon_calendar(horizon, zone.closed_periods, zone.timezone)
    usual_kw = usual_outputs_kw(site, [(usage, calendar)])
    answer = Plan(
        **forecast.prediction_fields(zone_temp_c),
        **dict(site.score(planned.kw)),
        hvac_kw=hvac_kw.tolist(),
        setpoint_c=zone_temp_c.tolist(),
        heating_setpoint_c=heating_c.tolist(),
        cooling_setpoint_c=cooling_c.tolist(),
        comfort_min_c=comfort_c[0].tolist(),
        comfort_max_c=comfort_c[1].tolist(),
        price_per_kwh=prices.tolist(),
        baseline=site.score(thermostat_outputs_kw(site, [comfort_c])),
        usual=site.score(usual_kw) if usual_kw else None,
    )
    # Release 0.1.0 planned for any limits, so this route only warns.
    strictest_c = float(comfort_c[0].max()), float(comfort_c[1].min())
    if doubt := inputs.doubt_of_limits(database, zone.id, *strictest_c):
        answer.warnings.insert(0, doubt)
    answer.warnings += inputs.vague_model_warnings(database, zone, forecast.version)
    answer.warnings += inputs.comfort_warnings(zone_temp_c, comfort_c, horizon)
    if not planned.optimal:
        answer.warnings.append(inputs.not_proven_best())
    return answer


def _comfort_limits_c(
    zone: ZoneProfile, request: PlanRequest, settings: PlanSettings, horizon: Horizon
) -> Limits:
    schedule = settings.comfort_schedule
    scheduled_c = schedule and inputs.scheduled_limits_c(zone, schedule, horizon)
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


def _required_unless_saved(setting: str) -> str:
    return f"Required. Send it, or save `{setting}` with PUT /v1/zones/{{zone}}/plan-settings"
