"""Decides when a site is planned: at its interval, and as soon as an input of its plan changes."""

import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial

from sqlalchemy import ColumnElement, Text, case, cast, func, or_, select
from sqlalchemy.exc import IntegrityError

from app.access.tables import AuditEntry
from app.control.freshness import LONGEST_REST
from app.control.setpoints.replanning import replan_site
from app.control.setpoints.served_plans import delete_old_plans, has_old_plans
from app.control.setpoints.serving import STALE_AFTER
from app.control.setpoints.tables import Replanning
from app.control.tables import SitePlanSettingsRow
from app.database.base import utc_now
from app.database.connection import Database
from app.feeds.tables import Forecast
from app.jobs.periodic import Job, errors_logged
from app.meters.tables import MeterVersion
from app.versions.tables import ActiveVersion
from app.zones.tables import Site, Zone


def setpoint_jobs(database: Database) -> list[Job]:
    return [
        Job(
            "replanning",
            every_s=2,
            run=partial(replan_due_sites, database),
            has_work=lambda: bool(due_sites(database, utc_now())),
        ),
        Job(
            "served_plan_retention",
            every_s=3600,
            run=lambda _: delete_old_plans(database),
            has_work=partial(has_old_plans, database),
        ),
    ]


def replan_due_sites(
    database: Database,
    stopping: threading.Event | None = None,
    clock: Callable[[], datetime] = utc_now,
) -> None:
    """A site's failure holds up no other. A simulation passes its own `clock`."""
    for site_id, inputs, planned_at in due_sites(database, clock()):
        if stopping and stopping.is_set():
            return
        with errors_logged("replanning"), suppress(IntegrityError):  # A zone was just deleted.
            replan_site(database, site_id, clock(), inputs=inputs, last_planned_at=planned_at)


def due_sites(database: Database, now: datetime) -> list[tuple[int, str, datetime | None]]:
    """Each one's id, the state of its inputs and the time of its last plan, the oldest first."""
    is_on = SitePlanSettingsRow.replan_every_minutes.is_not(None)
    sites = (
        select(Site.id, Replanning.planned_at, Replanning.due_at, Replanning.inputs, *_inputs(now))
        .join(SitePlanSettingsRow, SitePlanSettingsRow.site_id == Site.id)
        .outerjoin(Replanning, Replanning.site_id == Site.id)
        .where(or_(is_on, Replanning.site_id.is_not(None)))
        .order_by(Replanning.planned_at.nulls_first())
    )
    with database.read() as session:
        rows = session.execute(sites).all()
    due: list[tuple[int, str, datetime | None]] = []
    for site_id, planned_at, due_at, planned_from, *parts in rows:
        inputs = " ".join(map(str, parts))
        if inputs != planned_from or not planned_at <= now < due_at:
            due.append((site_id, inputs, planned_at))
    return due


def _inputs(now: datetime) -> list[ColumnElement[int]]:
    """Numbers that change when a site's plan would. Every change by a user is in the audit log."""
    on_change = cast(Zone.logged_on_change, Text).contains('"zone_temp_c"')
    is_held = Zone.temperature_lost_at.is_(None) | (Zone.temperature_lost_at >= now - STALE_AFTER)
    is_fresh = or_(
        Zone.newest_temperature_at >= now - STALE_AFTER,
        on_change & is_held & (Zone.newest_temperature_at >= now - LONGEST_REST),
    )
    of_site = Zone.site_id == Site.id
    selects = [
        select(func.max(AuditEntry.id)).where(AuditEntry.site == Site.name),
        select(func.sum(Zone.id)).where(of_site),
        select(func.sum(case((is_fresh, Zone.id)))).where(of_site),
        select(func.sum(ActiveVersion.number)).where(ActiveVersion.zone_id == Zone.id, of_site),
        select(func.max(MeterVersion.number)).where(
            MeterVersion.site_id == Site.id, MeterVersion.active
        ),
        select(func.max(Forecast.issued_us)).where(Forecast.site_id == Site.id),
    ]
    return [each.correlate(Site).scalar_subquery() for each in selects]
