"""Routes for predictions, responses, plans and plan settings."""

from fastapi import Response
from pydantic import BaseModel

from app.access.authentication import Admin, Controller, ReaderOrController
from app.api.dependencies import Db
from app.api.routing import api_router
from app.control.plan_schemas import (
    Plan,
    PlanRequest,
    PlanSettings,
    SitePlan,
    SitePlanRequest,
    SitePlanSettings,
)
from app.control.plan_settings import (
    save_settings,
    save_site_settings,
    saved_settings,
    saved_site_settings,
)
from app.control.plans import plan
from app.control.plans.site import plan_site
from app.control.predictions import predict, respond
from app.control.schemas import Prediction, PredictionRequest, ResponsesRequest, ZoneResponses
from app.zones.lookup import SiteName, ZoneName, find_site
from app.zones.profile import find_profile

router = api_router("Predictions and plans")


@router.post(
    "/v1/zones/{zone}/predictions", summary="Predict the temperature", response_model=Prediction
)
def create_prediction(
    zone: ZoneName, body: PredictionRequest, caller: Controller, db: Db
) -> Response:
    """For the heat and weather that you give, at any step, up to 7 days ahead."""
    return _as_json(predict(db, find_profile(db, caller, zone), body))


@router.post(
    "/v1/zones/{zone}/responses",
    summary="Get free and step responses",
    response_model=ZoneResponses,
)
def create_responses(
    zone: ZoneName, body: ResponsesRequest, caller: Controller, db: Db
) -> Response:
    """For controllers with their own optimiser. Superposing the two gives the prediction."""
    return _as_json(respond(db, find_profile(db, caller, zone), body))


@router.post("/v1/zones/{zone}/plans", summary="Plan the cheapest heat", response_model=Plan)
def create_plan(zone: ZoneName, body: PlanRequest, caller: Controller, db: Db) -> Response:
    """Comfort comes first and cost second, over up to 7 days in up to 672 steps.

    Where comfort cannot be met, the plan comes as close as it can and warns. Nothing is stored.
    """
    return _as_json(plan(db, find_profile(db, caller, zone), body))


@router.post("/v1/sites/{site}/plans", summary="Plan a whole site", response_model=SitePlan)
def create_site_plan(site: SiteName, body: SitePlanRequest, caller: Controller, db: Db) -> Response:
    """All zones together, on the building's bill: electricity, gas and the demand charge.

    It takes up to 672 steps, and up to 48,000 zones times steps. Nothing is stored.
    """
    with db.read() as session:
        found = find_site(session, caller, site)
    return _as_json(plan_site(db, found, body))


@router.put("/v1/zones/{zone}/plan-settings", summary="Save settings for plans")
def put_plan_settings(zone: ZoneName, body: PlanSettings, caller: Admin, db: Db) -> PlanSettings:
    """Settings that are left out are kept, and null removes one. A list is replaced as a whole."""
    with db.write() as session:
        return save_settings(session, caller, zone, body)


@router.get("/v1/zones/{zone}/plan-settings", summary="Get the settings for plans")
def get_plan_settings(zone: ZoneName, caller: ReaderOrController, db: Db) -> PlanSettings:
    """A setting that is not saved is null."""
    return saved_settings(find_profile(db, caller, zone))


@router.put("/v1/sites/{site}/plan-settings", summary="Save a site's settings for plans")
def put_site_plan_settings(
    site: SiteName, body: SitePlanSettings, caller: Admin, db: Db
) -> SitePlanSettings:
    """Settings that are left out are kept, and null removes one. A list is replaced as a whole."""
    with db.write() as session:
        return save_site_settings(session, caller, site, body)


@router.get("/v1/sites/{site}/plan-settings", summary="Get a site's settings for plans")
def get_site_plan_settings(site: SiteName, caller: ReaderOrController, db: Db) -> SitePlanSettings:
    """A setting that is not saved is null."""
    with db.read() as session:
        site_id = find_site(session, caller, site).id
    return saved_site_settings(db, site_id)


def _as_json(answer: BaseModel) -> Response:
    """Spares FastAPI's second validation of the answer, and the change of thread for it."""
    return Response(answer.model_dump_json(), media_type="application/json")
