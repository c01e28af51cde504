"""Queues and cancels runs on request."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.errors import Conflict, TooBusy
from app.settings import Settings
from app.training import queue
from app.training.history import find_run, find_site_run
from app.training.queue import lock_queue
from app.training.schedule import plan_next_runs
from app.training.schemas import Training, TrainingRequest
from app.training.site_schedule import add_site_run
from app.training.tables import PENDING, Run
from app.zones.lookup import find_site, find_zone
from app.zones.tables import Site, Zone
from app.zones.zones import audit_change


def request_run(
    session: Session, settings: Settings, caller: Caller, zone: Zone, request: TrainingRequest
) -> Training:
    """The run replaces the zone's next scheduled one."""
    now = lock_queue(session, zone_id=zone.id)
    zone = find_zone(session, caller, zone.name)  # It may have been deleted before the lock.
    _check_limits(session, settings, [zone])
    (run,) = _queue_zones(session, caller, [zone], request, now)
    session.flush()
    queue.wake_on_commit(session)
    return Training.model_validate(run)


def request_site_run(
    session: Session, settings: Settings, caller: Caller, site: Site, request: TrainingRequest
) -> int:
    """Queue a run for each of the site's zones, and one for the site that waits for them."""
    site = find_site(session, caller, site.name, lock=True)
    members = select(Zone).filter_by(site_id=site.id).order_by(Zone.id)
    zones = session.scalars(members.with_for_update(read=True, key_share=True)).all()
    if not zones:
        raise Conflict(
            "site_has_no_zones",
            "This site has no zone to train. Import its export with `imports?zones=auto`, or set "
            "a zone's `site`.",
        )
    now = lock_queue(session)
    _check_limits(session, settings, zones)
    site_run = _as_requested(Run(created_at=now), caller, request, now)
    add_site_run(session, site.id, site_run)
    session.flush()
    for run in _queue_zones(session, caller, zones, request, now):
        run.site_run_id = site_run.id
    session.flush()
    queue.wake_on_commit(session)
    return site_run.id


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


def cancel_site_run(session: Session, caller: Caller, site: Site, run_id: int) -> None:
    """Runs of zones that have ended stay on record, with their versions."""
    lock_queue(session, site_id=site.id)
    run = find_site_run(session, site.id, run_id)
    if run.status not in PENDING:
        raise Conflict("training_finished", f"Training {run_id} has ended, and stays on record.")
    session.execute(delete(Run).where(Run.site_run_id == run_id, Run.status.in_(PENDING)))
    session.delete(run)
    audit_change(session, caller, site, "training.cancelled", training_id=run_id)


def _as_requested(run: Run, caller: Caller, request: TrainingRequest, now: datetime) -> Run:
    run.trigger, run.requested_by, run.due_at = "request", caller.name, now
    run.method, run.until, run.activate = request.method, request.until, request.activate
    return run


def _queue_zones(
    session: Session, caller: Caller, zones: Sequence[Zone], request: TrainingRequest, now: datetime
) -> list[Run]:
    # A run that activates nothing delays no scheduled one, and nor does that of an empty zone.
    if request.activate:
        plan_next_runs(session, [zone.id for zone in zones if zone.revision], now)
    # A scheduled run that is still waiting would fit the same readings again, so it is taken over.
    scheduled: dict[int | None, Run] = {}
    if request.activate and request.until is None:
        ids = [zone.id for zone in zones]
        waiting = select(Run).where(
            Run.status == "queued",
            Run.trigger.in_(("schedule", "drift")),
            Run.zone_id.between(min(ids), max(ids)),
        )
        scheduled = {run.zone_id: run for run in session.scalars(waiting)}
    runs = [scheduled.get(zone.id) or Run(zone_id=zone.id, created_at=now) for zone in zones]
    session.add_all(_as_requested(run, caller, request, now) for run in runs)
    return runs


def _check_limits(session: Session, settings: Settings, zones: Sequence[Zone]) -> None:
    """Scheduled runs are not counted: there is at most one a zone, and requests go first."""
    waiting = select(Run.zone_id, func.count()).filter_by(status="queued", trigger="request")
    counts = dict(session.execute(waiting.group_by(Run.zone_id)).all())
    fullest = max(zones, key=lambda zone: counts.get(zone.id, 0))
    for queued, limit, whose in (
        (counts.get(fullest.id, 0), settings.max_queued_runs_per_zone, f"Zone '{fullest.name}'"),
        (sum(counts.values()), settings.max_queued_runs, "The service"),
    ):
        if queued >= limit:
            raise TooBusy(
                "too_many_queued_runs",
                f"{whose} already has {queued:,} requested runs waiting. Let them finish or "
                "cancel some; if none ever starts, check that a worker is running.",
                limit=limit,
            )
