"""Deletes old runs and versions, where the operator has asked for that."""

import threading
from datetime import datetime, timedelta
from itertools import takewhile

from sqlalchemy import ColumnElement, SelectBase, and_, delete, exists, or_, select, union
from sqlalchemy.orm import Session, aliased

from app.access import audit
from app.access.caller import Caller
from app.database.base import utc_now
from app.database.connection import Database
from app.meters.tables import MeterVersion
from app.training.tables import Run
from app.versions import retention as versions
from app.versions.tables import Version
from app.zones.lookup import locked
from app.zones.tables import Site, Zone


def apply_run_retention(database: Database, days: int, stopping: threading.Event) -> None:
    """One zone or site at a time, so that no writer waits long."""
    before = utc_now() - timedelta(days=days)
    zone_ids: SelectBase = union(
        select(Version.zone_id).where(versions.is_expired(before)),
        select(Run.zone_id).where(_is_expired(before)),
    )
    site_ids: SelectBase = union(
        select(MeterVersion.site_id).where(_meter_model_is_expired(before)),
        select(Run.site_id).where(_is_expired(before)),
    )
    runs = models = 0
    for kind, column, ids, delete_models in (
        (Zone, Run.zone_id, zone_ids, versions.delete_expired),
        (Site, Run.site_id, site_ids, _delete_expired_meter_models),
    ):
        with database.read() as session:
            place_ids = session.scalars(select(kind.id).where(kind.id.in_(ids))).all()
        for place_id in takewhile(lambda _: not stopping.is_set(), place_ids):
            with database.write() as session:
                # Locked first, as deleting it does, so that the two cannot deadlock.
                session.execute(locked(select(kind.id).where(kind.id == place_id)))
                models += delete_models(session, place_id, before)
                expired = delete(Run).where(column == place_id, _is_expired(before))
                runs += len(session.scalars(expired.returning(Run.id)).all())
    if runs or models:
        with database.write() as session:
            caller, action = Caller.system("retention"), "trainings.expired"
            audit.record(session, caller, action, runs=runs, versions=models, before=before)


def _is_expired(before: datetime) -> ColumnElement[bool]:
    """Spares the run of each version that is kept, and the last one of a zone or site to end."""
    has_version = or_(
        exists().where(Version.zone_id == Run.zone_id, Version.number == Run.version),
        exists().where(MeterVersion.site_id == Run.site_id, MeterVersion.number == Run.version),
    )
    other = aliased(Run)
    ended_later = other.id > Run.id, other.finished_at.is_not(None)
    has_newer = or_(
        exists().where(other.zone_id == Run.zone_id, *ended_later),
        exists().where(other.site_id == Run.site_id, *ended_later),
    )
    return and_(Run.finished_at < before, ~has_version, has_newer)


def _meter_model_is_expired(before: datetime) -> ColumnElement[bool]:
    other = aliased(MeterVersion)
    has_newer = exists().where(
        other.site_id == MeterVersion.site_id, other.number > MeterVersion.number
    )
    is_kept = or_(MeterVersion.active, MeterVersion.pinned)
    return and_(MeterVersion.created_at < before, ~is_kept, has_newer)


def _delete_expired_meter_models(session: Session, site_id: int, before: datetime) -> int:
    expired = delete(MeterVersion).where(
        MeterVersion.site_id == site_id, _meter_model_is_expired(before)
    )
    return len(session.scalars(expired.returning(MeterVersion.number)).all())
