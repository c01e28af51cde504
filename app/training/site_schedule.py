"""When a site's meter model is due for a new fit."""

from datetime import datetime, timedelta

from sqlalchemy import ScalarSelect, exists, func, or_, select
from sqlalchemy.orm import Session, aliased

from app.jobs.holds import is_held
from app.measurements.tables import SiteBlock
from app.training import queue
from app.training.tables import PENDING, Run
from app.zones.signals import METER_SIGNALS
from app.zones.tables import Site, Zone


def due_sites(session: Session, now: datetime) -> dict[int, int]:
    """Each due site's id, and the number of its meter readings.

    A site follows the shortest interval among its zones, and waits for their runs. It is due
    early when the past of a zone has changed, which includes a backfill of the site's meters.
    """
    of_site = Zone.site_id == Site.id
    zone_is_pending = exists().where(of_site, Run.zone_id == Zone.id, Run.status.in_(PENDING))
    is_pending = exists().where(Run.site_id == Site.id, Run.status.in_(PENDING))
    last_id = select(func.max(Run.id)).where(
        Run.site_id == Site.id, Run.trigger != "retry", Run.until.is_(None), Run.activate
    )
    last = aliased(Run)
    sites = select(
        Site.id,
        _meter_readings(),
        select(func.min(Zone.retrain_every_minutes)).where(of_site).scalar_subquery(),
        select(func.max(Zone.history_changed_at)).where(of_site).scalar_subquery(),
        last,
    ).outerjoin(last, last.id == last_id.correlate(Site).scalar_subquery())
    idle = ~or_(is_pending, zone_is_pending, is_held(now, Site.id))
    return {
        site_id: int(readings)
        for site_id, readings, minutes, changed_at, run in session.execute(sites.where(idle))
        if readings and minutes and _is_due(run, int(readings), minutes, changed_at, now)
    }


def queue_due_sites(session: Session, site_ids: list[int]) -> None:
    """Queue those that are still due once this process holds the queue."""
    now = queue.lock_queue(session)
    # A site that is being deleted is skipped, as waiting for it would hold up the queue.
    sites = select(Site.id).where(Site.id.in_(site_ids))
    kept = session.scalars(sites.with_for_update(read=True, key_share=True, skip_locked=True)).all()
    for site_id in due_sites(session, now).keys() & kept:
        add_site_run(session, site_id, Run(trigger="schedule", created_at=now, due_at=now))
    queue.wake_on_commit(session)


def add_site_run(session: Session, site_id: int, run: Run) -> None:
    readings = session.scalar(select(_meter_readings()).select_from(Site).where(Site.id == site_id))
    run.site_id, run.settings = site_id, {"meter_readings": int(readings or 0)}
    session.add(run)


def _meter_readings() -> ScalarSelect[int]:
    meters = SiteBlock.place_id == Site.id, SiteBlock.signal.in_(METER_SIGNALS)
    return select(func.sum(SiteBlock.count)).where(*meters).scalar_subquery()


def _is_due(
    last: Run | None, readings: int, minutes: int, changed_at: datetime | None, now: datetime
) -> bool:
    if last is None or last.settings is None or (changed_at and changed_at > last.created_at):
        return True
    has_new_readings: bool = readings != last.settings["meter_readings"]
    return has_new_readings and now >= last.created_at + timedelta(minutes=minutes)
