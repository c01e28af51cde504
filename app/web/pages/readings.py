"""A zone's readings, and the periods that are excluded from its fits."""

from datetime import datetime, timedelta
from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel, Field, NaiveDatetime

from app.api.types import ApiModel, Identifier
from app.measurements.grid.overview import load_overview
from app.measurements.storage.retrieval import logged_signals
from app.web.charts.readings import readings_chart
from app.web.responses import dashboard_router, done, validated
from app.web.viewing import ZoneAdmin, ZoneReader
from app.zones.exclusions import add_exclusion, remove_exclusion
from app.zones.lookup import find_zone
from app.zones.schemas import ExclusionRequest

router = dashboard_router()

_HOUR = timedelta(hours=1)

# On the zone's wall clock, as a browser's field and a chart's axis give it.
LocalTime = Annotated[
    NaiveDatetime,
    Field(ge=datetime.fromisoformat("1971-01-01"), le=datetime.fromisoformat("2199-01-01")),
]


class Period(BaseModel):
    """`days` count back from the newest reading. A zoom gives `start` and `end` instead."""

    days: int = Field(default=14, ge=1, le=3660)
    start: LocalTime | None = None
    end: LocalTime | None = None


class ExclusionForm(ApiModel):
    start: LocalTime
    end: LocalTime
    note: str = ""


@router.get("/zones/{zone}/panels/readings")
def show_readings(view: ZoneReader, period: Annotated[Period, Query()]) -> Response:
    with view.database.read() as session:
        logged = logged_signals(session, find_zone(session, view.visitor.caller, view.zone.name))
    chart = None
    if logged:
        first, last = min(each.first for each in logged), max(each.last for each in logged)
        end = last
        if period.end:
            # Whole hours back, so that the grid stays on the times of the readings.
            end -= max(0, (last - view.show.from_local(period.end)) // _HOUR) * _HOUR
        start = view.show.from_local(period.start) if period.start else end - timedelta(period.days)
        signals = load_overview(view.database, view.zone, max(start, first), end)
        chart = readings_chart(signals, view.show, excluded=view.zone.excluded)
    return view.panel("panels/readings.html", chart=chart, period=period)


@router.post("/zones/{zone}/exclusions")
def exclude(view: ZoneAdmin, form: ExclusionForm) -> Response:
    start, end = view.show.from_local(form.start), view.show.from_local(form.end)
    request = validated(ExclusionRequest, start=start, end=end, note=form.note)
    with view.database.write() as session:
        add_exclusion(session, view.visitor.caller, view.zone.name, request)
    return done()


@router.post("/zones/{zone}/exclusions/{exclusion_id}/take-back")
def take_back(view: ZoneAdmin, exclusion_id: Identifier) -> Response:
    with view.database.write() as session:
        remove_exclusion(session, view.visitor.caller, view.zone.name, exclusion_id)
    return done()
