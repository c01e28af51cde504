"""Keeps each zone's live errors current, and brings a drifting zone's next run forward."""

import random
import threading
from contextlib import suppress
from datetime import timedelta
from functools import partial

import structlog
from sqlalchemy import Select, and_, or_, select
from sqlalchemy.exc import IntegrityError

from app.database.base import upsert, utc_now
from app.database.connection import Database
from app.errors import AppError, NotFound
from app.jobs.periodic import Job
from app.monitoring.live_errors import live_errors
from app.monitoring.tables import HealthCheck
from app.training.schedule import bring_forward
from app.versions.tables import ActiveVersion
from app.zones.profile import profile_by_id
from app.zones.tables import Zone

log = structlog.get_logger()

_JOB_EVERY_S = 3
_PAUSE_S = 0.02  # Between zones, so that requests have the interpreter most of the time.
_CHECK_EVERY = timedelta(minutes=30)


def health_check_job(database: Database) -> Job:
    """Every server shares in it, since one checks at most 50 zones a second."""
    return Job("health_checks", _JOB_EVERY_S, partial(check_zones, database), exclusive=False)


def check_zones(database: Database, stopping: threading.Event) -> None:
    with database.read() as session:
        due = session.execute(_due_zones()).all()
    # In random order, so that servers seldom do the same work.
    for zone_id, revision, version in random.sample(due, len(due)):
        with suppress(NotFound, IntegrityError):  # It was deleted meanwhile.
            _check(database, zone_id, revision, version)
        if stopping.wait(_PAUSE_S):
            return


def _due_zones() -> Select[int, int, int]:
    """Those with a new model, a changed history, or half an hour of new readings."""
    waited = or_(
        Zone.newest_temperature_at >= HealthCheck.outdated_from,
        Zone.history_changed_at > HealthCheck.checked_at,
        HealthCheck.checked_at <= utc_now() - _CHECK_EVERY,
    )
    outdated = or_(
        HealthCheck.version.is_distinct_from(ActiveVersion.number),
        and_(Zone.revision != HealthCheck.zone_revision, waited),
    )
    zones = select(Zone.id, Zone.revision, ActiveVersion.number).join(ActiveVersion)
    return zones.outerjoin(HealthCheck, HealthCheck.zone_id == Zone.id).where(outdated)


def _check(database: Database, zone_id: int, revision: int, version: int) -> None:
    now, zone = utc_now(), profile_by_id(database, zone_id)
    try:
        live = live_errors(database, zone)
    except AppError:
        raise
    except Exception:
        # Recorded as checked all the same, so that it holds up no other zone.
        log.exception("health_check_failed", zone=zone.name)
        live = None
    check = {
        "version": live.version if live else version,
        "zone_revision": revision,
        "checked_at": now,
        "outdated_from": (live.until if live else now) + _CHECK_EVERY,
        "live_errors": live and live.model_dump(mode="json"),
    }
    with database.write() as session:
        insert = upsert(session, HealthCheck).values(zone_id=zone_id, **check)
        session.execute(insert.on_conflict_do_update(index_elements=["zone_id"], set_=check))
    if live and live.drifting:
        with database.write() as session:
            brought_forward = bring_forward(session, zone_id)
        log.warning("zone_drifting", zone=zone.name, run_brought_forward=brought_forward)
