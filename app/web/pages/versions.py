"""A zone's versions: comparing them, rolling back and pinning."""

from dataclasses import replace
from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from app.api.types import ApiModel, Serial
from app.versions.activation import activate
from app.versions.catalogue import get_model, list_models
from app.versions.schemas import PageQuery
from app.versions.tables import ActiveVersion
from app.web.charts.models import step_response_chart
from app.web.responses import dashboard_router, done
from app.web.viewing import ZoneAdmin, ZoneReader
from app.zones.lookup import find_zone

router = dashboard_router()

_MOST_COMPARED = 4


class Comparison(PageQuery):
    limit: int = Field(default=20, ge=1, le=1000)
    compare: list[Serial] = Field(default=[], max_length=1000)


class ActivationForm(ApiModel):
    version: Serial
    pinned: bool | None = None


@router.get("/zones/{zone}/versions")
def show_versions(view: ZoneReader, query: Annotated[Comparison, Query()]) -> Response:
    """Unless told otherwise, the active version is compared with the newest other one."""
    with view.database.read() as session:
        listed = list_models(session, view.zone.id, query)
        others = [model.version for model in listed.models if not model.active]
        active = session.get(ActiveVersion, view.zone.id)
        usual = [active.number, *others[:1]] if active else others[:2]
        numbers = list(dict.fromkeys(query.compare))[:_MOST_COMPARED] or usual
        compared = [get_model(session, view.zone.id, number) for number in numbers]
    # Responses to heat in different units cannot share an axis.
    show = replace(view.show, heat_unit=compared[0].heat_unit) if compared else view.show
    by_name = {f"Version {m.version}": m for m in compared if m.heat_unit == show.heat_unit}
    return view.page(
        "versions.html",
        listed=listed,
        compared=compared,
        most_compared=_MOST_COMPARED,
        chart=step_response_chart(by_name, show) if compared else None,
    )


@router.post("/zones/{zone}/versions/active")
def activate_version(view: ZoneAdmin, form: ActivationForm) -> Response:
    caller = view.visitor.caller
    with view.database.write() as session:
        zone = find_zone(session, caller, view.zone.name)
        activate(session, caller, zone, form.version, form.pinned)
    return done()
