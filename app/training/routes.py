"""Routes for training runs and experiments."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, TypeVar
from urllib.parse import quote

from fastapi import Path, Query, Request, Response

from app.access.authentication import Admin, Reader
from app.api.dependencies import AppSettings, Db
from app.api.routing import api_router
from app.api.threads import run_reader, run_writer
from app.api.types import Serial
from app.errors import Unavailable
from app.identification.experiment import Experiment
from app.settings import Settings
from app.training import history, requests
from app.training.experiment import experiment_for
from app.training.schemas import (
    ExperimentRequest,
    SiteTraining,
    SiteTrainingList,
    SiteTrainingSummary,
    Training,
    TrainingList,
    TrainingRequest,
)
from app.versions.schemas import PageQuery
from app.zones.lookup import SiteName, ZoneName, find_site, find_zone

router = api_router("Training")

RunId = Annotated[Serial, Path(description="The run's `id`.", examples=[1])]

Awaited = TypeVar("Awaited", Training, SiteTrainingSummary)

_WAIT_IN_THE_QUEUE_S = 60


@router.post(
    "/v1/zones/{zone}/trainings",
    status_code=202,
    summary="Train a zone",
    responses={200: {"model": Training, "description": "With `wait`: the finished run."}},
)
async def create_training(
    zone: ZoneName,
    caller: Admin,
    db: Db,
    settings: AppSettings,
    request: Request,
    response: Response,
    body: TrainingRequest | None = None,
    wait: Annotated[bool, Query(description="Answer when the run has finished.")] = False,
) -> Training:
    """If the data gives no reliable model, the request still succeeds: the run is `rejected`, and
    its findings say why. A wait ends with 202 and the unfinished run when the service stops,
    or when it has not progressed for a minute longer than the time limit of a fit."""

    def queue() -> Training:
        with db.write() as session:
            found = find_zone(session, caller, zone)
            return requests.request_run(session, settings, caller, found, body or TrainingRequest())

    run = await run_writer(queue)
    response.headers["Location"] = f"/v1/zones/{quote(zone, safe='')}/trainings/{run.id}"
    if wait:

        def poll() -> Training:
            return get_training(zone, run.id, caller, db)

        run = await _wait_for_end(request, settings, run, poll)
    if run.finished_at:
        response.status_code = 200
    return run


@router.get("/v1/zones/{zone}/trainings", summary="List a zone's runs")
def list_trainings(
    zone: ZoneName, page: Annotated[PageQuery, Query()], caller: Reader, db: Db
) -> TrainingList:
    """Newest first."""
    with db.read() as session:
        return history.list_runs(session, find_zone(session, caller, zone).id, page)


@router.get("/v1/zones/{zone}/trainings/{training_id}", summary="Get a run")
def get_training(zone: ZoneName, training_id: RunId, caller: Reader, db: Db) -> Training:
    """Its progress, and then its verdict and findings."""
    with db.read() as session:
        return history.get_run(session, find_zone(session, caller, zone).id, training_id)


@router.delete("/v1/zones/{zone}/trainings/{training_id}", status_code=204, summary="Cancel a run")
def cancel_training(zone: ZoneName, training_id: RunId, caller: Admin, db: Db) -> None:
    """A queued or running run is removed, and makes no version. A finished one is refused."""
    with db.write() as session:
        requests.cancel_run(session, caller, find_zone(session, caller, zone), training_id)


@router.post(
    "/v1/sites/{site}/trainings",
    status_code=202,
    summary="Train a site",
    responses={200: {"model": SiteTraining, "description": "With `wait`: the finished training."}},
)
async def create_site_training(
    site: SiteName,
    caller: Admin,
    db: Db,
    settings: AppSettings,
    request: Request,
    response: Response,
    body: TrainingRequest | None = None,
    wait: Annotated[bool, Query(description="Answer when every run has finished.")] = False,
) -> SiteTraining:
    """Queues a run for every zone of the site, then one for its meter model. The body applies to
    each. A wait ends with 202 and the unfinished training when the service stops, or when nothing
    has progressed for a minute longer than the time limit of a fit."""

    def queue() -> SiteTraining:
        with db.write() as session:
            found, asked = find_site(session, caller, site), body or TrainingRequest()
            run_id = requests.request_site_run(session, settings, caller, found, asked)
            return history.get_site_run(session, found.id, run_id)

    training = await run_writer(queue)
    response.headers["Location"] = f"/v1/sites/{quote(site, safe='')}/trainings/{training.id}"
    if wait:

        def poll() -> SiteTrainingSummary:
            with db.read() as session:
                site_id = find_site(session, caller, site).id
                return history.get_site_run_summary(session, site_id, training.id)

        await _wait_for_end(request, settings, training, poll)
        with suppress(asyncio.CancelledError, Unavailable):
            training = await run_reader(get_site_training, site, training.id, caller, db)
    if training.finished_at:
        response.status_code = 200
    return training


@router.get("/v1/sites/{site}/trainings", summary="List a site's trainings")
def list_site_trainings(
    site: SiteName, page: Annotated[PageQuery, Query()], caller: Reader, db: Db
) -> SiteTrainingList:
    """Newest first, with the scheduler's fits of the meter model."""
    with db.read() as session:
        return history.list_site_runs(session, find_site(session, caller, site).id, page)


@router.get("/v1/sites/{site}/trainings/{training_id}", summary="Get a site's training")
def get_site_training(site: SiteName, training_id: RunId, caller: Reader, db: Db) -> SiteTraining:
    """Its progress, and each zone's run."""
    with db.read() as session:
        return history.get_site_run(session, find_site(session, caller, site).id, training_id)


@router.delete(
    "/v1/sites/{site}/trainings/{training_id}", status_code=204, summary="Cancel a site's training"
)
def cancel_site_training(site: SiteName, training_id: RunId, caller: Admin, db: Db) -> None:
    """Its unfinished runs are removed. Zones that have finished keep their runs and versions."""
    with db.write() as session:
        requests.cancel_site_run(session, caller, find_site(session, caller, site), training_id)


@router.post("/v1/zones/{zone}/experiments", summary="Propose an experiment")
def propose_experiment(
    zone: ZoneName, body: ExperimentRequest, caller: Reader, db: Db
) -> Experiment:
    """Setpoints within your comfort limits that show how the zone responds to heat, for a zone
    that was refused with `too_little_excitation`. Nothing is stored, or sent to any equipment."""
    with db.read() as session:
        return experiment_for(session, find_zone(session, caller, zone), body)


async def _wait_for_end(
    request: Request, settings: Settings, run: Awaited, poll: Callable[[], Awaited]
) -> Awaited:
    """Any process may execute the run, so the database is polled."""
    patience_s = settings.fit_time_limit_seconds + _WAIT_IN_THE_QUEUE_S
    started_s = progressed_s = time.monotonic()
    with suppress(asyncio.CancelledError):  # A stopping server cancels the wait.
        while not run.finished_at:
            now_s, progress = time.monotonic(), run.progress
            if now_s - progressed_s > patience_s or await request.is_disconnected():
                break
            await asyncio.sleep(min(0.02 + (now_s - started_s) / 20, 1))
            with suppress(Unavailable):
                run = await run_reader(poll)
            if run.progress > progress:
                progressed_s = now_s
    return run
