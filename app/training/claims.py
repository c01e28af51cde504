"""Who executes which run. A claim is a lease: it ends unless its holder keeps renewing it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, and_, exists, func, select
from sqlalchemy.orm import Session, aliased

from app.database.base import utc_now
from app.training.locking import lock_queue
from app.training.tables import Run
from app.zones.tables import Method, Zone


@dataclass(frozen=True)
class Claim:
    run_id: int
    zone_id: int
    zone_name: str
    attempt: int
    method: Method | None
    until: datetime | None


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
