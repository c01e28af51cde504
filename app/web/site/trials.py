"""Starting a trial, following it, and the report for the building's owner."""

from datetime import timedelta

from fastapi import Response
from fastapi.responses import HTMLResponse

from app.api.types import ApiModel, Serial
from app.control.trials.result import FEWEST_DAYS, trial_result
from app.control.trials.schemas import TrialRequest, TrialResult, TrialView
from app.control.trials.trials import create_trial, list_trials, stop_trial
from app.database.base import utc_now
from app.measurements.storage.retrieval import logged_signals
from app.web.charts.site import trial_chart
from app.web.report import render_file
from app.web.responses import attachment, dashboard_router, done, validated
from app.web.site.verdicts import site_verdicts
from app.web.site.viewing import SiteAdmin, SiteReader, SiteViewing
from app.zones.signals import METER_SIGNALS

router = dashboard_router()


class TrialForm(ApiModel):
    start: str
    days: int


@router.get("/sites/{site}/trials")
def show_trials(view: SiteReader, trial: Serial | None = None) -> Response:
    trials, result = _chosen(view, trial)
    with view.database.read() as session:
        logged = {each.signal for each in logged_signals(session, view.site)}
    return view.page(
        "trials.html",
        trials=trials,
        result=result,
        chart=result and trial_chart(result, view.show),
        has_meter=not logged.isdisjoint(METER_SIGNALS),
        tomorrow=view.show.local(utc_now()).date() + timedelta(1),
        fewest_days=FEWEST_DAYS,
    )


@router.get("/sites/{site}/panels/saving")
def show_saving(view: SiteReader) -> Response:
    return view.panel("saving_panel.html", result=_chosen(view, None)[1])


@router.post("/sites/{site}/trials")
def start_trial(view: SiteAdmin, form: TrialForm) -> Response:
    request = validated(TrialRequest, **dict(form))
    with view.database.write() as session:
        trial = create_trial(session, view.caller, view.site.name, request)
    return done(f"{view.url}/trials?trial={trial.id}")


@router.post("/sites/{site}/trials/{trial_id}/stop")
def stop(view: SiteAdmin, trial_id: Serial) -> Response:
    with view.database.write() as session:
        stop_trial(session, view.caller, view.site.name, trial_id)
    return done()


@router.get("/sites/{site}/report")
def download_owners_report(view: SiteReader, trial: Serial | None = None) -> Response:
    trials, result = _chosen(view, trial)
    with view.database.read() as session:
        verdicts = site_verdicts(session, view.caller, view.site)
    html = render_file(
        "site/report.html",
        view.site.name,
        view.show,
        fetched_weather=view.site.weather_source is not None,
        result=result,
        trials_run=sum(bool(each.days) and each.status != "scheduled" for each in trials),
        chart=result and trial_chart(result, view.show),
        verdicts=verdicts,
    )
    return HTMLResponse(html, headers=attachment("zonelearn-building-report.html"))


def _chosen(view: SiteViewing, trial_id: int | None) -> tuple[list[TrialView], TrialResult | None]:
    """All trials, and the result of the one asked for, or else of the newest that has begun."""
    with view.database.read() as session:
        trials = list_trials(session, view.caller, view.site.name).trials
    with_days = [trial for trial in trials if trial.days]
    begun = [trial for trial in with_days if trial.status != "scheduled"]
    trial_id = trial_id or next((trial.id for trial in begun or with_days), None)
    if trial_id is None:
        return trials, None
    return trials, trial_result(view.database, view.caller, view.site.name, trial_id)
