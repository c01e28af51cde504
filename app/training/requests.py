"""Runs that someone asks for, or calls off."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.errors import Conflict, TooBusy
from app.settings import Settings
from app.training import queue
from app.training.history import find_run
from app.training.queue import lock_queue
from app.training.schedule import plan_next_run
from app.training.schemas import Training, TrainingRequest
from app.training.tables import PENDING, Run, Schedule
from app.zones.lookup import find_zone
from app.zones.tables import Zone
from app.zones.zones import audit_change


def request_run(
    session: Session, settings: Settings, caller: Caller, zone: Zone, request: TrainingRequest
) -> Training:
    """The run stands in for the zone's next scheduled one."""
    now = lock_queue(session, zone_id=zone.id)
    zone = find_zone(session, caller, zone.name)  # It may have been deleted before the lock.
    _check_room(session, settings, zone)
    run = Run(
        zone_id=zone.id,
        trigger="request",
        requested_by=caller.name,
        method=request.method,
        until=request.until,
        created_at=now,
        due_at=now,
    )
    session.add(run)
    if zone.revision:  # An empty zone keeps its right to a run as soon as it has data.
        plan_next_run(session, zone, session.get(Schedule, zone.id), now)
    session.flush()
    queue.ring_on_commit(session)
    return Training.model_validate(run)


def cancel_run(session: Session, caller: Caller, zone: Zone, run_id: int) -> None:
    """A running one loses its claim, which ends its fit."""
    lock_queue(session, zone_id=zone.id)
    run = find_run(session, zone.id, run_id)
    if run.status not in PENDING:
        raise Conflict(
            "training_finished",
            f"Run {run_id} has ended as {run.status}, and stays on record. To undo an accepted "
            "run, activate an earlier version.",
        )
    session.delete(run)
    audit_change(session, caller, zone, "training.cancelled", training_id=run_id)


def _check_room(session: Session, settings: Settings, zone: Zone) -> None:
    """Scheduled runs are not counted: there is at most one a zone, and they let requests pass."""
    counts = select(func.count(), func.count().filter(Run.zone_id == zone.id))
    in_all, in_zone = session.execute(
        counts.where(Run.status == "queued", Run.trigger == "request")
    ).one()
    for waiting, limit, whose in (
        (in_zone, settings.max_queued_runs_per_zone, "This zone"),
        (in_all, settings.max_queued_runs, "The service"),
    ):
        if waiting >= limit:
            raise TooBusy(
                "too_many_queued_runs",
                f"{whose} already has {waiting:,} requested runs waiting. Let them finish or "
                "cancel some; if none ever starts, check that a worker is running.",
                limit=limit,
            )
