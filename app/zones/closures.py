"""Adds, lists and deletes the periods in which a zone or a whole site is empty."""

import secrets
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.base import utc_now
from app.errors import Conflict, InvalidInput, NotFound
from app.zones.closed_periods import ClosedPeriods, closed_share, local_midnight, public_holidays
from app.zones.lookup import Address, find
from app.zones.schemas import Closure, ClosureList, ClosureRequest, PublicHoliday
from app.zones.tables import Site, Zone
from app.zones.zones import audit_change, lock_members

__all__ = [
    "ClosedPeriods",
    "add_closure",
    "closed_share",
    "list_closures",
    "remove_closure",
    "site_closed_periods",
]

MAX_CLOSURES = 1000
_HOLIDAYS_LISTED = timedelta(days=366)


def site_closed_periods(site: Site) -> ClosedPeriods:
    """When the whole site is closed. A zone's are in `ZoneProfile.closed_periods`."""
    return ClosedPeriods.of(site.closures, site.holidays, site.timezone)


def list_closures(place: Zone | Site) -> ClosureList:
    site = place if isinstance(place, Site) else place.site
    return ClosureList(
        closures=_in_order(place),
        site_closures=_in_order(site) if site and site is not place else [],
        holidays=_coming_holidays(site) if site else [],
    )


def add_closure(
    session: Session, caller: Caller, address: Address, request: ClosureRequest
) -> Closure:
    place = find(session, caller, address, lock=True)
    if len(place.closures) >= MAX_CLOSURES:
        raise Conflict(
            "too_many_closures",
            f"A {address.word} can have {MAX_CLOSURES:,} closures. Delete some old ones.",
        )
    start = _as_time(request.start, place.timezone)
    end = _as_time(request.end, place.timezone, days_later=1)
    if end <= start:
        raise InvalidInput("end_before_start", "Give an `end` that is later than the `start`.")
    closure = Closure(
        id=secrets.token_hex(6),
        start=start,
        end=end,
        note=request.note,
        created_at=utc_now(),
        created_by=caller.name,
    )
    place.closures = [*place.closures, closure.model_dump(mode="json")]
    _record_change(session, caller, place, "closure.added", closure)
    return closure


def remove_closure(session: Session, caller: Caller, address: Address, closure_id: str) -> None:
    place = find(session, caller, address, lock=True)
    removed = next((each for each in place.closures if each["id"] == closure_id), None)
    if removed is None:
        raise NotFound(
            "closure_not_found",
            f"The {address.word} has no closure '{closure_id}'. List them to find its id.",
        )
    place.closures = [each for each in place.closures if each is not removed]
    _record_change(session, caller, place, "closure.removed", Closure.model_validate(removed))


def _as_time(given: datetime | date, timezone: str, days_later: int = 0) -> datetime:
    if isinstance(given, datetime):
        return given
    return local_midnight(given + timedelta(days_later), timezone)


def _record_change(
    session: Session, caller: Caller, place: Zone | Site, action: str, closure: Closure
) -> None:
    if closure.start < utc_now():
        for zone in [place] if isinstance(place, Zone) else lock_members(session, place):
            zone.note_changed_history()
    details = closure.model_dump(include={"id", "start", "end", "note"})
    audit_change(session, caller, place, action, **details)


def _in_order(place: Zone | Site) -> list[Closure]:
    return sorted(map(Closure.model_validate, place.closures), key=lambda each: each.start)


def _coming_holidays(site: Site) -> list[PublicHoliday]:
    if site.holidays is None:
        return []
    today = utc_now().astimezone(ZoneInfo(site.timezone)).date()
    return [
        PublicHoliday(date=day, name=name)
        for year in (today.year, today.year + 1)
        for day, name in public_holidays(site.holidays, year).items()
        if today <= day < today + _HOLIDAYS_LISTED
    ]
