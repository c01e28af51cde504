"""Creates, changes, lists and deletes zones."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, select, true
from sqlalchemy.orm import Session

from app.access import audit
from app.access.caller import Caller
from app.database.base import upsert
from app.errors import InvalidInput
from app.zones.lookup import find_site, find_zone, in_site, locked, visible_to
from app.zones.schemas import ListQuery, ZonePage, ZoneQuery, ZoneSettings, ZoneView
from app.zones.tables import DEFAULT_WINDOW_DAYS, Place, Site, Zone

_DEFAULTS = ZoneSettings().model_dump(exclude={"timezone", "site", "heat"})
_SETTINGS_THAT_AFFECT_FITS = {
    "timezone",
    "site",
    "method",
    "step_minutes",
    "window_days",
    "window_chosen",
    "heat",
    "logged_on_change",
    "interval_means",
}


def put_zone(session: Session, caller: Caller, name: str, settings: ZoneSettings) -> Zone:
    """Create the zone, or change the settings that were given."""
    # A key that is limited to a site makes zones in that site.
    site_name = settings.site or caller.site
    site = find_site(session, caller, site_name, lock=True) if site_name else None
    created = _create_if_absent(session, name, site, settings)
    zone = find_zone(session, caller, name, lock=True)
    if "site" not in settings.model_fields_set:
        site = zone.site
    elif settings.site is None:
        caller.check_site(None)

    wanted = settings.model_dump(mode="json", exclude_unset=True, exclude={"site"})
    wanted["timezone"] = _timezone(settings, site) or zone.timezone
    if "window_days" in wanted:
        wanted["window_chosen"] = settings.window_days is not None
        wanted["window_days"] = settings.window_days or DEFAULT_WINDOW_DAYS
    if "heat" in wanted:
        wanted["heat"] = settings.heat.model_dump(mode="json", exclude_defaults=True)
    changes = apply_changes(zone, wanted)
    if site is not zone.site:
        changes["site"] = {"from": zone.site_name, "to": site and site.name}
        zone.site, zone.weather_corrections = site, {}
    if _SETTINGS_THAT_AFFECT_FITS & changes.keys():
        zone.note_changed_history()
    if created:
        audit_change(session, caller, zone, "created", settings=wanted)
    elif changes:
        audit_change(session, caller, zone, "updated", changes=changes)
    return zone


def list_zones(session: Session, caller: Caller, query: ZoneQuery) -> ZonePage:
    chosen = true() if query.site is None else in_site(query.site)
    zones, cursor = page_of(session, Zone, visible_to(caller) & chosen, query)
    return ZonePage(zones=[ZoneView.model_validate(zone) for zone in zones], next=cursor)


def page_of(
    session: Session, kind: type[Place], chosen: ColumnElement[bool], query: ListQuery
) -> tuple[Sequence[Place], str | None]:
    """Zones or sites in the order of their creation, and the cursor of the next page."""
    following = select(kind).where(chosen, kind.id > int(query.cursor or 0)).order_by(kind.id)
    places = session.scalars(following.limit(query.limit + 1)).all()
    return places[: query.limit], str(places[-2].id) if len(places) > query.limit else None


def delete_zone(session: Session, caller: Caller, name: str) -> None:
    """Its readings, runs and versions go with it."""
    zone = find_zone(session, caller, name, lock=True)
    audit_change(session, caller, zone, "deleted")
    session.delete(zone)


def lock_members(session: Session, site: Site) -> Sequence[Zone]:
    return session.scalars(locked(select(Zone).filter_by(site_id=site.id).order_by(Zone.id))).all()


def apply_changes(place: Zone | Site, wanted: dict[str, Any]) -> dict[str, Any]:
    """Set the columns, and tell which of them changed and how."""
    changes = {
        name: {"from": getattr(place, name), "to": value}
        for name, value in wanted.items()
        if value != getattr(place, name)
    }
    for name in changes:
        setattr(place, name, wanted[name])
    return changes


def audit_change(
    session: Session, caller: Caller, place: Zone | Site, action: str, **details: Any
) -> None:
    """An action without a subject, such as `updated`, is the zone's or the site's own."""
    zone = place.name if isinstance(place, Zone) else None
    if "." not in action:
        action = f"{'zone' if zone else 'site'}.{action}"
    audit.record(session, caller, action, zone=zone, site=place.site_name, **details)


def _create_if_absent(
    session: Session, name: str, site: Site | None, settings: ZoneSettings
) -> bool:
    if session.scalar(select(Zone.id).filter_by(name=name)):
        return False
    timezone = _timezone(settings, site)
    if timezone is None:
        raise InvalidInput(
            "timezone_missing",
            "A new zone needs a `timezone`, such as Europe/Berlin, or a `site` to take it from.",
        )
    row = {**_DEFAULTS, "name": name, "timezone": timezone, "site_id": site and site.id}
    insert = upsert(session, Zone).values(row).on_conflict_do_nothing()
    return session.scalar(insert.returning(Zone.id)) is not None


def _timezone(settings: ZoneSettings, site: Site | None) -> str | None:
    if site is None:
        return settings.timezone
    if settings.timezone not in (None, site.timezone):
        raise InvalidInput(
            "timezone_differs_from_site",
            f"Zones of the site '{site.name}' share its time zone, {site.timezone}. "
            "Leave `timezone` out, or change the site's.",
        )
    return site.timezone
