"""Creating a site, its overview, and training all its zones."""

from collections import Counter
from typing import Any

from fastapi import Response
from sqlalchemy import select

from app.api.dependencies import AppSettings, Db
from app.api.types import ApiModel, Identifier
from app.errors import Conflict
from app.meters.tables import MeterVersion
from app.training.history import list_site_runs
from app.training.requests import request_site_run
from app.training.schemas import SiteTrainingSummary, TrainingRequest
from app.versions.schemas import PageQuery
from app.web.responses import dashboard_router, done, page, validated
from app.web.site.steps import pending_runs
from app.web.site.verdicts import site_verdicts
from app.web.site.viewing import SiteAdmin, SiteReader, SiteViewing
from app.web.templating import site_url
from app.web.visitor import Admin
from app.zones.schemas import SiteSettings
from app.zones.sites import put_site
from app.zones.tables import Site
from app.zones.timezones import known_timezones

router = dashboard_router()


class NewSiteForm(ApiModel):
    name: Identifier
    timezone: str


@router.get("/new-site")
def show_new_site(visitor: Admin) -> Response:
    return page("site/new.html", visitor, timezones=sorted(known_timezones()))


@router.post("/new-site")
def create_site(visitor: Admin, form: NewSiteForm, db: Db) -> Response:
    visitor.caller.check_site(form.name)
    with db.write() as session:
        if session.scalar(select(Site.id).filter_by(name=form.name)):
            raise Conflict("site_exists", "A site has this name already. Choose another.")
        settings = validated(SiteSettings, timezone=form.timezone)
        put_site(session, visitor.caller, form.name, settings)
    return done(f"{site_url(form.name)}/import")


@router.get("/sites/{site}")
def show_building(view: SiteReader, stored: int | None = None) -> Response:
    """`stored` counts the values that an import has just added."""
    progress = get_progress(view)
    meter = select(MeterVersion.number).filter_by(site_id=view.site.id, active=True)
    with view.database.read() as session:
        verdicts = site_verdicts(session, view.caller, view.site)
        meter_version = session.scalar(meter)
    return view.page(
        "building.html",
        verdicts=verdicts,
        counts=Counter(zone.trust for zone in verdicts.zones),
        progress=progress,
        training=_last_training(view),
        meter_version=meter_version,
        stored=stored,
    )


@router.post("/sites/{site}/trainings")
def train_all(view: SiteAdmin, settings: AppSettings) -> Response:
    with view.database.write() as session:
        request_site_run(session, settings, view.caller, view.site, TrainingRequest())
    return done(view.url)


@router.get("/sites/{site}/trainings/progress")
def get_progress(view: SiteReader) -> dict[str, Any]:
    """Of a training of the whole site, or else of whichever runs its zones have."""
    last = _last_training(view)
    if last and last.status != "finished" and (total := sum(last.counts.values())):
        ended = total - last.counts["queued"] - last.counts["running"]
        stage = f"{ended} of {total} zones done, {last.counts['accepted']} accepted"
        if ended == total:
            stage += ". Now fitting the meters"
        return {"finished": False, "fraction": last.progress, "stage": stage}
    with view.database.read() as session:
        pending = pending_runs(session, view.site.id)
    fraction = max(0, 1 - pending / max(view.state.zones, 1))
    return {"finished": not pending, "fraction": fraction, "stage": f"runs left: {pending}"}


def _last_training(view: SiteViewing) -> SiteTrainingSummary | None:
    with view.database.read() as session:
        trainings = list_site_runs(session, view.site.id, PageQuery(limit=1)).trainings
    return trainings[0] if trainings else None
