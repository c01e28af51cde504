"""The plant limits, comfort schedules and prices that zones and sites save for their plans."""

from functools import lru_cache

from sqlalchemy import Text, bindparam, cast, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.control.comfort_units import implausible_limits, strictest_c, suits_a_room
from app.control.horizon import field_error
from app.control.plan_schemas import PlanSettings, SitePlanSettings
from app.control.tables import SitePlanSettingsRow
from app.control.weekly import ComfortPeriod
from app.database.base import utc_now
from app.database.connection import Database
from app.database.lookup import Lookup
from app.zones.lookup import find_site, find_zone
from app.zones.profile import ZoneProfile
from app.zones.tables import Zone
from app.zones.zones import apply_changes, audit_change

_INHERITED = ("comfort_schedule", "tariff", "heating_fuel", "max_nudge_k")
_OF_SITE = Lookup(
    select(cast(SitePlanSettingsRow.settings, Text)).where(
        SitePlanSettingsRow.site_id == bindparam("site_id")
    )
)


def saved_settings(zone: ZoneProfile) -> PlanSettings:
    return _parsed(zone.plan_settings_json or "{}")


def save_settings(
    session: Session, caller: Caller, zone_name: str, changes: PlanSettings
) -> PlanSettings:
    """Settings that are left out keep their value, and null removes one."""
    zone = find_zone(session, caller, zone_name, lock=True)
    given = changes.model_dump(include=changes.model_fields_set)
    settings = PlanSettings.model_validate({**(zone.plan_settings or {}), **given})
    check_capacity(settings.hvac_min_kw, settings.hvac_max_kw, settings.min_running_kw)
    document = settings.model_dump(exclude_none=True) or None
    if changed := apply_changes(zone, {"plan_settings": document}):
        audit_change(session, caller, zone, "updated", changes=changed)
    return settings


def saved_site_settings(database: Database, site_id: int | None) -> SitePlanSettings:
    """Every setting is None where there is no site, or it has saved none."""
    row = _OF_SITE.first(database, site_id=site_id) if site_id else None
    return _parsed_for_site(row[0] if row else "{}")


@lru_cache(maxsize=1024)
def effective_settings(zone_json: str | None, site_json: str | None) -> PlanSettings:
    """A zone's own settings, and its site's for those that it lacks. Both are as stored."""
    site = _parsed_for_site(site_json or "{}")
    own = _parsed(zone_json or "{}")
    lacking = [name for name in _INHERITED if getattr(own, name) is None]
    return own.model_copy(update={name: getattr(site, name) for name in lacking})


def save_site_settings(
    session: Session, caller: Caller, site_name: str, changes: SitePlanSettings
) -> SitePlanSettings:
    """Settings that are left out keep their value, and null removes one."""
    site = find_site(session, caller, site_name, lock=True)
    row = session.get(SitePlanSettingsRow, site.id)
    before = row.settings if row else {}
    given = changes.model_dump(include=changes.model_fields_set)
    settings = SitePlanSettings.model_validate(before | given)
    if (after := settings.model_dump(exclude_none=True)) != before:
        if changes.comfort_schedule and after["comfort_schedule"] != before.get("comfort_schedule"):
            _check_comfort_unit(session, site.id, changes.comfort_schedule)
        row = row or SitePlanSettingsRow(site_id=site.id)
        row.settings, row.updated_at = after, utc_now()
        row.replan_every_minutes = settings.replan_every_minutes
        session.add(row)
        changed = {"plan_settings": {"from": before or None, "to": after or None}}
        audit_change(session, caller, site, "updated", changes=changed)
    return settings


def _check_comfort_unit(session: Session, site_id: int, schedule: list[ComfortPeriod]) -> None:
    """Refuses a schedule that suits none of the zones with logs that would take it."""
    if suits_a_room(*(limits_c := strictest_c(schedule))):
        return
    with_logs = Zone.site_id == site_id, Zone.newest_temperature_at.is_not(None)
    zones = session.execute(select(Zone.id, Zone.name, Zone.plan_settings).where(*with_logs))
    fault = None
    for zone_id, name, own in zones.all():
        if "comfort_schedule" not in (own or {}):
            if not (doubt := implausible_limits(session, zone_id, *limits_c)):
                return
            fault = fault or f"For '{name}': {doubt.message} {doubt.remedy}"
    if fault:
        raise field_error("comfort_schedule", fault.removesuffix("."))


def check_capacity(
    hvac_min_kw: float | None, hvac_max_kw: float | None, min_running_kw: float | None
) -> None:
    if hvac_min_kw is None or hvac_max_kw is None:
        return
    if hvac_min_kw > hvac_max_kw:
        raise field_error(
            "hvac_min_kw",
            f"{hvac_min_kw:g} is above hvac_max_kw, {hvac_max_kw:g}. Cooling is negative, so a "
            "plant that removes up to 5 kW has the range -5 to 0",
        )
    if (min_running_kw or 0) > (most_kw := max(hvac_max_kw, -hvac_min_kw)):
        raise field_error(
            "min_running_kw",
            f"{min_running_kw:g} is above the plant's capacity, {most_kw:g}, so it could never run",
        )


@lru_cache(maxsize=256)
def _parsed(document: str) -> PlanSettings:
    return PlanSettings.model_validate_json(document)


@lru_cache(maxsize=256)
def _parsed_for_site(document: str) -> SitePlanSettings:
    return SitePlanSettings.model_validate_json(document)
