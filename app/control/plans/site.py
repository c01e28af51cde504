"""A plan for a stored site: all its zones together, on the building's bill."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from app.control.comfort_units import strictest_c
from app.control.forecast import forecast_from
from app.control.freshness import (
    CLOCKS_DIFFER_BY,
    LONGEST_REST,
    age_warnings,
    future_warning,
    is_ahead,
    sensor_unavailable,
)
from app.control.horizon import Horizon, count_steps, field_error
from app.control.live_screening import sensor_warnings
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
from app.control.predictions import load_weather, load_zone, temperature_lost_at
from app.control.schemas import ResponsesRequest
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import AppError, Conflict, InvalidInput
from app.findings import Finding
from app.measurements.grid.loading import load_series, newest_temperature_at
from app.meters.logs import calendar_on, load_meters, log_grid_us
from app.meters.serving import ServedMeterModel, served_meter_model, withheld_warnings
from app.planning.building import (
    Building,
    BuildingPlan,
    BuildingZone,
    ZoneCourse,
    knows_recovery,
    plan_building,
)
from app.planning.meter_fit import no_building_meter, sustained_peak_kw, without_spikes
from app.planning.problem import Plant, SiteProblem
from app.thermal.forecast import HISTORY_DAYS
from app.thermal.inputs import OUTDOOR
from app.thermal.series import FloatArray
from app.zones.closures import site_closed_periods
from app.zones.profile import ZoneProfile, profiles_of_site
from app.zones.tables import Site

_STALE_AFTER = timedelta(hours=2)
_SAVE = "with PUT /v1/sites/{site}/plan-settings"


@dataclass(frozen=True, eq=False)
class _Asked:
    """What holds for all zones of one plan."""

    database: Database
    request: SitePlanRequest
    settings: SitePlanSettings
    horizon: Horizon

    def weather(self, zone: ZoneProfile, names: list[str]) -> dict[str, FloatArray]:
        given = ResponsesRequest.model_construct(
            outdoor_temp_c=self.request.outdoor_temp_c,
            solar_w_m2=self.request.solar_w_m2,
            start=self.request.start,
        )
        return load_weather(self.database, zone, given, names, self.horizon)


@dataclass(eq=False)
class _Member:
    """A zone as far as it could be prepared for the plan."""

    profile: ZoneProfile
    zone: BuildingZone
    version: int | None = None
    left_out: Finding | None = None
    warnings: list[Finding] = field(default_factory=list)


def plan_site(database: Database, site: Site, request: SitePlanRequest) -> SitePlan:
    """Stores nothing. A fault of one zone leaves out that zone. Others raise an `AppError`."""
    profiles = profiles_of_site(database, site.id)
    horizon = _horizon(database, profiles, request)
    asked = _Asked(database, request, saved_site_settings(database, site.id), horizon)
    if not (
        asked.settings.comfort_schedule or any(saved_settings(p).comfort_schedule for p in profiles)
    ):
        raise field_error("comfort_schedule", f"Required. Save it {_SAVE}")
    bill = _bill(asked, site, profiles)
    members = [_member(asked, profile) for profile in profiles]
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


def _bill(asked: _Asked, site: Site, zones: list[ZoneProfile]) -> SiteProblem:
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
            f"Step {unpriced[0]} has no price. Send one, post prices, or save `tariff` {_SAVE}",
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


def _member(asked: _Asked, profile: ZoneProfile) -> _Member:
    own, horizon = saved_settings(profile), asked.horizon
    usage = inputs.zone_usage(asked.database, profile, horizon.start)
    as_usual = BuildingZone(
        str(profile.id),
        usage,
        inputs.horizon_calendar(horizon, profile.closed_periods, profile.timezone),
        Plant(*(usage.hvac_range_kw if usage else (0.0, 0.0))),
        *inputs.cops(profile, own, asked.settings),
        burns_gas=(own.heating_fuel or asked.settings.heating_fuel) == "gas",
        in_kw=profile.heat.in_kw,
    )
    member = _Member(profile, as_usual)
    try:
        _prepare(asked, member)
    except Conflict as error:
        member.left_out = _with_warnings(_reason(error), member.warnings)
    return member


def _prepare(asked: _Asked, member: _Member) -> None:
    """For a plan on its model, or else for optimal start. Raises `Conflict` to leave it out.

    Warnings are added as they are found, so that they outlast any refusal.
    """
    database, profile, horizon = asked.database, member.profile, asked.horizon
    own = saved_settings(profile)
    if not (schedule := own.comfort_schedule or asked.settings.comfort_schedule):
        raise Conflict(
            "no_comfort_schedule", f"The zone has no comfort schedule. Save one {_SAVE}."
        )
    if doubt := inputs.doubt_of_limits(database, profile.id, *strictest_c(schedule)):
        raise Conflict(doubt.code, f"{doubt.message} {doubt.remedy}", **doubt.evidence)
    zone = replace(member.zone, comfort_c=inputs.scheduled_limits_c(profile, schedule, horizon))
    reading_at = newest_temperature_at(database, profile, horizon.start)
    member.warnings += _future_warnings(asked, profile, reading_at)
    if reading_at is None:
        raise Conflict("no_zone_temperature", "No zone temperature is stored by the plan's start.")
    lost_at = temperature_lost_at(database, profile, reading_at, horizon.start)
    _check_age(asked, profile, reading_at, lost_at)
    loaded = None
    try:
        if not profile.heat.in_kw:
            raise inputs.heat_not_rated(profile)
        loaded = load_zone(database, profile, horizon.start)
        member.warnings += loaded.warnings
        vague = inputs.vague_model_warnings(database, profile, loaded.served.version)
        if vague and knows_recovery(zone.usage):
            raise Conflict(vague[0].code, vague[0].message)
    except Conflict as no_model:
        if loaded is None:
            member.warnings += _warnings_without_model(asked, profile, reading_at, lost_at)
        if not knows_recovery(zone.usage):
            detail = f"{no_model.detail} Its logs show too few recoveries for optimal start."
            raise Conflict(no_model.code, detail) from no_model
        newest = load_series(database, profile, days=0, until=reading_at, apply_exclusions=False)
        if not np.isfinite(newest.zone_temp_c[-1]):
            raise Conflict("no_zone_temperature", "The zone's sensor is unavailable.") from no_model
        member.zone = replace(zone, zone_temp_c=float(newest.zone_temp_c[-1]))
        member.warnings.insert(0, _reason(no_model))
        return
    _check_age(asked, profile, loaded.reading_at, lost_at)
    weather = asked.weather(profile, loaded.weather_signals)
    forecast = forecast_from(loaded, horizon.step_minutes, weather)
    try:
        now_kw = forecast.hvac_now_kw
        plant = inputs.plant_of(database, profile, own, zone.usage, horizon.start, now_kw)
    except InvalidInput as error:
        raise Conflict("plant_limits_invalid", error.detail) from error
    prices = None
    if own.tariff and asked.request.price_per_kwh is None:
        prices = inputs.electricity_prices(
            database, profile.site_id, own.tariff, horizon, profile.timezone
        )
    member.version = forecast.version
    member.warnings += [each for each in forecast.warnings if each not in member.warnings] + vague
    member.zone = replace(
        zone,
        plant=plant,
        forecast=forecast.responses,
        band_margin=own.band_margin or 0.0,
        price_per_kwh=prices,
    )


def _check_age(
    asked: _Asked, zone: ZoneProfile, reading_at: datetime, lost_at: datetime | None
) -> None:
    request, start, step_minutes = asked.request, asked.horizon.start, asked.horizon.step_minutes
    # A `max_age_minutes` that allows for a long rest does not excuse an outage.
    if lost_at and start - lost_at > _STALE_AFTER:
        lost = sensor_unavailable(lost_at, start)
        raise Conflict(lost.code, f"{lost.message} {lost.remedy}", **lost.evidence)
    if request.max_age_minutes is not None:
        age_warnings(reading_at, request.start or utc_now(), step_minutes, request.max_age_minutes)
    else:
        limit = LONGEST_REST if "zone_temp_c" in zone.logged_on_change else _STALE_AFTER
        age_warnings(reading_at, start, step_minutes, limit / timedelta(minutes=1))


def _future_warnings(asked: _Asked, zone: ZoneProfile, used_at: datetime | None) -> list[Finding]:
    now, newest_at = utc_now(), zone.newest_temperature_at
    if not (newest_at and is_ahead(newest_at, max(now, asked.request.start or now))):
        return []
    present_at = used_at if used_at and not is_ahead(used_at, now) else None
    return [future_warning(newest_at, now, present_at, asked.request.max_age_minutes)]


def _warnings_without_model(
    asked: _Asked, zone: ZoneProfile, reading_at: datetime, lost_at: datetime | None
) -> list[Finding]:
    start = asked.horizon.start
    history = load_series(
        asked.database,
        zone,
        days=HISTORY_DAYS,
        until=start,
        end_on_temperature=False,
        apply_exclusions=False,
    )
    warnings = age_warnings(reading_at, start, asked.horizon.step_minutes, None)
    lost = [sensor_unavailable(lost_at, start)] if lost_at else []
    return warnings + sensor_warnings(history) + lost


def _with_warnings(reason: Finding, warnings: list[Finding]) -> Finding:
    """They often hold the cause, such as the stuck sensor that left no usable reading."""
    warnings = [each for each in warnings if each.code != "readings_old"]
    if not warnings:
        return reason
    message = " ".join(each.message for each in (reason, *warnings))
    evidence = reason.evidence | {"warnings": [each.model_dump(mode="json") for each in warnings]}
    return reason.model_copy(update={"message": message, "evidence": evidence})


def _reason(error: AppError) -> Finding:
    evidence = {name: value for name, value in error.members.items() if name != "findings"}
    return Finding(code=error.code, severity="warning", message=error.detail, evidence=evidence)


def _building(
    asked: _Asked,
    site: Site,
    members: list[_Member],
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


def _zone_in_plan(member: _Member, course: ZoneCourse, horizon: Horizon) -> ZoneInPlan:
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
            remedy=f"Save `gas_price_per_kwh` {_SAVE}.",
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
