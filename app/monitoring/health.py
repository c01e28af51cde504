"""The health of one zone, and of all of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Row, Text, and_, case, cast, func, select
from sqlalchemy.orm import Session, aliased

from app.access.caller import Caller
from app.control.freshness import CLOCKS_DIFFER_BY, future_warning, is_ahead
from app.control.setpoints.serving import ZONE_STATES, ZoneState
from app.control.tables import SitePlanSettingsRow
from app.database.base import utc_now
from app.database.connection import Database
from app.feeds.weather_status import weather_status
from app.findings import Finding
from app.measurements.readings import from_us
from app.measurements.storage.temperatures import lost_after, newest_temperatures
from app.monitoring.control_health import control_health
from app.monitoring.diagnosis import diagnose
from app.monitoring.live_errors import live_errors
from app.monitoring.schemas import HealthPage, HealthQuery, LastTraining, LiveErrors, ZoneHealth
from app.monitoring.tables import HealthCheck
from app.training.tables import PENDING, Run
from app.versions.heat_change import heat_factor
from app.versions.tables import ActiveVersion, Version
from app.zones.heat_source import HeatSource
from app.zones.lookup import Address, in_site, visible_to
from app.zones.profile import ZoneProfile
from app.zones.tables import Site, Zone

_Facts = Row[*tuple[Any, ...]]
_ZONES_A_QUERY = 2000
_ended = aliased(Run)
_LAST_RUN_ID = (
    select(func.max(_ended.id))
    .where(_ended.zone_id == Zone.id, _ended.status.not_in(PENDING))
    .scalar_subquery()
)
_FACTS = (
    select(
        Zone.id,
        Zone.name,
        Zone.logged_on_change,
        Zone.newest_temperature_at,
        Zone.temperature_lost_at,
        Site.name.label("site"),
        ActiveVersion.number,
        ActiveVersion.pinned,
        Version.window_end,
        Run.id.label("run_id"),
        Run.status,
        case((Run.status != "accepted", Run.findings)).label("findings"),
        HealthCheck.live_errors,
        Zone.site_id,
        Site.weather_source,
        cast(Zone.heat, Text).label("heat"),
        cast(Version.settings, Text).label("fit_settings"),
    )
    .select_from(Zone)
    .outerjoin(Site)
    .outerjoin(ActiveVersion, ActiveVersion.zone_id == Zone.id)
    .outerjoin(Version, and_(Version.zone_id == Zone.id, Version.number == ActiveVersion.number))
    .outerjoin(Run, Run.id == _LAST_RUN_ID)
    .outerjoin(
        HealthCheck,
        and_(HealthCheck.zone_id == Zone.id, HealthCheck.version == ActiveVersion.number),
    )
    .order_by(Zone.id)
)


@dataclass(frozen=True)
class _Context:
    """What some zones' health needs beside their own rows: by zone id, and by site id.

    For a zone with readings in the future, `present` has the newest other one and its outage.
    """

    now: datetime
    controlled: dict[int, ZoneState]
    weather_warnings: dict[int, list[Finding]]
    present: dict[int, tuple[datetime | None, datetime | None]]

    @classmethod
    def of(
        cls, session: Session, rows: Sequence[_Facts], conditions: list[ColumnElement[bool]]
    ) -> "_Context":
        now = utc_now()
        is_on = SitePlanSettingsRow.replan_every_minutes.is_not(None)
        states = ZONE_STATES.where(is_on, Zone.id.between(rows[0].id, rows[-1].id), *conditions)
        controlled = map(ZoneState.of, session.execute(states, {"day": now.toordinal()}))
        with_feed = {row.site_id for row in rows if row.weather_source}
        sites = session.scalars(select(Site).where(Site.id.in_(with_feed))) if with_feed else ()
        return cls(
            now,
            {state.id: state for state in controlled},
            {
                site.id: [each for each in status.findings if each.severity != "info"]
                for site in sites
                if (status := weather_status(site))
            },
            {
                row.id: _present(session, row.id, now)
                for row in rows
                if row.newest_temperature_at and is_ahead(row.newest_temperature_at, now)
            },
        )


def _present(
    session: Session, zone_id: int, now: datetime
) -> tuple[datetime | None, datetime | None]:
    readings = newest_temperatures(session, zone_id, now + CLOCKS_DIFFER_BY)
    reading_at = from_us(readings.times_us[-1]) if readings else None
    return reading_at, lost_after(session, zone_id, reading_at)


def zone_health(database: Database, zone: ZoneProfile) -> ZoneHealth:
    """Scored now, on the newest readings."""
    with database.read() as session:
        facts = session.execute(_FACTS.where(Zone.id == zone.id)).first()
        if facts is None:
            raise Address(Zone, zone.name).not_found()
        context = _Context.of(session, [facts], [Zone.id == zone.id])
    return _health(facts, live_errors(database, zone), context)


def list_health(session: Session, caller: Caller, query: HealthQuery) -> HealthPage:
    conditions = [visible_to(caller), *([in_site(query.site)] if query.site else [])]
    zones: list[ZoneHealth] = []
    last_id = int(query.cursor or 0)
    for zone_id, health in _as_last_checked(session, conditions, last_id):
        if query.status in (None, health.status):
            if len(zones) == query.limit:
                return HealthPage(zones=zones, next=str(last_id))
            zones.append(health)
            last_id = zone_id
    return HealthPage(zones=zones, next=None)


def all_health(session: Session, caller: Caller, site: str | None = None) -> list[ZoneHealth]:
    conditions = [visible_to(caller), *([in_site(site)] if site else [])]
    return [health for _, health in _as_last_checked(session, conditions, 0)]


def _as_last_checked(
    session: Session, conditions: list[ColumnElement[bool]], after_id: int
) -> Iterator[tuple[int, ZoneHealth]]:
    statement = _FACTS.where(*conditions).limit(_ZONES_A_QUERY)
    while rows := session.execute(statement.where(Zone.id > after_id)).all():
        context = _Context.of(session, rows, conditions)
        for facts in rows:
            live = facts.live_errors and LiveErrors.model_validate(facts.live_errors)
            yield facts.id, _health(facts, live, context)
        after_id = rows[-1].id


def _health(facts: _Facts, live: LiveErrors | None, context: _Context) -> ZoneHealth:
    newest, last_training = facts.newest_temperature_at, _last_training(facts)
    reading_at, lost_at = context.present.get(facts.id, (newest, facts.temperature_lost_at))
    status, reason = diagnose(
        now=context.now,
        reading_at=reading_at,
        lost_at=lost_at,
        logged_on_change="zone_temp_c" in facts.logged_on_change,
        version=facts.number,
        last_training=last_training,
        live=live,
        withheld=bool(facts.number) and _is_withheld(facts.fit_settings, facts.heat),
    )
    state = context.controlled.get(facts.id)
    control, warnings = control_health(state, context.now) if state else (None, [])
    if facts.id in context.present:
        ahead = future_warning(newest, context.now, reading_at, None)
        warnings.insert(0, ahead)
        if reading_at is None:
            status, reason = "no_recent_data", f"{ahead.message} {ahead.remedy}"
    if control and control.following and not control.following.follows:
        reason += " The zone does not follow its setpoints."
    return ZoneHealth(
        zone=facts.name,
        site=facts.site,
        status=status,
        reason=reason,
        newest_temperature_at=newest,
        active_version=facts.number,
        pinned=bool(facts.pinned),
        trained_until=facts.window_end,
        last_training=last_training,
        live_errors=live,
        control=control,
        warnings=[*warnings, *context.weather_warnings.get(facts.site_id, ())],
    )


@lru_cache(maxsize=1024)
def _is_withheld(fit_settings: str, heat: str) -> bool:
    return heat_factor(orjson.loads(fit_settings), HeatSource.model_validate_json(heat)) is None


def _last_training(facts: _Facts) -> LastTraining | None:
    if facts.run_id is None:
        return None
    refusals = (each["message"] for each in facts.findings or [] if each["severity"] == "refusal")
    return LastTraining(id=facts.run_id, status=facts.status, reason=next(refusals, None))
