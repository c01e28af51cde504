"""Routes for the health of zones and sites."""

from typing import Annotated

from fastapi import Query

from app.access.authentication import Reader, ReaderOrController
from app.api.dependencies import Db
from app.api.routing import api_router
from app.monitoring.health import list_health, zone_health
from app.monitoring.schemas import HealthPage, HealthQuery, SiteHealth, ZoneHealth
from app.monitoring.site_health import site_health
from app.zones.lookup import SiteName, ZoneName
from app.zones.profile import find_profile

router = api_router("Zone health")


@router.get("/v1/zones/{zone}/health", summary="Get a zone's health")
def get_zone_health(zone: ZoneName, caller: ReaderOrController, db: Db) -> ZoneHealth:
    """Its state and the reason, with the active model's errors on the newest readings."""
    return zone_health(db, find_profile(db, caller, zone))


@router.get("/v1/zone-health", summary="List the health of zones")
def list_zone_health(
    query: Annotated[HealthQuery, Query()],
    caller: Reader,
    db: Db,
) -> HealthPage:
    """In the order in which they were created. Live errors can be half an hour behind here."""
    with db.read() as session:
        return list_health(session, caller, query)


@router.get("/v1/sites/{site}/health", summary="Get a site's health")
def get_site_health(site: SiteName, caller: ReaderOrController, db: Db) -> SiteHealth:
    """Its zones' states, its weather feed, and whether plans are made, served and followed."""
    with db.read() as session:
        return site_health(session, caller, site)
