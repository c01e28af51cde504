"""Training: starting a run, following it, its verdict, its report and the experiment."""

from dataclasses import replace
from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import HTMLResponse

from app.api.dependencies import AppSettings
from app.api.types import ApiModel, Serial
from app.errors import Conflict, InvalidInput
from app.identification.experiment import Experiment
from app.measurements.grid.loading import load_series
from app.training.experiment import experiment_for
from app.training.history import fit_of_run, get_run, list_runs
from app.training.requests import request_run
from app.training.schemas import ExperimentRequest, Training, TrainingRequest
from app.training.tables import PENDING
from app.versions.schemas import PageQuery
from app.web.charts.forecasts import experiment_chart
from app.web.fit_view import FitView
from app.web.report import render_file
from app.web.responses import attachment, dashboard_router, done, validated
from app.web.viewing import Viewing, ZoneAdmin, ZoneReader
from app.zones.heat_source import HeatSource
from app.zones.lookup import find_zone

router = dashboard_router()

_DAYS_SHOWN_OF_A_FAILED_RUN = 28


class ComfortRange(ApiModel):
    """In the reader's units."""

    lowest: float
    highest: float


@router.get("/zones/{zone}/runs")
def show_runs(view: ZoneReader, query: Annotated[PageQuery, Query()]) -> Response:
    with view.database.read() as session:
        runs = list_runs(session, view.zone.id, query)
    return view.page("runs.html", runs=runs)


@router.post("/zones/{zone}/runs")
def train(view: ZoneAdmin, settings: AppSettings) -> Response:
    caller = view.visitor.caller
    with view.database.write() as session:
        zone = find_zone(session, caller, view.zone.name)
        run = request_run(session, settings, caller, zone, TrainingRequest())
    return done(f"{view.url}/runs/{run.id}")


@router.get("/zones/{zone}/runs/{run_id}")
def show_run(view: ZoneReader, run_id: Serial) -> Response:
    run = _run(view, run_id)
    return view.page("run.html", run=run, fit=None if run.status in PENDING else _fit(view, run))


@router.get("/zones/{zone}/runs/{run_id}/progress")
def get_progress(view: ZoneReader, run_id: Serial) -> dict[str, object]:
    run = _run(view, run_id)
    stage = (run.stage or "starting") if run.status == "running" else "waiting for its turn"
    return {"finished": run.status not in PENDING, "fraction": run.progress, "stage": stage}


@router.get("/zones/{zone}/runs/{run_id}/report")
def download_report(view: ZoneReader, run_id: Serial) -> Response:
    run = _run(view, run_id)
    if run.status in PENDING:
        raise Conflict("training_not_finished", "This run has not ended. Its report comes then.")
    fit = _fit(view, run)
    html = render_file(
        "report.html", view.zone.name, fit.show, fetched_weather=view.fetched_weather, fit=fit
    )
    return HTMLResponse(html, headers=attachment(f"zonelearn-run-{run.id}.html"))


@router.get("/zones/{zone}/panels/experiment")
def show_experiment(view: ZoneReader, comfort: Annotated[ComfortRange, Query()]) -> Response:
    try:
        experiment = _experiment(view, comfort)
    except InvalidInput as error:
        return view.panel("panels/experiment.html", comfort=comfort, error=error)
    chart = experiment_chart(experiment, view.show)
    return view.panel("panels/experiment.html", comfort=comfort, experiment=experiment, chart=chart)


@router.get("/zones/{zone}/experiment.csv")
def download_experiment(view: ZoneReader, comfort: Annotated[ComfortRange, Query()]) -> Response:
    show = view.show
    rows = [f"time,setpoint_{'f' if show.fahrenheit else 'c'}\n"]
    rows += [
        f"{show.local(change.time).isoformat()},{show.temperature(change.setpoint_c):.1f}\n"
        for change in _experiment(view, comfort).schedule
    ]
    return Response("".join(rows), media_type="text/csv", headers=attachment("experiment.csv"))


def _run(view: Viewing, run_id: int) -> Training:
    with view.database.read() as session:
        return get_run(session, view.zone.id, run_id)


def _fit(view: Viewing, run: Training) -> FitView:
    with view.database.read() as session:
        report, diagnostics = fit_of_run(session, view.zone.id, run.id)
    # A run is shown with the heat settings that it used, which may since have changed.
    heat = HeatSource.model_validate(run.settings.heat) if run.settings else view.zone.heat
    series = load_series(
        view.database,
        replace(view.zone, heat=heat),
        days=run.settings.window_days if run.settings else _DAYS_SHOWN_OF_A_FAILED_RUN,
        until=report.window.end if report else run.until or run.started_at,
    )
    show = replace(view.show, heat_unit=heat.unit)
    return FitView(run.status, run.findings, series, report, diagnostics, show)


def _experiment(view: Viewing, comfort: ComfortRange) -> Experiment:
    request = validated(
        ExperimentRequest,
        comfort_min_c=view.show.to_celsius(comfort.lowest),
        comfort_max_c=view.show.to_celsius(comfort.highest),
    )
    with view.database.read() as session:
        zone = find_zone(session, view.visitor.caller, view.zone.name)
        return experiment_for(session, zone, request)
