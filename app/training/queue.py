"""The queue of runs: its lock, who executes which run, and how a run ends.

A claim is a lease: it ends unless its holder keeps renewing it.
"""

import threading
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import structlog
from sqlalchemy import ColumnElement, and_, event, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from app.database.base import utc_now
from app.database.connection import Database, count
from app.findings import Finding
from app.settings import Settings
from app.thermal.model import ThermalModel
from app.training.execution import failures
from app.training.tables import Run, Schedule, Status
from app.versions.store import store_version
from app.zones.tables import Method, Zone

_condition = threading.Condition()
_rings = 0


def ring() -> None:
    global _rings
    with _condition:
        _rings += 1
        _condition.notify_all()


def ring_on_commit(session: Session) -> None:
    event.listen(session, "after_commit", lambda _: ring(), once=True)


def wait(rings_heard: int, timeout_s: float) -> int:
    """Sleep unless it has rung since the count that the last call returned."""
    with _condition:
        _condition.wait_for(lambda: _rings != rings_heard, timeout_s)
        return _rings


_QUEUE_LOCK = int.from_bytes(b"zl-queue")


def lock_queue(session: Session, *, zone_id: int | None = None) -> datetime:
    """Hold the queue to the end of the transaction, and keep that zone from being deleted.

    Gives the time by the database's clock, on which machines agree even if their own do not.
    """
    if session.get_bind().dialect.name == "sqlite":
        session.connection()
        return utc_now()
    if zone_id is not None:
        # The zone comes first: waiting for it must not hold up every other zone.
        zone = select(Zone.id).where(Zone.id == zone_id)
        session.execute(zone.with_for_update(read=True, key_share=True))
    # Without the timeout, a machine that vanished in mid-transaction would stop all training.
    timeout = func.set_config("idle_in_transaction_session_timeout", "20s", True)
    lock = func.pg_advisory_xact_lock(_QUEUE_LOCK)
    now: datetime = session.execute(select(timeout, lock, func.clock_timestamp())).one()[-1]
    return now.astimezone(UTC)


@dataclass(frozen=True)
class Claim:
    run_id: int
    zone_id: int
    zone_name: str
    attempt: int
    method: Method | None
    until: datetime | None


@dataclass(frozen=True)
class Verdict:
    """Ready to store. `revision` is the zone's, from before its readings were loaded."""

    revision: int
    settings: dict[str, Any]
    findings: list[dict[str, Any]]
    accepted_model: dict[str, Any] | None
    report: dict[str, Any] | None
    diagnostics: bytes | None
    cpu_seconds: float


class ClaimLost(Exception):
    """The run was cancelled, deleted with its zone, or given to another process."""


def count_claimable(session: Session, at_most: int) -> int:
    runs = select(Run.id).where(_claimable(utc_now())).limit(at_most)
    return session.scalar(select(func.count()).select_from(runs.subquery())) or 0


def claim_next(session: Session, lease: timedelta) -> Claim | None:
    """Start the run that has waited longest. Those that someone asked for go first."""
    now = lock_queue(session)
    waiting = select(Run).where(_claimable(now)).order_by(Run.trigger != "request", Run.due_at)
    run = session.scalar(waiting.order_by(Run.id).limit(1).with_for_update(skip_locked=True))
    if run is None:
        return None
    run.status, run.started_at, run.lease_until = "running", now, now + lease
    run.attempt += 1
    zone_name = session.scalars(select(Zone.name).filter_by(id=run.zone_id)).one()
    return Claim(run.id, run.zone_id, zone_name, run.attempt, run.method, run.until)


def claimed_run(session: Session, claim: Claim) -> tuple[Run, datetime]:
    """The run, locked, and the time. Whoever has lost the claim can change nothing."""
    now = lock_queue(session, zone_id=claim.zone_id)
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
    """A zone's runs take turns, so that each is compared with the version before it."""
    other = aliased(Run)
    zone_is_busy = exists().where(other.zone_id == Run.zone_id, other.status == "running")
    return and_(Run.status == "queued", Run.due_at <= now, ~zone_is_busy)


log = structlog.get_logger()

_MOST_RETRIES = 4
_BACK_OFF_FACTOR = 4
# A run whose process is lost this often may be what brings that process down.
_MOST_INTERRUPTIONS = 3


def store_verdict(session: Session, claim: Claim, verdict: Verdict) -> Run:
    """The run, its version and the zone's active version change together or not at all."""
    run, now = claimed_run(session, claim)
    run.settings, run.findings = verdict.settings, verdict.findings
    run.cpu_seconds = verdict.cpu_seconds
    if verdict.accepted_model:
        assert verdict.report is not None
        active = store_version(
            session,
            run.zone_id,
            ThermalModel.from_json(verdict.accepted_model),
            window_end=datetime.fromisoformat(verdict.report["window"]["end"]),
            training_id=run.id,
            settings=verdict.settings,
            findings=verdict.findings,
            report=verdict.report,
            diagnostics=verdict.diagnostics,
        )
        run.version, run.activated = active.last_number, active.number == active.last_number
    else:
        run.report, run.diagnostics = verdict.report, verdict.diagnostics
    if run.until is None:
        schedule = update(Schedule).filter_by(zone_id=run.zone_id)
        session.execute(schedule.values(trained_revision=verdict.revision))
    count(session, "training_cpu_seconds", verdict.cpu_seconds)
    _finish(session, run, "accepted" if verdict.accepted_model else "rejected", now)
    return run


def store_failure(session: Session, settings: Settings, claim: Claim, cause: Finding) -> Run:
    run, now = claimed_run(session, claim)
    _fail(session, settings, run, cause, now)
    return run


def hand_back(session: Session, claim: Claim, wait: timedelta = timedelta(0)) -> Run:
    """For a run that was stopped through no fault of its own."""
    run, now = claimed_run(session, claim)
    _queue_again(run)
    if wait:
        run.due_at = now + wait
    return run


def recover_abandoned(database: Database, settings: Settings) -> None:
    """Queue again the runs whose process has stopped renewing its lease."""
    running = select(Run.id, Run.zone_id).filter_by(status="running")
    with database.read() as session:
        suspects = session.execute(running.where(Run.lease_until < utc_now())).all()
    for run_id, zone_id in suspects:
        with database.write() as session:
            now = lock_queue(session, zone_id=zone_id)
            run = session.get(Run, run_id)
            if run is None or run.lease_until is None or run.lease_until >= now:
                continue
            log.warning("run_abandoned", run_id=run.id, attempt=run.attempt)
            run.interruptions += 1
            if run.interruptions < _MOST_INTERRUPTIONS:
                _queue_again(run)
            else:
                _fail(session, settings, run, failures.interrupted(run.interruptions), now)


def _queue_again(run: Run) -> None:
    run.status, run.progress = "queued", 0
    run.started_at = run.lease_until = run.stage = None


def _fail(session: Session, settings: Settings, run: Run, cause: Finding, now: datetime) -> None:
    """The failure stays on record, and the next try is a run of its own."""
    retry_at = None
    if run.earlier_failures < _MOST_RETRIES:
        wait_s = settings.retry_after_seconds * _BACK_OFF_FACTOR**run.earlier_failures
        retry_at = now + timedelta(seconds=wait_s)
        session.add(
            Run(
                zone_id=run.zone_id,
                trigger="retry",
                requested_by=run.requested_by,
                method=run.method,
                until=run.until,
                created_at=now,
                due_at=retry_at,
                earlier_failures=run.earlier_failures + 1,
            )
        )
    evidence = cause.evidence | {"failures": run.earlier_failures + 1, "retry_at": retry_at}
    run.findings = [cause.model_copy(update={"evidence": evidence}).model_dump(mode="json")]
    _finish(session, run, "failed", now)


def _finish(session: Session, run: Run, status: Status, now: datetime) -> None:
    run.status, run.finished_at, run.progress = status, now, 1
    run.lease_until = run.stage = None
    count(session, "training_runs", 1, status)
