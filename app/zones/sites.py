"""Creates, changes, lists and deletes sites."""

from sqlalchemy import delete, func, select, true
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.base import upsert
from app.errors import Conflict, InvalidInput
from app.zones.lookup import find_site
from app.zones.schemas import ListQuery, SitePage, SiteSettings, SiteView
from app.zones.tables import Site, WeatherDay, Zone
from app.zones.zones import apply_changes, audit_change, lock_members, page_of

_SETTINGS_THAT_AFFECT_FITS = {
    "timezone",
    "logged_on_change",
    "interval_means",
    "holidays",
    "weather_source",
}


def put_site(session: Session, caller: Caller, name: str, settings: SiteSettings) -> Site:
    """Create the site, or change the settings that were given."""
    caller.check_site(name)
    created = _create_if_absent(session, name, settings)
    site = find_site(session, caller, name, lock=True)
    wanted = settings.model_dump(exclude_unset=True)
    wanted["timezone"] = settings.timezone or site.timezone
    changes = apply_changes(site, wanted)
    if site.weather_source and (site.latitude is None or site.longitude is None):
        raise InvalidInput(
            "location_missing",
            "A site with a `weather_source` needs a `latitude` and a `longitude`. "
            "Give both, or set `weather_source` to null.",
        )
    moved = bool(site.weather_state and changes.keys() & {"latitude", "longitude"})
    if moved:
        _forget_weather(session, site)
    if moved or changes.keys() & _SETTINGS_THAT_AFFECT_FITS:
        for zone in lock_members(session, site):
            zone.timezone = site.timezone
            zone.note_changed_history()
    if created:
        audit_change(session, caller, site, "created", settings=wanted)
    elif changes:
        audit_change(session, caller, site, "updated", changes=changes)
    return site


def list_sites(session: Session, caller: Caller, query: ListQuery) -> SitePage:
    visible = true() if caller.site is None else Site.name == caller.site
    sites, cursor = page_of(session, Site, visible, query)
    return SitePage(sites=[SiteView.model_validate(site) for site in sites], next=cursor)


def delete_site(session: Session, caller: Caller, name: str) -> None:
    """Its readings and forecasts go with it."""
    site = find_site(session, caller, name, lock=True)
    if zones := session.scalar(select(func.count()).where(Zone.site_id == site.id)):
        raise Conflict(
            "site_has_zones",
            f"The site '{name}' still has zones ({zones}). "
            "Delete them first, or set their `site` to another or to null.",
        )
    audit_change(session, caller, site, "deleted")
    session.delete(site)


def _forget_weather(session: Session, site: Site) -> None:
    """What was fetched is another location's."""
    session.execute(delete(WeatherDay).where(WeatherDay.site_id == site.id))
    site.weather_state = {}
    places: list[Site | Zone] = [site, *lock_members(session, site)]
    for place in places:
        place.weather_corrections = {}


def _create_if_absent(session: Session, name: str, settings: SiteSettings) -> bool:
    if session.scalar(select(Site.id).filter_by(name=name)):
        return False
    if settings.timezone is None:
        raise InvalidInput(
            "timezone_missing", "A new site needs a `timezone`, such as Europe/Berlin."
        )
    insert = upsert(session, Site).values(name=name, timezone=settings.timezone)
    return session.scalar(insert.on_conflict_do_nothing().returning(Site.id)) is not None
