"""A plan for a stored site: all its zones together, on the building's bill."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from app.control.freshness import (
    CLOCKS_DIFFER_BY,
    LONGEST_REST,
    age_warnings,
)
from app.control.horizon import Horizon, count_steps, field_error
from app.control.plan_schemas import (
    MAX_PLAN_STEPS,
    MAX_ZONE_STEPS,
    SitePlan,
    SitePlanRequest,
    SitePlanSettings,
    ZoneInPlan,
)
from app.control.plan_settings import saved_settings, saved_site_settings
from app.control.plans import inputs
from app.control.plans.members import TO_SAVE, Asked, Member, prepared_member
from app.control.predictions import temperature_lost_at
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import Conflict, InvalidInput
from app.findings import Finding
from app.measurements.grid.loading import newest_temperature_at
from app.meters.logs import calendar_on, load_meters, log_grid_us
from app.meters.serving import ServedMeterModel, served_meter_model, withheld_warnings
from app.planning.building import (
    Building,
    BuildingPlan,
    ZoneCourse,
    plan_building,
)
from app.planning.meter_fit import no_building_meter, sustained_peak_kw, without_spikes
from app.planning.problem import SiteProblem
from app.thermal.inputs import OUTDOOR
from app.zones.closures import site_closed_periods
from app.zones.profile import ZoneProfile, profiles_of_site
from app.zones.tables import Site


def plan_site(database: Database, site: Site, request: SitePlanRequest) -> SitePlan:
    """Stores nothing. A fault of one zone leaves out that zone. Others raise an `AppError`."""
    profiles = profiles_of_site(database, site.id)
    horizon = _horizon(database, profiles, request)
    asked = Asked(database, request, saved_site_settings(database, site.id), horizon)
    if not (
        asked.settings.comfort_schedule or any(saved_settings(p).comfort_schedule for p in profiles)
    ):
        raise field_error("comfort_schedule", f"Required. Save it {TO_SAVE}")
    bill = _bill(asked, site, profiles)
    members = [prepared_member(asked, profile) for profile in profiles]
    served = served_meter_model(database, site.id)
    building, warnings = _building(asked, site, members, bill, served)
    with inputs.solver_failure_explained():
        planned = plan_building(building)
    warnings += age_warnings(horizon.start, request.start or utc_now(), horizon.step_minutes, None)
    return SitePlan(
        **dict(planned.score),
        start=horizon.start,
        step_minutes=horizon.step_minutes,
        times=horizon.ends,
        zones={
            member.profile.name: _zone_in_plan(member, planned.courses[member.zone.name], horizon)
            for member in members
            if not member.left_out
        },
        left_out={each.profile.name: each.left_out for each in members if each.left_out},
        building_electric_kw=planned.bought_kw[0].tolist(),
        gas_kw=planned.bought_kw[1].tolist(),
        price_per_kwh=bill.price_per_kwh.tolist(),
        priced_by="meter_model" if building.meter else "cop",
        meter_version=served.version if served and building.meter else None,
        follows_baseline=planned.follows_baseline,
        baseline=planned.baseline,
        baseline_building_electric_kw=planned.baseline_kw[0].tolist(),
        usual=planned.usual,
        usual_building_electric_kw=None
        if planned.usual_kw is None
        else planned.usual_kw[0].tolist(),
        warnings=warnings + _plan_warnings(planned, asked.settings),
    )


def _horizon(database: Database, zones: list[ZoneProfile], request: SitePlanRequest) -> Horizon:
    if not zones:
        raise Conflict(
            "site_has_no_zones",
            "The site has no zones. Import its logs, or set `site` with PUT /v1/zones/{zone}.",
        )
    steps = count_steps(request, request.step_minutes, MAX_PLAN_STEPS)
    if len(zones) * steps > MAX_ZONE_STEPS:
        raise field_error(
            next((name for name, value in request if isinstance(value, list)), "horizon_hours"),
            f"{len(zones)} zones times {steps} steps is over the limit of {MAX_ZONE_STEPS:,}. "
            "Shorten the horizon, or raise step_minutes",
        )
    start = request.start or default_start(database, zones)
    if not any(newest_temperature_at(database, zone, start) for zone in zones):
        raise Conflict(
            "no_zone_temperature",
            "A plan begins from zone temperatures, and none is stored at or before `start`. "
            "Give a later `start`, or post some.",
        )
    return Horizon(start, request.step_minutes, steps)


def default_start(database: Database, zones: list[ZoneProfile]) -> datetime:
    """The last moment at which a zone's temperature is known: now, if one rests unchanged."""
    now = utc_now()
    # One zone's wrong clock must not move the whole site into the future.
    for until in (now + CLOCKS_DIFFER_BY, None):
        read = [
            (zone, at) for zone in zones if (at := newest_temperature_at(database, zone, until))
        ]
        if read:
            newest_at = max(at for _, at in read)
            rests = any(_rests(database, zone, at, now) for zone, at in read)
            return max(newest_at, now.replace(microsecond=0)) if rests else newest_at
    raise Conflict(
        "no_zone_temperature",
        "A plan begins from zone temperatures, and none is stored. Post some.",
    )


def _rests(database: Database, zone: ZoneProfile, reading_at: datetime, now: datetime) -> bool:
    return (
        "zone_temp_c" in zone.logged_on_change
        and now - reading_at <= LONGEST_REST
        and not temperature_lost_at(database, zone, reading_at, now)
    )


def _bill(asked: Asked, site: Site, zones: list[ZoneProfile]) -> SiteProblem:
    """Where the site has no price or demand charge of its own, its zones' stand in."""
    request, settings, horizon = asked.request, asked.settings, asked.horizon
    of_zones = [saved_settings(zone) for zone in zones]
    if request.price_per_kwh is not None:
        prices = horizon.per_step(request.price_per_kwh)
    else:
        tariff = settings.tariff or (all(own.tariff for own in of_zones) and of_zones[0].tariff)
        prices = inputs.electricity_prices(
            asked.database, site.id, tariff or None, horizon, site.timezone
        )
    if len(unpriced := np.flatnonzero(np.isnan(prices))):
        raise field_error(
            "price_per_kwh",
            f"Step {unpriced[0]} has no price. Send one, post prices, or save `tariff` {TO_SAVE}",
        )
    gas_price, charge = settings.gas_price_per_kwh, settings.demand_charge_per_kw
    if charge is None:
        charge = max(own.demand_charge_per_kw or 0.0 for own in of_zones)
    return SiteProblem(
        [],
        horizon.step_h,
        prices,
        gas_price_per_kwh=float(np.abs(prices).mean()) if gas_price is None else gas_price,
        demand_charge_per_kw=charge,
        peak_so_far_kw=request.peak_so_far_kw,
        max_electric_kw=settings.max_electric_kw,
    )


def _building(
    asked: Asked,
    site: Site,
    members: list[Member],
    bill: SiteProblem,
    served: ServedMeterModel | None,
) -> tuple[Building, list[Finding]]:
    """With the meter model if there is one, and else with the meters' usual week."""
    closed, horizon = site_closed_periods(site), asked.horizon
    outdoor_c = None
    # A zone with a model has already raised this error. Optimal start needs no weather.
    with suppress(InvalidInput):
        outdoor_c = asked.weather(members[0].profile, [OUTDOOR])[OUTDOOR]
    calendar = inputs.horizon_calendar(horizon, closed, site.timezone)
    building = Building([member.zone for member in members], bill, calendar, outdoor_c)
    if served and outdoor_c is not None:
        building, warnings = replace(building, meter=served.model), list(served.findings)
        expected_peak_kw = served.model.expected_peak_kw
    else:
        grid_us = log_grid_us(horizon.start)
        logged = calendar_on(grid_us, int(grid_us[1] - grid_us[0]), closed, site.timezone)
        meters = load_meters(asked.database, site, grid_us)
        electric_kw = meters.get("building_electric_kw", meters.get("hvac_electric_kw"))
        drawn_kw = [
            without_spikes(np.full(len(grid_us), np.nan) if kw is None else kw)
            for kw in (electric_kw, meters.get("gas_kw"))
        ]
        usual_kw = np.array([calendar.usual(logged.learn(kw)) for kw in drawn_kw])
        building = replace(building, usual_kw=usual_kw)
        withheld = [] if served else withheld_warnings(asked.database, site.id)
        warnings = [*withheld, _priced_by_cop(served)]
        if "building_electric_kw" not in meters:
            warnings.append(no_building_meter())
        expected_peak_kw = sustained_peak_kw(drawn_kw[0], logged.step_s)
    if asked.request.expected_peak_kw is not None:
        expected_peak_kw = asked.request.expected_peak_kw
    return replace(building, bill=replace(bill, expected_peak_kw=expected_peak_kw)), warnings


def _zone_in_plan(member: Member, course: ZoneCourse, horizon: Horizon) -> ZoneInPlan:
    comfort_c = course.comfort_c
    return ZoneInPlan(
        source="model" if member.zone.forecast else "optimal_start",
        version=member.version,
        hvac_kw=None if course.hvac_kw is None else course.hvac_kw.tolist(),
        zone_temp_c=course.zone_temp_c.tolist(),
        heating_setpoint_c=course.setpoints_c[0].tolist(),
        cooling_setpoint_c=course.setpoints_c[1].tolist(),
        comfort_min_c=comfort_c[0].tolist(),
        comfort_max_c=comfort_c[1].tolist(),
        warnings=member.warnings + inputs.comfort_warnings(course.zone_temp_c, comfort_c, horizon),
    )


def _priced_by_cop(served: ServedMeterModel | None) -> Finding:
    why = "no outdoor temperature is forecast" if served else "the site has no meter model to use"
    return Finding(
        code="priced_by_cop",
        severity="warning",
        message=f"Heat is priced as heat over COP, because {why}.",
        remedy="Post the site's meters and train it, or check `heating_cop`, `cooling_cop` and "
        "`heating_fuel` in the plan settings.",
    )


def _plan_warnings(planned: BuildingPlan, settings: SitePlanSettings) -> list[Finding]:
    warnings = [] if planned.optimal else [inputs.not_proven_best()]
    if settings.gas_price_per_kwh is None and planned.bought_kw[1].any():
        no_price = Finding(
            code="gas_price_missing",
            severity="warning",
            message="The site has no gas price, so gas is priced at the mean price of electricity.",
            remedy=f"Save `gas_price_per_kwh` {TO_SAVE}.",
        )
        warnings.append(no_price)
    limit_kw, peak_kw = settings.max_electric_kw, planned.score.peak_kw
    if limit_kw and peak_kw > limit_kw * (1 + 1e-4):
        exceeded = Finding(
            code="power_limit_exceeded",
            severity="warning",
            message=f"The load that the plan cannot move reaches {peak_kw:.4g} kW, and "
            f"max_electric_kw is {limit_kw:g}.",
            remedy="Raise the limit, or shed other load.",
            evidence={"peak_kw": peak_kw, "max_electric_kw": limit_kw},
        )
        warnings.append(exceeded)
    return warnings
