"""Routes for training runs and experiments."""

import asyncio
import time
from contextlib import suppress
from typing import Annotated
from urllib.parse import quote

from fastapi import Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.access.authentication import Admin, Reader
from app.api.dependencies import AppSettings, Db
from app.api.routing import api_router
from app.api.types import Serial
from app.errors import Unavailable
from app.identification.experiment import Experiment
from app.training import history, requests
from app.training.experiment import experiment_for
from app.training.schemas import ExperimentRequest, Training, TrainingList, TrainingRequest
from app.training.tables import PENDING
from app.versions.schemas import PageQuery
from app.zones.lookup import ZoneName, find_zone

router = api_router("Training")

RunId = Annotated[Serial, Path(description="The run's `id`.", examples=[1])]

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
    """Data that gives no trustworthy model is no HTTP error: the run is `rejected`, and its
    findings say why. A wait ends with 202 and the unfinished run when the service stops, or a
    minute after the time limit of a fit."""

    def queue() -> Training:
        with db.write() as session:
            found = find_zone(session, caller, zone)
            return requests.request_run(session, settings, caller, found, body or TrainingRequest())

    run = await run_in_threadpool(queue)
    response.headers["Location"] = f"/v1/zones/{quote(zone, safe='')}/trainings/{run.id}"
    started_s, patience_s = time.monotonic(), settings.fit_time_limit_seconds + _WAIT_IN_THE_QUEUE_S
    # Any process may execute the run, so the database is asked. A stopping server cancels us.
    with suppress(asyncio.CancelledError):
        while wait and run.status in PENDING:
            waited_s = time.monotonic() - started_s
            if waited_s > patience_s or await request.is_disconnected():
                break
            await asyncio.sleep(min(0.02 + waited_s / 20, 1))
            with suppress(Unavailable):
                run = await run_in_threadpool(get_training, zone, run.id, caller, db)
    if run.status not in PENDING:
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


@router.post("/v1/zones/{zone}/experiments", summary="Propose an experiment")
def propose_experiment(
    zone: ZoneName, body: ExperimentRequest, caller: Reader, db: Db
) -> Experiment:
    """Setpoints within your comfort limits that show how the zone responds to heat, for a zone
    that was refused with `too_little_excitation`. Nothing is stored, or sent to any equipment."""
    with db.read() as session:
        return experiment_for(session, find_zone(session, caller, zone), body)
