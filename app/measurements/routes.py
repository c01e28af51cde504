"""Routes for readings."""

from app.access.authentication import Admin, Reader, Sender
from app.api.dependencies import Db
from app.api.routing import api_router
from app.measurements import ingest
from app.measurements.influx import unrouted
from app.measurements.influx.routes import router as influx_router
from app.measurements.place_routes import place_router
from app.measurements.schemas import AddressedBatch, Stored
from app.zones.lookup import Address, SiteName, ZoneName
from app.zones.tables import Site, Zone

router = api_router("Measurements")


async def _zone(zone: ZoneName) -> Address:
    return Address(Zone, zone)


async def _site(site: SiteName) -> Address:
    return Address(Site, site)


router.routes += place_router("zone", _zone).routes
router.routes += place_router("site", _site).routes
router.routes += influx_router.routes


@router.post("/v1/measurements", summary="Send readings for many zones and sites")
def add_measurements(body: AddressedBatch, caller: Sender, db: Db) -> Stored:
    """A row for an unknown zone or site is rejected alone."""
    return ingest.ingest_addressed(db, caller, body)


@router.get("/v1/unrouted-lines", summary="List InfluxDB lines that were not stored")
def list_unrouted_lines(caller: Reader, db: Db) -> unrouted.UnroutedList:
    """Grouped by cause, those seen last first. The newest 1,000 groups are kept."""
    with db.read() as session:
        return unrouted.UnroutedList(unrouted_lines=unrouted.list_unrouted(session, caller))


@router.delete("/v1/unrouted-lines", status_code=204, summary="Clear that list of lines")
def clear_unrouted_lines(caller: Admin, db: Db) -> None:
    """To see whether a remedy has worked."""
    with db.write() as session:
        unrouted.clear_unrouted(session, caller)
