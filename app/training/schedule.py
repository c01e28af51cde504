"""Each zone's due time, and the runs that it calls for."""

from datetime import datetime, timedelta

from sqlalchemy import Select, and_, exists, or_, select
from sqlalchemy.orm import Session

from app.training import doorbell
from app.training.due_times import next_run_time
from app.training.locking import lock_queue
from app.training.tables import PENDING, Run, Schedule
from app.versions.tables import ActiveVersion
from app.zones.tables import Zone

_LEAST_BETWEEN_DRIFT_RUNS = timedelta(hours=6)


def due_zones(now: datetime) -> Select[Zone]:
    """Zones on a schedule that have something new, no run pending, and a reason not to wait."""
    has_model = exists().where(ActiveVersion.zone_id == Zone.id)
    is_pending = exists().where(Run.zone_id == Zone.id, Run.status.in_(PENDING))
    # An upload that arrives after a first refusal should not have to wait for tomorrow.
    got_a_second_chance = and_(Zone.history_changed_at > Schedule.last_run_at, ~has_model)
    return (
        select(Zone)
        .outerjoin(Schedule)
        .where(
            Zone.retrain_every_minutes.is_not(None),
            Zone.revision > 0,
            or_(Schedule.zone_id.is_(None), Zone.revision != Schedule.trained_revision),
            or_(Schedule.zone_id.is_(None), Schedule.due_at <= now, got_a_second_chance),
            ~is_pending,
        )
    )


def queue_due(session: Session, zone_ids: list[int]) -> None:
    """Queue those that are still due once it is this process's turn."""
    now = lock_queue(session)
    due = due_zones(now).where(Zone.id.in_(zone_ids)).add_columns(Schedule)
    # A zone that is being deleted is skipped, as waiting for it would hold up the queue.
    due = due.with_for_update(read=True, key_share=True, of=Zone, skip_locked=True)
    for zone, schedule in session.execute(due).all():
        drifting = schedule is not None and schedule.due_at == schedule.brought_forward_at
        trigger = "drift" if drifting else "schedule"
        session.add(Run(zone_id=zone.id, trigger=trigger, created_at=now, due_at=now))
        plan_next_run(session, zone, schedule, now)
    doorbell.ring_on_commit(session)


def plan_next_run(session: Session, zone: Zone, schedule: Schedule | None, now: datetime) -> None:
    """Call in the transaction that queues a run, so that a restart neither loses nor doubles it."""
    schedule = schedule or Schedule(zone_id=zone.id)
    schedule.last_run_at = now
    _set_due_time(schedule, zone.retrain_every_minutes)
    session.add(schedule)


def changed_intervals() -> Select[Schedule, int | None]:
    changed = Schedule.interval_minutes.is_distinct_from(Zone.retrain_every_minutes)
    return select(Schedule, Zone.retrain_every_minutes).join(Zone).where(changed)


def follow_changed_intervals(session: Session) -> None:
    lock_queue(session)
    unlocked = changed_intervals().with_for_update(of=Schedule, skip_locked=True)
    for schedule, interval_minutes in session.execute(unlocked).all():
        _set_due_time(schedule, interval_minutes)


def bring_forward(session: Session, zone_id: int) -> bool:
    """Make a drifting zone due now, unless that was done lately."""
    now = lock_queue(session, zone_id=zone_id)
    schedule = session.get(Schedule, zone_id)
    if schedule is None or schedule.due_at is None or schedule.due_at <= now:
        return False
    last_time = schedule.brought_forward_at
    if last_time and now - last_time < _LEAST_BETWEEN_DRIFT_RUNS:
        return False
    schedule.due_at = schedule.brought_forward_at = now
    return True


def _set_due_time(schedule: Schedule, interval_minutes: int | None) -> None:
    schedule.interval_minutes, schedule.due_at = interval_minutes, None
    if interval_minutes:
        interval = timedelta(minutes=interval_minutes)
        schedule.due_at = next_run_time(schedule.zone_id, interval, schedule.last_run_at)
