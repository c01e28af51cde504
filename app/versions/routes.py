"""Routes for a zone's models."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import Path, Query
from sqlalchemy.orm import Session

from app.access.authentication import Admin, ReaderOrController
from app.access.caller import Caller
from app.api.dependencies import Db
from app.api.routing import api_router
from app.errors import NotFound
from app.versions import activation, catalogue, curves
from app.versions.heat_change import heat_changed
from app.versions.schemas import (
    Activation,
    Disturbance,
    FrequencyResponse,
    LambdaPath,
    Model,
    ModelList,
    PageQuery,
    StepResponse,
    UnmeasuredHeat,
    VersionChoice,
)
from app.zones.lookup import ZoneName, find_zone

router = api_router("Models")

Chosen = Annotated[VersionChoice, Path(description="Its number, or `active`.", examples=[1])]


@router.get("/v1/zones/{zone}/models", summary="List a zone's models")
def list_models(
    zone: ZoneName, page: Annotated[PageQuery, Query()], caller: ReaderOrController, db: Db
) -> ModelList:
    """Newest first."""
    with db.read() as session:
        found = catalogue.list_models(session, find_zone(session, caller, zone).id, page)
    models = [model.without_unrated_figures() for model in found.models]
    return ModelList(models=models, next=found.next)


@router.get("/v1/zones/{zone}/models/active", summary="Get the active model")
def get_active_model(zone: ZoneName, caller: ReaderOrController, db: Db) -> Model:
    """The one that predictions and plans use. 404 while the zone has none, or it is withheld."""
    with _opened(db, caller, zone, "active") as (_, _, model):
        return model


@router.put("/v1/zones/{zone}/models/active", summary="Roll back or forward, or pin")
def put_active_model(zone: ZoneName, body: Activation, caller: Admin, db: Db) -> Model:
    """The next prediction uses this version, on every process. Unless it is pinned, the next
    accepted run replaces it."""
    with db.write() as session:
        found = find_zone(session, caller, zone)
        activation.activate(session, caller, found, body.version, body.pinned)
        return catalogue.get_model(session, found.id, body.version).without_unrated_figures()


@router.get("/v1/zones/{zone}/models/{version}", summary="Get a model")
def get_model(zone: ZoneName, version: Chosen, caller: ReaderOrController, db: Db) -> Model:
    """Its matrices, guarantees, errors on held-out days, and what it says about the zone."""
    with _opened(db, caller, zone, version) as (_, _, model):
        return model


@router.delete("/v1/zones/{zone}/models/{version}", status_code=204, summary="Delete a model")
def delete_model(zone: ZoneName, version: Chosen, caller: Admin, db: Db) -> None:
    """The active one is refused. A number is never given out again."""
    with db.write() as session:
        found = find_zone(session, caller, zone)
        number = catalogue.get_model(session, found.id, _number(version)).version
        activation.delete_version(session, caller, found, number)


@router.get("/v1/zones/{zone}/models/{version}/step-response", summary="Get the step responses")
def get_step_response(
    zone: ZoneName, version: Chosen, caller: ReaderOrController, db: Db
) -> StepResponse:
    """For each input, over a week at the model's step. Its `summary` has the uncertainty."""
    with _opened(db, caller, zone, version) as (_, _, model):
        return curves.step_response(model)


@router.get(
    "/v1/zones/{zone}/models/{version}/frequency-response", summary="Get the frequency responses"
)
def get_frequency_response(
    zone: ZoneName, version: Chosen, caller: ReaderOrController, db: Db
) -> FrequencyResponse:
    """For each input, at periods from ten weeks down to two hours."""
    with _opened(db, caller, zone, version) as (_, _, model):
        return curves.frequency_response(model)


@router.get("/v1/zones/{zone}/models/{version}/unmeasured-heat", summary="Get the unmeasured heat")
def get_unmeasured_heat(
    zone: ZoneName, version: Chosen, caller: ReaderOrController, db: Db
) -> UnmeasuredHeat:
    """In kW over the model's data window, and as a weekly pattern."""
    with _opened(db, caller, zone, version) as (session, zone_id, model):
        return curves.unmeasured_heat(session, zone_id, model)


@router.get("/v1/zones/{zone}/models/{version}/lambda-path", summary="Get SPDIR's path over λ")
def get_lambda_path(
    zone: ZoneName, version: Chosen, caller: ReaderOrController, db: Db
) -> LambdaPath:
    """Of the SPDIR fit in this version's run, even where `auto` kept the other method."""
    with _opened(db, caller, zone, version) as (session, zone_id, model):
        return curves.lambda_path(session, zone_id, model.version)


@router.get("/v1/zones/{zone}/models/{version}/disturbance", summary="Get SPDIR's disturbance w̄")
def get_disturbance(
    zone: ZoneName, version: Chosen, caller: ReaderOrController, db: Db
) -> Disturbance:
    """Of the SPDIR fit in this version's run. For heat in kW, see `unmeasured-heat`."""
    with _opened(db, caller, zone, version) as (session, zone_id, model):
        return curves.disturbance(session, zone_id, model.version)


@contextmanager
def _opened(
    db: Db, caller: Caller, zone: str, version: Chosen
) -> Iterator[tuple[Session, int, Model]]:
    with db.read() as session:
        zone_id = find_zone(session, caller, zone).id
        model = catalogue.get_model(session, zone_id, _number(version))
        if model.withheld and version == "active":
            cause = heat_changed(model.version)
            raise NotFound("no_active_model", f"{cause.message} {cause.remedy}")
        yield session, zone_id, model.without_unrated_figures()


def _number(version: Chosen) -> int | None:
    return None if version == "active" else version
