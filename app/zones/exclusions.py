"""Periods that a user has taken out of training."""

import secrets

from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.base import utc_now
from app.errors import Conflict, NotFound
from app.zones.lookup import find_zone
from app.zones.schemas import Exclusion, ExclusionRequest
from app.zones.tables import Zone
from app.zones.zones import audit_change

MAX_EXCLUSIONS = 1000


def list_exclusions(zone: Zone) -> list[Exclusion]:
    """In the order of their starts."""
    return sorted(map(Exclusion.model_validate, zone.exclusions), key=lambda each: each.start)


def add_exclusion(
    session: Session, caller: Caller, zone_name: str, request: ExclusionRequest
) -> Exclusion:
    zone = find_zone(session, caller, zone_name, lock=True)
    if len(zone.exclusions) >= MAX_EXCLUSIONS:
        raise Conflict(
            "too_many_exclusions",
            f"A zone can have {MAX_EXCLUSIONS:,} excluded periods. Delete some old ones.",
        )
    exclusion = Exclusion(
        id=secrets.token_hex(6), created_at=utc_now(), created_by=caller.name, **dict(request)
    )
    zone.exclusions = [*zone.exclusions, exclusion.model_dump(mode="json")]
    zone.note_changed_history()
    audit_change(session, caller, zone, "exclusion.added", id=exclusion.id, **dict(request))
    return exclusion


def remove_exclusion(session: Session, caller: Caller, zone_name: str, exclusion_id: str) -> None:
    zone = find_zone(session, caller, zone_name, lock=True)
    removed = next((each for each in zone.exclusions if each["id"] == exclusion_id), None)
    if removed is None:
        raise NotFound(
            "exclusion_not_found",
            f"The zone has no excluded period '{exclusion_id}'. List them to find its id.",
        )
    zone.exclusions = [each for each in zone.exclusions if each is not removed]
    zone.note_changed_history()
    audit_change(session, caller, zone, "exclusion.removed", **removed)
