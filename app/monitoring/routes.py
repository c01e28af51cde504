"""Routes for the health of zones."""

from typing import Annotated

from fastapi import Depends, Query

from app.access.authentication import require
from app.access.caller import Caller
from app.api.dependencies import Db
from app.api.routing import api_router
from app.monitoring.health import list_health, zone_health
from app.monitoring.schemas import HealthPage, HealthQuery, ZoneHealth
from app.zones.lookup import ZoneName
from app.zones.profile import find_profile

router = api_router("Zone health")


@router.get("/v1/zones/{zone}/health", summary="Get a zone's health")
def get_zone_health(
    zone: ZoneName, caller: Annotated[Caller, Depends(require("read", "control"))], db: Db
) -> ZoneHealth:
    """Its state and the reason, with the active model's errors on the newest readings."""
    return zone_health(db, find_profile(db, caller, zone))


@router.get("/v1/zone-health", summary="List the health of zones")
def list_zone_health(
    query: Annotated[HealthQuery, Query()],
    caller: Annotated[Caller, Depends(require("read"))],
    db: Db,
) -> HealthPage:
    """In the order in which they were created. Live errors can be half an hour behind here."""
    with db.read() as session:
        return list_health(session, caller, query)
