"""Activates, pins and deletes versions on request."""

from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.errors import Conflict
from app.versions.serving import version_not_found
from app.versions.store import set_active
from app.versions.tables import ActiveVersion, Version, VersionCounter
from app.zones.tables import Zone
from app.zones.zones import audit_change


def activate(
    session: Session, caller: Caller, zone: Zone, number: int, pinned: bool | None = None
) -> None:
    """`pinned=None` keeps the pin as it is."""
    active, _ = _lock(session, zone, number)
    previous = active.number if active else None
    active = set_active(session, zone.id, active, number)
    if pinned is not None:
        active.pinned = pinned
    details = {"version": number, "previous": previous, "pinned": active.pinned}
    audit_change(session, caller, zone, "model.activated", **details)


def delete_version(session: Session, caller: Caller, zone: Zone, number: int) -> None:
    active, version = _lock(session, zone, number)
    if active and number == active.number:
        raise Conflict(
            "version_is_active", f"Version {number} is being served. Activate another one first."
        )
    session.delete(version)
    audit_change(session, caller, zone, "model.deleted", version=number)


def _lock(session: Session, zone: Zone, number: int) -> tuple[ActiveVersion | None, Version]:
    session.get(VersionCounter, zone.id, with_for_update=True)
    version = session.get(Version, (zone.id, number), populate_existing=True)
    if version is None:
        raise version_not_found(number)
    return session.get(ActiveVersion, zone.id, populate_existing=True), version
