"""Routes for zones and sites, their closures, and excluded periods."""

from typing import Annotated

from fastapi import Depends, Path, Query

from app.access.authentication import Admin, Reader, require
from app.access.caller import Caller
from app.api.dependencies import Db
from app.api.routing import api_router
from app.api.types import Identifier
from app.zones import closures, exclusions, sites, zones
from app.zones.lookup import Address, SiteName, ZoneName, find_site, find_zone
from app.zones.schemas import (
    Closure,
    ClosureList,
    ClosureRequest,
    Exclusion,
    ExclusionList,
    ExclusionRequest,
    ListQuery,
    SitePage,
    SiteSettings,
    SiteView,
    ZonePage,
    ZoneQuery,
    ZoneSettings,
    ZoneView,
)
from app.zones.tables import Site, Zone

router = api_router("Zones and sites")

PeriodId = Annotated[Identifier, Path(description="The period's `id`.", examples=["9c1e44b07a52"])]


@router.put("/v1/zones/{zone}", summary="Create or change a zone")
def put_zone(zone: ZoneName, body: ZoneSettings, caller: Admin, db: Db) -> ZoneView:
    """Settings that are left out are kept. `heat` is replaced as a whole."""
    with db.write() as session:
        return ZoneView.model_validate(zones.put_zone(session, caller, zone, body))


@router.get("/v1/zones", summary="List zones")
def list_zones(query: Annotated[ZoneQuery, Query()], caller: Reader, db: Db) -> ZonePage:
    """In the order in which they were created."""
    with db.read() as session:
        return zones.list_zones(session, caller, query)


@router.get("/v1/zones/{zone}", summary="Get a zone")
def get_zone(
    zone: ZoneName, caller: Annotated[Caller, Depends(require("read", "control"))], db: Db
) -> ZoneView:
    """Its settings, and the time of its newest temperature."""
    with db.read() as session:
        return ZoneView.model_validate(find_zone(session, caller, zone))


@router.delete("/v1/zones/{zone}", status_code=204, summary="Delete a zone")
def delete_zone(zone: ZoneName, caller: Admin, db: Db) -> None:
    """With its readings, runs and versions. This cannot be undone."""
    with db.write() as session:
        zones.delete_zone(session, caller, zone)


@router.post("/v1/zones/{zone}/exclusions", status_code=201, summary="Exclude a period")
def add_exclusion(zone: ZoneName, body: ExclusionRequest, caller: Admin, db: Db) -> Exclusion:
    """Later runs treat the period as a gap. Its readings stay stored."""
    with db.write() as session:
        return exclusions.add_exclusion(session, caller, zone, body)


@router.get("/v1/zones/{zone}/exclusions", summary="List excluded periods")
def list_exclusions(zone: ZoneName, caller: Reader, db: Db) -> ExclusionList:
    """Earliest first."""
    with db.read() as session:
        return ExclusionList(
            exclusions=exclusions.list_exclusions(find_zone(session, caller, zone))
        )


@router.delete(
    "/v1/zones/{zone}/exclusions/{exclusion_id}",
    status_code=204,
    summary="Delete an excluded period",
)
def remove_exclusion(zone: ZoneName, exclusion_id: PeriodId, caller: Admin, db: Db) -> None:
    """Later runs learn from the period again."""
    with db.write() as session:
        exclusions.remove_exclusion(session, caller, zone, exclusion_id)


@router.put("/v1/sites/{site}", summary="Create or change a site")
def put_site(site: SiteName, body: SiteSettings, caller: Admin, db: Db) -> SiteView:
    """A zone joins a site through its own `site` setting."""
    with db.write() as session:
        return SiteView.model_validate(sites.put_site(session, caller, site, body))


@router.get("/v1/sites", summary="List sites")
def list_sites(query: Annotated[ListQuery, Query()], caller: Reader, db: Db) -> SitePage:
    """In the order in which they were created."""
    with db.read() as session:
        return sites.list_sites(session, caller, query)


@router.get("/v1/sites/{site}", summary="Get a site")
def get_site(site: SiteName, caller: Reader, db: Db) -> SiteView:
    """For its zones, see `GET /v1/zones?site=`."""
    with db.read() as session:
        return SiteView.model_validate(find_site(session, caller, site))


@router.delete("/v1/sites/{site}", status_code=204, summary="Delete a site")
def delete_site(site: SiteName, caller: Admin, db: Db) -> None:
    """With its readings and forecasts. A site that still has zones is refused."""
    with db.write() as session:
        sites.delete_site(session, caller, site)


@router.post("/v1/zones/{zone}/closures", status_code=201, summary="Add a closure to a zone")
def add_zone_closure(zone: ZoneName, body: ClosureRequest, caller: Admin, db: Db) -> Closure:
    """Fits, forecasts and comfort schedules treat the zone as empty. It may be past or future."""
    with db.write() as session:
        return closures.add_closure(session, caller, Address(Zone, zone), body)


@router.get("/v1/zones/{zone}/closures", summary="List a zone's closures")
def list_zone_closures(zone: ZoneName, caller: Reader, db: Db) -> ClosureList:
    """Earliest first, with the coming public holidays."""
    with db.read() as session:
        return closures.list_closures(find_zone(session, caller, zone))


@router.delete(
    "/v1/zones/{zone}/closures/{closure_id}", status_code=204, summary="Delete a zone's closure"
)
def remove_zone_closure(zone: ZoneName, closure_id: PeriodId, caller: Admin, db: Db) -> None:
    """The period counts as open again."""
    with db.write() as session:
        closures.remove_closure(session, caller, Address(Zone, zone), closure_id)


@router.post("/v1/sites/{site}/closures", status_code=201, summary="Add a closure to a site")
def add_site_closure(site: SiteName, body: ClosureRequest, caller: Admin, db: Db) -> Closure:
    """It applies to every zone of the site, and to its meter model. It may be past or future."""
    with db.write() as session:
        return closures.add_closure(session, caller, Address(Site, site), body)


@router.get("/v1/sites/{site}/closures", summary="List a site's closures")
def list_site_closures(site: SiteName, caller: Reader, db: Db) -> ClosureList:
    """Earliest first, with the coming public holidays."""
    with db.read() as session:
        return closures.list_closures(find_site(session, caller, site))


@router.delete(
    "/v1/sites/{site}/closures/{closure_id}", status_code=204, summary="Delete a site's closure"
)
def remove_site_closure(site: SiteName, closure_id: PeriodId, caller: Admin, db: Db) -> None:
    """The period counts as open again."""
    with db.write() as session:
        closures.remove_closure(session, caller, Address(Site, site), closure_id)
