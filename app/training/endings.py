"""How a run ends: with a verdict, with a failure, or back in the queue."""

from datetime import datetime, timedelta

import structlog
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.database.connection import Database, count
from app.findings import Finding
from app.settings import Settings
from app.thermal.model import ThermalModel
from app.training import failures
from app.training.claims import Claim, claimed_run
from app.training.locking import lock_queue
from app.training.tables import Run, Schedule, Status
from app.training.verdict import Verdict
from app.versions.store import store_version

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
