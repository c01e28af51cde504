"""When each zone is next due, and the scheduler that queues its run then."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from sqlalchemy import Select, Text, and_, cast, exists, or_, select
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.database.connection import Database
from app.jobs.holds import is_held
from app.training import queue
from app.training.queue import lock_queue
from app.training.site_schedule import due_sites, queue_due_sites
from app.training.tables import PENDING, Run, Schedule
from app.versions.tables import ActiveVersion
from app.zones.tables import Zone

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Multiples of the golden ratio fill a circle more evenly than random numbers do.
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_MIN_TIME_BETWEEN_DRIFT_RUNS = timedelta(hours=6)
# A change of these changes the meaning of past readings, so the zone is trained again at once.
_READING_SETTINGS = Zone.timezone + cast(Zone.heat, Text) + cast(Zone.interval_means, Text)

TICK_S = 2
_MAX_TICKS_WHILE_READINGS_ARRIVE = 10
_ZONES_PER_BATCH = 200


def next_run_time(zone_id: int, interval: timedelta, last_run_at: datetime) -> datetime:
    """Half an interval to a whole one after the last run.

    Each zone has its own slot in the interval, and reaches it within two runs. So zones that
    started together do not stay together.
    """
    slot = _EPOCH + interval * (zone_id * _GOLDEN_RATIO % 1)
    wait = interval - (last_run_at - slot) % interval
    return last_run_at + (wait if wait >= interval / 2 else (wait + interval) / 2)


def due_zones(now: datetime) -> Select[Zone]:
    """Zones on a schedule that have something new, no run pending, and a reason not to wait."""
    has_model = exists().where(ActiveVersion.zone_id == Zone.id)
    is_pending = exists().where(Run.zone_id == Zone.id, Run.status.in_(PENDING))
    # An upload that arrives after a first refusal should not have to wait for tomorrow.
    may_now_succeed = and_(Zone.history_changed_at > Schedule.last_run_at, ~has_model)
    is_outdated = Schedule.reading_settings != _READING_SETTINGS
    return (
        select(Zone)
        .outerjoin(Schedule)
        .where(
            Zone.retrain_every_minutes.is_not(None),
            Zone.revision > 0,
            or_(Schedule.zone_id.is_(None), Zone.revision != Schedule.trained_revision),
            or_(Schedule.zone_id.is_(None), Schedule.due_at <= now, may_now_succeed, is_outdated),
            ~is_pending,
            ~is_held(now, Zone.site_id, Zone.id),
        )
    )


def queue_due(session: Session, zone_ids: list[int]) -> None:
    """Queue those that are still due once this process holds the queue."""
    now = lock_queue(session)
    due = due_zones(now).where(Zone.id.in_(zone_ids)).add_columns(Schedule)
    # A zone that is being deleted is skipped, as waiting for it would hold up the queue.
    due = due.with_for_update(read=True, key_share=True, of=Zone, skip_locked=True)
    rows = session.execute(due).all()
    for zone, schedule in rows:
        drifting = schedule is not None and schedule.due_at == schedule.brought_forward_at
        trigger = "drift" if drifting else "schedule"
        session.add(Run(zone_id=zone.id, trigger=trigger, created_at=now, due_at=now))
    plan_next_runs(session, [zone.id for zone, _ in rows], now)
    queue.wake_on_commit(session)


def plan_next_runs(session: Session, zone_ids: Sequence[int], now: datetime) -> None:
    """Call in the transaction that queues their runs, so that a restart loses or doubles none."""
    zones = select(Zone.id, Zone.retrain_every_minutes, _READING_SETTINGS, Schedule)
    zones = zones.outerjoin(Schedule)
    for first in range(0, len(zone_ids), _ZONES_PER_BATCH):
        batch = zones.where(Zone.id.in_(zone_ids[first : first + _ZONES_PER_BATCH]))
        for zone_id, minutes, reading_settings, stored in session.execute(batch).all():
            schedule = stored or Schedule(zone_id=zone_id)
            schedule.last_run_at, schedule.reading_settings = now, reading_settings
            _set_due_time(schedule, minutes)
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
    if last_time and now - last_time < _MIN_TIME_BETWEEN_DRIFT_RUNS:
        return False
    schedule.due_at = schedule.brought_forward_at = now
    return True


def _set_due_time(schedule: Schedule, interval_minutes: int | None) -> None:
    schedule.interval_minutes, schedule.due_at = interval_minutes, None
    if interval_minutes:
        interval = timedelta(minutes=interval_minutes)
        schedule.due_at = next_run_time(schedule.zone_id, interval, schedule.last_run_at)


@dataclass
class _Settling:
    """Holds back what is due until its readings are the same at two ticks in a row.

    So an upload in several parts is not fitted on its first part.
    """

    _revisions: dict[int, int] = field(default_factory=dict)
    _ticks: dict[int, int] = field(default_factory=dict)

    def settled(self, revisions: dict[int, int]) -> list[int]:
        """Takes, for each id that is due, a number that changes with its readings."""
        before, self._revisions = self._revisions, revisions
        self._ticks = {place_id: self._ticks.get(place_id, 0) + 1 for place_id in revisions}
        return [
            place_id
            for place_id, revision in revisions.items()
            if revision == before.get(place_id)
            or self._ticks[place_id] > _MAX_TICKS_WHILE_READINGS_ARRIVE
        ]


class Scheduler:
    """Any number can share a database. A restart costs one more tick, and loses nothing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._zones, self._sites = _Settling(), _Settling()

    def tick(self) -> None:
        """Queue the zones and sites that are due."""
        with self._database.read() as session:
            intervals_changed = session.execute(changed_intervals().limit(1)).first()
        if intervals_changed:
            with self._database.write() as session:
                follow_changed_intervals(session)
        due = due_zones(utc_now()).with_only_columns(Zone.id, Zone.revision)
        with self._database.read() as session:
            zone_ids = self._zones.settled({row.id: row.revision for row in session.execute(due)})
        for first in range(0, len(zone_ids), _ZONES_PER_BATCH):
            with self._database.write() as session:
                queue_due(session, zone_ids[first : first + _ZONES_PER_BATCH])
        with self._database.read() as session:
            site_ids = self._sites.settled(due_sites(session, utc_now()))
        if site_ids:
            with self._database.write() as session:
                queue_due_sites(session, site_ids)
