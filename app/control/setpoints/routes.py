"""Routes for the setpoints that a BMS polls, and for the plans behind them."""

import csv
import io
from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from pydantic import BaseModel

from app.access.authentication import ReaderOrController
from app.api.dependencies import Db, database_of
from app.api.routing import api_router
from app.api.threads import run_reader
from app.api.types import Serial
from app.control.setpoints import served_plans
from app.control.setpoints.schemas import (
    ServedPlan,
    ServedPlanPage,
    ServedPlanQuery,
    Setpoints,
    SiteSetpoints,
)
from app.control.setpoints.serving import site_setpoints, zone_setpoints
from app.zones.lookup import SiteName, ZoneName

router = api_router("Setpoints")

PlanId = Annotated[Serial, Path(description="The `plan_id` of some setpoints.", examples=[1])]

_CSV: dict[int | str, Any] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
_CSV_FIELDS = [name for name in Setpoints.model_fields if name != "detail"]
_NEVER_CACHED = {"Cache-Control": "no-store"}


@router.get(
    "/v1/zones/{zone}/setpoints", summary="Get the setpoints to apply now", response_model=Setpoints
)
async def get_zone_setpoints(
    zone: ZoneName, caller: ReaderOrController, request: Request
) -> Response:
    """From the site's newest plan, ramped within its step. Poll every one to five minutes."""
    database = database_of(request)
    if database.is_sqlite:  # Its reads never wait, and take less time than a change of thread.
        return _as_json(zone_setpoints(database, caller, zone))
    return _as_json(await run_reader(zone_setpoints, database, caller, zone))


@router.get(
    "/v1/sites/{site}/setpoints",
    summary="Get the setpoints of every zone",
    response_model=SiteSetpoints,
    responses=_CSV,
)
async def get_site_setpoints(
    site: SiteName, caller: ReaderOrController, request: Request
) -> Response:
    """Each zone has its own `source` and `valid_until`. `Accept: text/csv` asks for CSV."""
    database = database_of(request)
    if database.is_sqlite:
        setpoints = site_setpoints(database, caller, site)
    else:
        setpoints = await run_reader(site_setpoints, database, caller, site)
    wants_csv = request.headers.get("accept", "").startswith("text/csv")
    return _as_csv(setpoints) if wants_csv else _as_json(setpoints)


@router.get(
    "/v1/sites/{site}/setpoints.csv",
    summary="Get the setpoints of every zone as CSV",
    response_class=Response,
    responses=_CSV,
)
def export_site_setpoints(site: SiteName, caller: ReaderOrController, db: Db) -> Response:
    """A row for each zone. An id that begins with =, +, - or @ gets an apostrophe before it."""
    return _as_csv(site_setpoints(db, caller, site))


@router.get("/v1/sites/{site}/served-plans", summary="List the plans that were served")
def list_served_plans(
    site: SiteName, query: Annotated[ServedPlanQuery, Query()], caller: ReaderOrController, db: Db
) -> ServedPlanPage:
    """Each is kept for 14 days."""
    with db.read() as session:
        return served_plans.list_served_plans(session, caller, site, query)


@router.get("/v1/sites/{site}/served-plans/{plan_id}", summary="Get a plan that was served")
def get_served_plan(
    site: SiteName, plan_id: PlanId, caller: ReaderOrController, db: Db
) -> ServedPlan:
    """The whole plan, with the prices, limits and temperatures that led to its setpoints."""
    with db.read() as session:
        return served_plans.get_served_plan(session, caller, site, plan_id)


def _as_json(answer: BaseModel) -> Response:
    return Response(answer.model_dump_json(), media_type="application/json", headers=_NEVER_CACHED)


def _as_csv(site: SiteSetpoints) -> Response:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["zone", *_CSV_FIELDS])
    for name, setpoints in site.zones.items():
        values = setpoints.model_dump(mode="json")
        # A spreadsheet would run an id such as =A1 as a formula.
        cell = f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
        writer.writerow([cell, *(values[field] for field in _CSV_FIELDS)])
    return Response(text.getvalue(), media_type="text/csv", headers=_NEVER_CACHED)
