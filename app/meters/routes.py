"""Routes for a site's meter model."""

from typing import Annotated

from fastapi import Path

from app.access.authentication import Admin, ReaderOrController
from app.api.dependencies import Db
from app.api.routing import api_router
from app.api.types import Serial
from app.meters import serving
from app.meters.schemas import MeterActivation, MeterModelList, MeterModelView
from app.zones.lookup import SiteName

router = api_router("Meter models")

_MODELS = "/v1/sites/{site}/meter-models"
_Version = Annotated[Serial, Path(description="The version's number.", examples=[1])]


@router.get(_MODELS, summary="List a site's meter models")
def list_meter_models(site: SiteName, caller: ReaderOrController, db: Db) -> MeterModelList:
    """A site's training makes one whenever its fit is accepted."""
    with db.read() as session:
        return serving.list_meter_models(session, caller, site)


@router.get(f"{_MODELS}/active", summary="Get the active meter model")
def get_active_meter_model(site: SiteName, caller: ReaderOrController, db: Db) -> MeterModelView:
    """The one with which the site's plans turn heat into electricity and gas."""
    with db.read() as session:
        return serving.get_meter_model(session, caller, site, None)


@router.put(f"{_MODELS}/active", summary="Choose or pin the meter model")
def put_active_meter_model(
    site: SiteName, body: MeterActivation, caller: Admin, db: Db
) -> MeterModelView:
    """The next plan uses it."""
    with db.write() as session:
        return serving.activate_meter_model(session, caller, site, body)


@router.get(f"{_MODELS}/{{version}}", summary="Get a meter model")
def get_meter_model(
    site: SiteName, version: _Version, caller: ReaderOrController, db: Db
) -> MeterModelView:
    """With its errors on held-out days."""
    with db.read() as session:
        return serving.get_meter_model(session, caller, site, version)
