"""Prepares one zone for its site's plan: on its model, on optimal start, or left out."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from app.control.comfort_units import strictest_c
from app.control.forecast import forecast_from
from app.control.freshness import (
    LONGEST_REST,
    age_warnings,
    future_warning,
    is_ahead,
    sensor_unavailable,
)
from app.control.horizon import Horizon
from app.control.live_screening import sensor_warnings
from app.control.plan_schemas import (
    SitePlanRequest,
    SitePlanSettings,
)
from app.control.plan_settings import saved_settings
from app.control.plans import inputs
from app.control.predictions import load_weather, load_zone, temperature_lost_at
from app.control.schemas import ResponsesRequest
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import AppError, Conflict, InvalidInput
from app.findings import Finding
from app.measurements.grid.loading import load_series, newest_temperature_at
from app.planning.building import (
    BuildingZone,
    knows_recovery,
)
from app.planning.problem import Plant
from app.thermal.forecast import HISTORY_DAYS
from app.thermal.series import FloatArray
from app.zones.profile import ZoneProfile

_STALE_AFTER = timedelta(hours=2)
TO_SAVE = "with PUT /v1/sites/{site}/plan-settings"


@dataclass(frozen=True, eq=False)
class Asked:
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
class Member:
    """A zone as far as it could be prepared for the plan."""

    profile: ZoneProfile
    zone: BuildingZone
    version: int | None = None
    left_out: Finding | None = None
    warnings: list[Finding] = field(default_factory=list)


def prepared_member(asked: Asked, profile: ZoneProfile) -> Member:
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
    member = Member(profile, as_usual)
    try:
        _prepare(asked, member)
    except Conflict as error:
        member.left_out = _with_warnings(_reason(error), member.warnings)
    return member


def _prepare(asked: Asked, member: Member) -> None:
    """For a plan on its model, or else for optimal start. Raises `Conflict` to leave it out.

    Warnings are added as they are found, so that they outlast any refusal.
    """
    database, profile, horizon = asked.database, member.profile, asked.horizon
    own = saved_settings(profile)
    if not (schedule := own.comfort_schedule or asked.settings.comfort_schedule):
        raise Conflict(
            "no_comfort_schedule", f"The zone has no comfort schedule. Save one {TO_SAVE}."
        )
    if doubt := inputs.doubt_of_limits(database, profile.id, *strictest_c(schedule)):
        raise _refusal(doubt)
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
    asked: Asked, zone: ZoneProfile, reading_at: datetime, lost_at: datetime | None
) -> None:
    request, start, step_minutes = asked.request, asked.horizon.start, asked.horizon.step_minutes
    # A `max_age_minutes` that allows for a long rest does not excuse an outage.
    if lost_at and start - lost_at > _STALE_AFTER:
        lost = sensor_unavailable(lost_at, start)
        raise _refusal(lost)
    if request.max_age_minutes is not None:
        age_warnings(reading_at, request.start or utc_now(), step_minutes, request.max_age_minutes)
    else:
        limit = LONGEST_REST if "zone_temp_c" in zone.logged_on_change else _STALE_AFTER
        age_warnings(reading_at, start, step_minutes, limit / timedelta(minutes=1))


def _future_warnings(asked: Asked, zone: ZoneProfile, used_at: datetime | None) -> list[Finding]:
    now, newest_at = utc_now(), zone.newest_temperature_at
    if not (newest_at and is_ahead(newest_at, max(now, asked.request.start or now))):
        return []
    present_at = used_at if used_at and not is_ahead(used_at, now) else None
    return [future_warning(newest_at, now, present_at, asked.request.max_age_minutes)]


def _warnings_without_model(
    asked: Asked, zone: ZoneProfile, reading_at: datetime, lost_at: datetime | None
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


def _refusal(cause: Finding) -> Conflict:
    return Conflict(cause.code, f"{cause.message} {cause.remedy}", **cause.evidence)
