"""One turn of a site's control: check what was served, plan, and store what to serve next."""

import secrets
from dataclasses import asdict, dataclass, replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.control.setpoints.decision import NO_MODEL, Decision, decide
from app.control.setpoints.history import HISTORY_S, NO_HISTORY, History, judge_following
from app.control.setpoints.nudges import draw_nudges
from app.control.setpoints.schemas import Following
from app.control.setpoints.served_plans import add_served_plan, end_served_plan, pack_plan
from app.control.setpoints.serving import NOT_PLANNED_YET, ZoneState, site_states
from app.control.setpoints.tables import Replanning, ZoneSetpointsRow
from app.control.setpoints.trajectory import Trajectory, ramps_of
from app.control.tables import SitePlanSettingsRow
from app.control.trials.trials import add_hours_on_plans, local_date
from app.database.base import upsert
from app.database.connection import Database
from app.measurements.grid.loading import load_series
from app.measurements.readings import SECOND_US, Readings, Samples
from app.measurements.storage.storing import store
from app.versions.tables import ActiveVersion, Version
from app.zones.closed_periods import local_midnight
from app.zones.lookup import locked
from app.zones.profile import ZoneProfile, profiles_of_site
from app.zones.tables import Site, Zone

# A plan outlasts one missed turn, and a restart.
_GRACE = timedelta(minutes=15)
_RETRY_AFTER = timedelta(minutes=5)


@dataclass(frozen=True, eq=False)
class _Past:
    history: History
    nudged: bool
    following: Following | None
    zone_temp_c: float | None


def replan_site(
    database: Database,
    site_id: int,
    now: datetime,
    *,
    inputs: str,
    last_planned_at: datetime | None,
) -> None:
    """Stores nothing if another process has planned the site since `last_planned_at`."""
    with database.read() as session:
        site, settings = session.get(Site, site_id), session.get(SitePlanSettingsRow, site_id)
        seed = session.scalar(select(Replanning.nudge_seed).filter_by(site_id=site_id))
        stored = select(ZoneSetpointsRow.zone_id, ZoneSetpointsRow.history).join(Zone)
        histories = dict(session.execute(stored.where(Zone.site_id == site_id)).all())
        confirmed = _confirmed_zones(session, site_id)
    if site is None or settings is None:
        return
    seed = seed or secrets.randbits(62)
    interval = timedelta(minutes=settings.replan_every_minutes or 0)
    zones = site_states(database, site.name, now)
    pasts = {
        zone.id: _look_back(database, zone, histories.get(zone.id), now)
        for zone in profiles_of_site(database, site_id)
    }
    zones = [zone for zone in zones if zone.id in pasts]
    decision, until = decide(database, site, zones, now), now + 2 * interval + _GRACE
    packed_plan = decision.plan and pack_plan(decision.plan)

    with database.write() as session:
        session.scalar(locked(select(Site).filter_by(id=site_id)))
        replanning = session.get(Replanning, site_id)
        if (replanning and replanning.planned_at) != last_planned_at:
            return
        end_served_plan(session, site_id, now)
        plan_id = None
        if packed_plan:
            plan_id = add_served_plan(
                session, site_id, packed_plan, decision.peak_so_far_kw, now, until
            )
        for index, zone in enumerate(zones):
            nudges = draw_nudges(
                (seed, zone.id),
                now.timestamp(),
                until.timestamp(),
                max_nudge_k=zone.settings.max_nudge_k,
                confirmed=zone.id in confirmed,
            )
            trajectory = _trajectory(zone, decision, plan_id, nudges, pasts[zone.id], now, until)
            zones[index] = replace(zone, trajectory=trajectory)
        _store_zones(session, site_id, zones, pasts, now)
        if last_planned_at:
            hours = _hours_on_plans(list(pasts.values()), last_planned_at, now, site.timezone)
            add_hours_on_plans(session, site_id, hours)
        if interval:
            due_at = _next_turn(now, interval, zones, decision)
            turn = {"planned_at": now, "due_at": due_at, "inputs": inputs, "nudge_seed": seed}
            session.merge(Replanning(site_id=site_id, **turn))
        elif replanning:
            session.delete(replanning)


def _confirmed_zones(session: Session, site_id: int) -> set[int]:
    status = Version.report["confirmation"]["status"].as_string()
    active = (Version.zone_id == ActiveVersion.zone_id) & (Version.number == ActiveVersion.number)
    zones = select(Zone.id).join(ActiveVersion).join(Version, active)
    return set(session.scalars(zones.where(Zone.site_id == site_id, status == "confirmed")))


def _look_back(database: Database, zone: ZoneProfile, packed: bytes | None, now: datetime) -> _Past:
    history = History.unpack(packed) if packed else NO_HISTORY
    series = load_series(
        database, zone, days=HISTORY_S / 86_400, until=now, step_minutes=5, apply_exclusions=False
    )
    nudged, following = bool(history.nudge_k.any()), judge_following(history, series)
    if following and not following.follows:
        # All of them: keeping those that happened to match would favour one sign.
        history = history.without_nudges()
    newest_c = float(series.zone_temp_c[-1])
    return _Past(history, nudged, following, newest_c if np.isfinite(newest_c) else None)


def _trajectory(
    zone: ZoneState,
    decision: Decision,
    plan_id: int | None,
    nudges: list[list[float]],
    past: _Past,
    now: datetime,
    until: datetime,
) -> Trajectory:
    digest, plan = zone.settings.digest, decision.plan
    if zone.name in decision.reasons or plan is None or zone.name not in plan.zones:
        reason = decision.reasons.get(zone.name, NOT_PLANNED_YET)
        # A zone that is held at one setpoint may never get a model without them.
        nudges = nudges if reason.code == NO_MODEL else []
        return Trajectory(digest, until.timestamp(), nudges=nudges, reason=list(reason))
    edges_s = [time.timestamp() for time in (plan.start, *plan.times)]
    before = zone.trajectory
    served_c = before.planned_c(edges_s[0]) if before and edges_s[0] < before.until_s else None
    ramps = ramps_of(plan.zones[zone.name], edges_s, past.zone_temp_c, served_c)
    until_s = min(until.timestamp(), edges_s[-1])
    ramps = [ramp for ramp in ramps if ramp[0] < until_s]
    return Trajectory(digest, until_s, plan_id, ramps, nudges)


def _store_zones(
    session: Session, site_id: int, zones: list[ZoneState], pasts: dict[int, _Past], now: datetime
) -> None:
    places = {zone.id: zone for zone in session.scalars(select(Zone).filter_by(site_id=site_id))}
    rows = []
    nudges: dict[Zone | Site, Readings] = {}
    for zone in zones:
        past = pasts[zone.id]
        history = past.history.continued(zone, now)
        rows.append(
            {
                "zone_id": zone.id,
                "trajectory": zone.trajectory and asdict(zone.trajectory),
                "following": past.following and past.following.model_dump(),
                "history": history.pack(),
            }
        )
        if zone.id in places and (zone.settings.max_nudge_k or past.nudged):
            served = history.times_s <= now.timestamp()
            times_us = np.rint(history.times_s[served] * SECOND_US).astype(np.int64)
            samples = Samples.in_order(times_us, history.nudge_k[served])
            nudges[places[zone.id]] = Readings(nudge_k=samples)
    store(session, nudges)
    if rows:
        insert = upsert(session, ZoneSetpointsRow)
        content = {name: insert.excluded[name] for name in rows[0] if name != "zone_id"}
        session.execute(
            insert.on_conflict_do_update(index_elements=["zone_id"], set_=content), rows
        )


def _hours_on_plans(
    pasts: list[_Past], start: datetime, end: datetime, timezone: str
) -> dict[date, float]:
    """For the mean zone. No trajectory outlasts a day, so only two dates can have any."""
    first = local_date(start, timezone)
    midnight_s = min(local_midnight(first + timedelta(1), timezone), end).timestamp()
    spans_s = {
        first: (start.timestamp(), midnight_s),
        first + timedelta(1): (midnight_s, end.timestamp()),
    }
    hours = {
        day: sum(float(past.history.hours_held(*span_s) @ past.history.on_plan) for past in pasts)
        for day, span_s in spans_s.items()
    }
    return {day: total / len(pasts) for day, total in hours.items() if total > 0}


def _next_turn(
    now: datetime, interval: timedelta, zones: list[ZoneState], decision: Decision
) -> datetime:
    """On whole intervals of the clock, so that a plan's steps meet the changes of its schedule."""
    interval_s = interval.total_seconds()
    turns = [datetime.fromtimestamp((now.timestamp() // interval_s + 1) * interval_s, UTC)]
    if decision.failed:
        turns.append(now + _RETRY_AFTER)
    if zones and (change := zones[0].next_change_of_arm(now)):
        turns.append(change)
    return min(turns)
