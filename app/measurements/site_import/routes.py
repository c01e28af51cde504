"""Routes for a site's imports, their mapping and their progress."""

from typing import Annotated

import anyio
from fastapi import Query, Request

from app.access.authentication import Admin, Reader, Sender
from app.api.bodies import spooled_body
from app.api.dependencies import Db
from app.api.routing import api_router
from app.measurements.files.limits import MAX_SITE_FILE_BYTES
from app.measurements.imports import FILE_BODY, IMPORTS_AT_ONCE, ImportResult
from app.measurements.site_import import importing
from app.measurements.site_import.importing import ImportProgress, SiteImportQuery, SiteImportResult
from app.measurements.site_import.schemas import SiteMapping
from app.zones.lookup import SiteName, find_site

router = api_router("Measurements", prefix="/v1/sites/{site}")


@router.post("/imports", openapi_extra=FILE_BODY, summary="Import a site's file")
async def import_site_file(
    site: SiteName,
    query: Annotated[SiteImportQuery, Query()],
    request: Request,
    caller: Sender,
    db: Db,
) -> SiteImportResult | ImportResult:
    """With `zones`, the body is the whole building's export: one table, or a zip of files. The
    import finds the zones, makes those that are new (which takes an admin key), and remembers its
    mapping. Without, it is a file of the site's weather and meters, or a later export of a site
    that has a mapping. All of it is stored, or nothing."""
    async with spooled_body(request, MAX_SITE_FILE_BYTES) as file:
        return await anyio.to_thread.run_sync(
            importing.import_at_site, db, caller, site, file, query, limiter=IMPORTS_AT_ONCE
        )


@router.get("/import-mapping", summary="Get a site's import mapping")
def get_import_mapping(site: SiteName, caller: Reader, db: Db) -> SiteMapping:
    """Where the points of the site's exports go."""
    with db.read() as session:
        return importing.stored_mapping(session, find_site(session, caller, site))


@router.put("/import-mapping", summary="Set a site's import mapping")
def put_import_mapping(site: SiteName, body: SiteMapping, caller: Admin, db: Db) -> SiteMapping:
    """Send a dry run's `mapping`, corrected, and then import. It replaces the whole mapping, and
    moves no readings that are stored already."""
    with db.write() as session:
        importing.save_mapping(session, caller, find_site(session, caller, site, lock=True), body)
    return body


@router.get("/import-progress", summary="Get the progress of a site's import")
def get_import_progress(site: SiteName, caller: Reader, db: Db) -> ImportProgress:
    """Ask the server that is running the import."""
    with db.read() as session:
        return importing.import_progress(find_site(session, caller, site).name)
