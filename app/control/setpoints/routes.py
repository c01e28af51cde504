"""Routes for the setpoints that a BMS polls, and for the plans behind them."""

import csv
import io
from collections.abc import Callable
from typing import Annotated, Any, Literal

from fastapi import Path, Query, Request, Response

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
from app.control.setpoints.serving import setpoints_at, site_states, zone_state
from app.database.base import utc_now
from app.zones.lookup import SiteName, ZoneName

router = api_router("Setpoints")

Format = Annotated[
    Literal["json", "csv"] | None,
    Query(description="`csv` gives a row for each zone, as does the header `Accept: text/csv`."),
]
PlanId = Annotated[Serial, Path(description="The `plan_id` of some setpoints.", examples=[1])]

_CSV: dict[int | str, Any] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
_CSV_FIELDS = [name for name in Setpoints.model_fields if name != "detail"]
_NEVER_CACHED = {"Cache-Control": "no-store"}


@router.get(
    "/v1/zones/{zone}/setpoints",
    summary="Get the setpoints to apply now",
    response_model=Setpoints,
    responses=_CSV,
)
async def get_zone_setpoints(
    zone: ZoneName, caller: ReaderOrController, request: Request, format: Format = None
) -> Response:
    """From the site's newest plan, ramped within its step. Poll every one to five minutes."""

    def answer() -> Response:
        now = utc_now()
        setpoints = setpoints_at(zone_state(database_of(request), caller, zone, now), now)
        if _wants_csv(request, format):
            return _as_csv({zone: setpoints})
        return _as_json(setpoints.model_dump_json())

    return await _read(request, answer)


@router.get(
    "/v1/sites/{site}/setpoints",
    summary="Get the setpoints of every zone",
    response_model=SiteSetpoints,
    responses=_CSV,
)
async def get_site_setpoints(
    site: SiteName, caller: ReaderOrController, request: Request, format: Format = None
) -> Response:
    """As for a zone. Each zone has its own `source` and `valid_until`."""

    def answer() -> Response:
        now = utc_now()
        states = site_states(database_of(request), caller, site, now)
        zones = {state.name: setpoints_at(state, now) for state in states}
        if _wants_csv(request, format):
            return _as_csv(zones)
        return _as_json(SiteSetpoints(zones=zones).model_dump_json())

    return await _read(request, answer)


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


async def _read(request: Request, answer: Callable[[], Response]) -> Response:
    """A read of SQLite never waits, and takes less time than a change of thread."""
    return answer() if database_of(request).is_sqlite else await run_reader(answer)


def _wants_csv(request: Request, format: str | None) -> bool:
    return format == "csv" if format else request.headers.get("accept", "").startswith("text/csv")


def _as_json(text: str) -> Response:
    return Response(text, media_type="application/json", headers=_NEVER_CACHED)


def _as_csv(zones: dict[str, Setpoints]) -> Response:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["zone", *_CSV_FIELDS])
    for name, setpoints in zones.items():
        values = setpoints.model_dump(mode="json")
        # A spreadsheet would run an id such as =A1 as a formula.
        cell = f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
        writer.writerow([cell, *(values[field] for field in _CSV_FIELDS)])
    return Response(text.getvalue(), media_type="text/csv", headers=_NEVER_CACHED)
