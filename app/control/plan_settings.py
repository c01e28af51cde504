"""The capacity, comfort schedule and tariff that a zone saves for its plans."""

from functools import lru_cache

from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.control.horizon import field_error
from app.control.plan_schemas import PlanSettings
from app.zones.lookup import find_zone
from app.zones.profile import ZoneProfile
from app.zones.zones import apply_changes, audit_change


def saved_settings(zone: ZoneProfile) -> PlanSettings:
    return _parsed(zone.plan_settings_json or "{}")


def save_settings(
    session: Session, caller: Caller, zone_name: str, changes: PlanSettings
) -> PlanSettings:
    """Settings that are left out keep their value, and null removes one."""
    zone = find_zone(session, caller, zone_name, lock=True)
    given = changes.model_dump(include=changes.model_fields_set)
    settings = PlanSettings.model_validate({**(zone.plan_settings or {}), **given})
    check_capacity(settings.hvac_min_kw, settings.hvac_max_kw)
    document = settings.model_dump(exclude_none=True) or None
    if changed := apply_changes(zone, {"plan_settings": document}):
        audit_change(session, caller, zone, "updated", changes=changed)
    return settings


def check_capacity(hvac_min_kw: float | None, hvac_max_kw: float | None) -> None:
    if hvac_min_kw is not None and hvac_max_kw is not None and hvac_min_kw > hvac_max_kw:
        raise field_error(
            "hvac_min_kw",
            f"{hvac_min_kw:g} is above hvac_max_kw, {hvac_max_kw:g}. Cooling is negative, so a "
            "plant that removes up to 5 kW has the range -5 to 0",
        )


@lru_cache(maxsize=256)
def _parsed(document: str) -> PlanSettings:
    return PlanSettings.model_validate_json(document)
