"""Keeps the plans that were served, so that a user can see later why the heat came on."""

import zlib
from datetime import datetime, timedelta
from typing import Any

import orjson
from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session, defer

from app.access.caller import Caller
from app.control.plan_schemas import SitePlan
from app.control.setpoints.schemas import (
    ServedPlan,
    ServedPlanPage,
    ServedPlanQuery,
    ServedPlanSummary,
)
from app.control.setpoints.tables import ServedPlanRow
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import NotFound
from app.zones.lookup import find_site

KEPT_DAYS = 14


def pack_plan(plan: SitePlan) -> bytes:
    return zlib.compress(orjson.dumps(_rounded(plan.model_dump(mode="json"))))


def add_served_plan(
    session: Session, site_id: int, packed: bytes, peak_kw: float, now: datetime, until: datetime
) -> int:
    row = ServedPlanRow(
        site_id=site_id, made_at=now, valid_until=until, peak_so_far_kw=peak_kw, packed_plan=packed
    )
    session.add(row)
    session.flush()
    return row.id


def end_served_plan(session: Session, site_id: int, now: datetime) -> None:
    in_force = ServedPlanRow.site_id == site_id, ServedPlanRow.valid_until > now
    session.execute(update(ServedPlanRow).where(*in_force).values(valid_until=now))


def delete_old_plans(database: Database) -> None:
    with database.write() as session:
        session.execute(delete(ServedPlanRow).where(ServedPlanRow.valid_until < _kept_from()))


def has_old_plans(database: Database) -> bool:
    old = select(ServedPlanRow.id).where(ServedPlanRow.valid_until < _kept_from())
    with database.read() as session:
        return session.scalar(old.limit(1)) is not None


def list_served_plans(
    session: Session, caller: Caller, site_name: str, query: ServedPlanQuery
) -> ServedPlanPage:
    site = find_site(session, caller, site_name)
    chosen = select(ServedPlanRow).options(defer(ServedPlanRow.packed_plan))
    chosen = chosen.filter_by(site_id=site.id).order_by(ServedPlanRow.id.desc())
    if query.at:
        chosen = chosen.where(
            ServedPlanRow.made_at <= query.at, ServedPlanRow.valid_until > query.at
        )
    if query.cursor:
        chosen = chosen.where(ServedPlanRow.id < int(query.cursor))
    rows = session.scalars(chosen.limit(query.limit + 1)).all()
    return ServedPlanPage(
        plans=[_summary(row) for row in rows[: query.limit]],
        kept_days=KEPT_DAYS,
        next=str(rows[-2].id) if len(rows) > query.limit else None,
    )


def get_served_plan(session: Session, caller: Caller, site_name: str, plan_id: int) -> ServedPlan:
    site = find_site(session, caller, site_name)
    row = session.scalar(select(ServedPlanRow).filter_by(site_id=site.id, id=plan_id))
    if row is None:
        raise NotFound(
            "served_plan_not_found",
            f"The site has no served plan {plan_id}. Plans are kept for {KEPT_DAYS} days.",
        )
    plan = SitePlan.model_validate_json(zlib.decompress(row.packed_plan))
    return ServedPlan(**dict(_summary(row)), plan=plan)


def _summary(row: ServedPlanRow) -> ServedPlanSummary:
    return ServedPlanSummary.model_validate(row, from_attributes=True)


def _kept_from() -> datetime:
    return utc_now() - timedelta(days=KEPT_DAYS)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return round(value, 4) if isinstance(value, float) else value
