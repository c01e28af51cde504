"""The health of one zone, and of all of them."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Row, and_, case, func, select
from sqlalchemy.orm import Session, aliased

from app.access.caller import Caller
from app.database.base import utc_now
from app.database.connection import Database
from app.monitoring.diagnosis import diagnose
from app.monitoring.live_errors import live_errors
from app.monitoring.schemas import HealthPage, HealthQuery, LastTraining, LiveErrors, ZoneHealth
from app.monitoring.tables import HealthCheck
from app.training.tables import PENDING, Run
from app.versions.tables import ActiveVersion, Version
from app.zones.lookup import Address, in_site, visible_to
from app.zones.profile import ZoneProfile
from app.zones.tables import Site, Zone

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
        Site.name.label("site"),
        ActiveVersion.number,
        ActiveVersion.pinned,
        Version.window_end,
        Run.id.label("run_id"),
        Run.status,
        case((Run.status != "accepted", Run.findings)).label("findings"),
        HealthCheck.live_errors,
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


def zone_health(database: Database, zone: ZoneProfile) -> ZoneHealth:
    """Scored now, on the newest readings."""
    with database.read() as session:
        facts = session.execute(_FACTS.where(Zone.id == zone.id)).first()
    if facts is None:
        raise Address(Zone, zone.name).not_found()
    return _health(facts, live_errors(database, zone), utc_now())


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


def all_health(session: Session, caller: Caller) -> list[ZoneHealth]:
    return [health for _, health in _as_last_checked(session, [visible_to(caller)], 0)]


def _as_last_checked(
    session: Session, conditions: list[ColumnElement[bool]], after_id: int
) -> Iterator[tuple[int, ZoneHealth]]:
    now, statement = utc_now(), _FACTS.where(*conditions).limit(_ZONES_A_QUERY)
    while rows := session.execute(statement.where(Zone.id > after_id)).all():
        for facts in rows:
            live = facts.live_errors and LiveErrors.model_validate(facts.live_errors)
            yield facts.id, _health(facts, live, now)
        after_id = rows[-1].id


def _health(facts: Row[*tuple[Any, ...]], live: LiveErrors | None, now: datetime) -> ZoneHealth:
    newest, last_training = facts.newest_temperature_at, _last_training(facts)
    status, reason = diagnose(
        silence=newest and now - newest,
        logged_on_change="zone_temp_c" in facts.logged_on_change,
        version=facts.number,
        last_training=last_training,
        live=live,
    )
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
    )


def _last_training(facts: Row[*tuple[Any, ...]]) -> LastTraining | None:
    if facts.run_id is None:
        return None
    refusals = (each["message"] for each in facts.findings or [] if each["severity"] == "refusal")
    return LastTraining(id=facts.run_id, status=facts.status, reason=next(refusals, None))
