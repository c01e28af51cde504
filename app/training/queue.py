"""The queue of runs: its lock, who executes which run, and how a run ends.

A claim is a lease: it ends unless its holder keeps renewing it.
"""

import threading
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog
from sqlalchemy import ColumnElement, and_, event, exists, func, or_, select
from sqlalchemy.orm import Session, aliased

from app.database.base import utc_now
from app.database.connection import Database, count
from app.findings import Finding
from app.jobs.holds import is_held
from app.jobs.leases import database_time
from app.settings import Settings
from app.training.execution import failures
from app.training.tables import PENDING, Run, RunStatus
from app.zones.tables import Method, Site, Zone

log = structlog.get_logger()

_QUEUE_LOCK = int.from_bytes(b"zl-queue")
_MAX_RETRIES = 4
_BACK_OFF_FACTOR = 4
# A run whose process is lost this often may be what brings that process down.
_MAX_INTERRUPTIONS = 3

_wakeup = threading.Condition()
_wakeup_count = 0


def wake_runners() -> None:
    """Those of this process. Other processes find new runs by polling."""
    global _wakeup_count
    with _wakeup:
        _wakeup_count += 1
        _wakeup.notify_all()


def wake_on_commit(session: Session) -> None:
    event.listen(session, "after_commit", lambda _: wake_runners(), once=True)


def wait_for_wakeup(last_count: int, timeout_s: float) -> int:
    """Pass the count that the previous call returned, so that no wakeup in between is missed."""
    with _wakeup:
        _wakeup.wait_for(lambda: _wakeup_count != last_count, timeout_s)
        return _wakeup_count


def lock_queue(
    session: Session, *, zone_id: int | None = None, site_id: int | None = None
) -> datetime:
    """Hold the queue to the end of the transaction, and keep that zone or site from being deleted.

    Gives the time by the database's clock.
    """
    if session.get_bind().dialect.name != "sqlite":
        # These come first: waiting for one of them must not hold up every other zone.
        for kind, place_id in ((Site, site_id), (Zone, zone_id)):
            if place_id is not None:
                place = select(kind.id).where(kind.id == place_id)
                session.execute(place.with_for_update(read=True, key_share=True))
        # Without the timeout, a machine that vanished in mid-transaction would stop all training.
        timeout = func.set_config("idle_in_transaction_session_timeout", "20s", True)
        session.execute(select(timeout, func.pg_advisory_xact_lock(_QUEUE_LOCK)))
    return database_time(session)


@dataclass(frozen=True)
class Claim:
    """The right to execute one run. `name` is that of its zone, or of its site."""

    run_id: int
    zone_id: int | None
    site_id: int | None
    name: str
    attempt: int
    method: Method | None
    until: datetime | None
    weather_site_id: int | None = None  # The site, if it has a weather source.


class ClaimLost(Exception):
    """The run was cancelled, deleted with its zone or site, or given to another process."""


def count_claimable(session: Session, at_most: int) -> int:
    runs = select(Run.id).where(_claimable(utc_now())).limit(at_most)
    return session.scalar(select(func.count()).select_from(runs.subquery())) or 0


def claim_next(session: Session, lease: timedelta) -> Claim | None:
    """Start the run that has waited longest. Requests go first, those for one zone foremost."""
    now = lock_queue(session)
    order = Run.trigger != "request", Run.site_run_id.is_not(None), Run.due_at, Run.id
    waiting = select(Run).where(_claimable(now)).order_by(*order)
    run = session.scalar(waiting.limit(1).with_for_update(skip_locked=True))
    if run is None:
        return None
    run.status, run.started_at, run.lease_until = "running", now, now + lease
    run.attempt += 1
    kind, place_id = (Site, run.site_id) if run.zone_id is None else (Zone, run.zone_id)
    name = session.scalars(select(kind.name).where(kind.id == place_id)).one()
    site_id = run.site_id or session.scalar(select(Zone.site_id).filter_by(id=run.zone_id))
    with_feed = select(Site.id).where(Site.id == site_id, Site.weather_source.is_not(None))
    return Claim(
        run_id=run.id,
        zone_id=run.zone_id,
        site_id=run.site_id,
        name=name,
        attempt=run.attempt,
        method=run.method,
        until=run.until,
        weather_site_id=session.scalar(with_feed),
    )


def claimed_run(session: Session, claim: Claim) -> tuple[Run, datetime]:
    """The run, locked, and the time. Raises `ClaimLost` unless the claim still holds."""
    now = lock_queue(session, zone_id=claim.zone_id, site_id=claim.site_id)
    run = session.get(Run, claim.run_id)
    if run is None or run.status != "running" or run.attempt != claim.attempt:
        raise ClaimLost
    return run, now


def renew(
    session: Session, claim: Claim, lease: timedelta, stage: str | None = None, progress: float = 0
) -> None:
    run, now = claimed_run(session, claim)
    run.lease_until, run.stage, run.progress = now + lease, stage, progress


def _claimable(now: datetime) -> ColumnElement[bool]:
    """A zone's runs execute in turn, so that each is compared with the version before it."""
    other = aliased(Run)
    same_place = or_(other.zone_id == Run.zone_id, other.site_id == Run.site_id)
    is_busy = exists().where(other.status == "running", same_place)
    waits_for_zones = exists().where(other.site_run_id == Run.id, other.status.in_(PENDING))
    site_of_zone = select(Zone.site_id).where(Zone.id == Run.zone_id).correlate(Run)
    site_id = func.coalesce(Run.site_id, site_of_zone.scalar_subquery())
    return and_(
        Run.status == "queued",
        Run.due_at <= now,
        ~is_busy,
        ~waits_for_zones,
        ~is_held(now, site_id, Run.zone_id),
    )


def store_failure(session: Session, settings: Settings, claim: Claim, cause: Finding) -> Run:
    run, now = claimed_run(session, claim)
    _fail(session, settings, run, cause, now)
    return run


def hand_back(session: Session, claim: Claim, wait: timedelta = timedelta(0)) -> Run:
    """Queue again a run that a shutdown or an outage stopped. It does not count as a failure."""
    run, now = claimed_run(session, claim)
    _queue_again(run)
    if wait:
        run.due_at = now + wait
    return run


def recover_abandoned(database: Database, settings: Settings) -> None:
    """Queue again the runs whose process has stopped renewing its lease."""
    running = select(Run.id, Run.zone_id, Run.site_id).filter_by(status="running")
    with database.read() as session:
        suspects = session.execute(running.where(Run.lease_until < utc_now())).all()
    for run_id, zone_id, site_id in suspects:
        with database.write() as session:
            now = lock_queue(session, zone_id=zone_id, site_id=site_id)
            run = session.get(Run, run_id)
            if run is None or run.lease_until is None or run.lease_until >= now:
                continue
            log.warning("run_abandoned", run_id=run.id, attempt=run.attempt)
            run.interruptions += 1
            if run.interruptions < _MAX_INTERRUPTIONS:
                _queue_again(run)
            else:
                _fail(session, settings, run, failures.interrupted(run.interruptions), now)


def _queue_again(run: Run) -> None:
    run.status, run.progress = "queued", 0
    run.started_at = run.lease_until = run.stage = None


def _fail(session: Session, settings: Settings, run: Run, cause: Finding, now: datetime) -> None:
    """The failure stays on record, and the next try is a run of its own."""
    retry_at = None
    if run.earlier_failures < _MAX_RETRIES:
        wait_s = settings.retry_after_seconds * _BACK_OFF_FACTOR**run.earlier_failures
        retry_at = now + timedelta(seconds=wait_s)
        session.add(
            Run(
                zone_id=run.zone_id,
                site_id=run.site_id,
                trigger="retry",
                requested_by=run.requested_by,
                method=run.method,
                until=run.until,
                activate=run.activate,
                created_at=now,
                due_at=retry_at,
                earlier_failures=run.earlier_failures + 1,
            )
        )
    evidence = cause.evidence | {"failures": run.earlier_failures + 1, "retry_at": retry_at}
    run.findings = [cause.model_copy(update={"evidence": evidence}).model_dump(mode="json")]
    finish(session, run, "failed", now)


def finish(session: Session, run: Run, status: RunStatus, now: datetime) -> None:
    run.status, run.finished_at, run.progress = status, now, 1
    run.lease_until = run.stage = None
    if run.zone_id is not None:
        count(session, "training_runs", 1, status)
