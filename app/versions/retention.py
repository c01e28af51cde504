"""Deletes old versions, where the operator has asked for that."""

from datetime import datetime

from sqlalchemy import ColumnElement, and_, delete, exists
from sqlalchemy.orm import Session, aliased

from app.versions.tables import ActiveVersion, Version, VersionCounter


def is_expired(before: datetime) -> ColumnElement[bool]:
    """Spares each zone's active version, which includes a pinned one, and its newest."""
    is_active = exists().where(
        ActiveVersion.zone_id == Version.zone_id, ActiveVersion.number == Version.number
    )
    other = aliased(Version)
    has_newer = exists().where(other.zone_id == Version.zone_id, other.number > Version.number)
    return and_(Version.created_at < before, ~is_active, has_newer)


def delete_expired(session: Session, zone_id: int, before: datetime) -> int:
    session.get(VersionCounter, zone_id, with_for_update=True)  # A rollback must not interleave.
    expired = delete(Version).where(Version.zone_id == zone_id, is_expired(before))
    return len(session.scalars(expired.returning(Version.number)).all())
