"""A zone's overview, and those of its panels that show the active model."""

from fastapi import Response

from app.measurements.grid.loading import load_series
from app.measurements.storage.retrieval import logged_signals
from app.training.history import list_runs
from app.versions.catalogue import get_diagnostics, get_model, list_models
from app.versions.schemas import PageQuery
from app.versions.tables import ActiveVersion
from app.web import hindsight
from app.web.charts.forecasts import held_out_chart, hindsight_chart
from app.web.charts.models import bode_chart, lambda_chart, step_response_chart, unmeasured_heat_map
from app.web.responses import dashboard_router
from app.web.viewing import ZoneReader
from app.zones.exclusions import list_exclusions
from app.zones.lookup import find_zone

router = dashboard_router()

_NEWEST_VERSIONS_DRAWN = 4


@router.get("/zones/{zone}")
def show_zone(view: ZoneReader, stored: int | None = None) -> Response:
    """`stored` is what an upload has just added."""
    with view.database.read() as session:
        zone = find_zone(session, view.visitor.caller, view.zone.name)
        models = list_models(session, zone.id, PageQuery(limit=_NEWEST_VERSIONS_DRAWN)).models
        is_active = session.get(ActiveVersion, zone.id) is not None
        active = get_model(session, zone.id, None) if is_active else None
        runs = list_runs(session, zone.id, PageQuery(limit=1))
        has_readings = bool(logged_signals(session, zone))
    comparable = [each for each in (active, *models) if active and each and not each.withheld]
    drawn = {f"Version {each.version}": each for each in comparable}
    return view.page(
        "zone.html",
        model=None if active is None or active.withheld else active,
        runs=runs,
        stored=stored,
        has_readings=has_readings,
        exclusions=list_exclusions(zone),
        step_response=step_response_chart(drawn, view.show) if drawn else None,
    )


@router.get("/zones/{zone}/panels/hindsight")
def show_hindsight(view: ZoneReader) -> Response:
    with view.database.read() as session:
        model = get_model(session, view.zone.id, None)
        diagnostics = get_diagnostics(session, view.zone.id, model.version)
    if forecasts := hindsight.past_forecasts(view.database, view.zone, model.version):
        week = load_series(view.database, view.zone, days=hindsight.DAYS)
        shown = week.times_s >= forecasts[0].times_s[0] - 3600
        chart = hindsight_chart(week.times_s[shown], week.zone_temp_c[shown], forecasts, view.show)
        return view.panel("panels/hindsight.html", chart=chart, live=True)
    held_out = held_out_chart(model, diagnostics, view.show)
    return view.panel("panels/hindsight.html", chart=held_out, live=False)


@router.get("/zones/{zone}/panels/unmeasured-heat")
def show_unmeasured_heat(view: ZoneReader) -> Response:
    with view.database.read() as session:
        diagnostics = get_diagnostics(session, view.zone.id, None)
    return view.panel(
        "panels/unmeasured_heat.html", chart=unmeasured_heat_map(diagnostics, view.show)
    )


@router.get("/zones/{zone}/panels/identification")
def show_identification(view: ZoneReader) -> Response:
    with view.database.read() as session:
        model = get_model(session, view.zone.id, None)
        diagnostics = get_diagnostics(session, view.zone.id, model.version)
    return view.panel(
        "panels/identification.html",
        model=model,
        bode=bode_chart(model, view.show),
        lambdas=lambda_chart(diagnostics, model.sparsity_lambda, view.show),
    )
