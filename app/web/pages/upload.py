"""Uploading a file: a preview of what was understood, then the import."""

from typing import Annotated, Any

import anyio
from fastapi import Query, Request, Response

from app.api.bodies import spooled_body
from app.errors import InvalidInput
from app.measurements.files import MAX_FILE_BYTES
from app.measurements.grid.resampling import signals_used
from app.measurements.imports import IMPORTS_AT_ONCE, ImportQuery, ImportResult, import_file
from app.measurements.units import units_of
from app.thermal.inputs import OUTDOOR
from app.web import words
from app.web.responses import dashboard_router, done
from app.web.viewing import Viewing, ZoneUploader
from app.zones.lookup import Address
from app.zones.signals import SIGNALS
from app.zones.tables import Zone

router = dashboard_router()

Options = Annotated[ImportQuery, Query()]


@router.get("/zones/{zone}/upload")
def show_upload(view: ZoneUploader) -> Response:
    return view.page("upload.html")


@router.post("/zones/{zone}/upload/preview")
async def preview_upload(view: ZoneUploader, options: Options, request: Request) -> Response:
    """A refusal is a step on the way here: it is shown beside the choices that settle it."""
    outcome: dict[str, Any]
    try:
        result = await _import(view, request, options.model_copy(update={"dry_run": True}))
        outcome = {"result": result, "points": [dict(point) for point in result.points]}
    except InvalidInput as error:
        outcome = {"error": error, "points": error.members.get("points", [])}
    found = [point["signal"] for point in outcome["points"] if point.get("signal")]
    signals = [SIGNALS[name] for name in dict.fromkeys([*signals_used(view.zone.heat), *found])]
    # A site can supply the weather.
    needed = ["zone_temp_c", *view.zone.heat.signals, *([] if view.zone.site_id else [OUTDOOR])]
    return view.panel(
        "panels/preview.html",
        signals=signals,
        lacking=[words.signal(name) for name in dict.fromkeys(needed) if name not in found],
        units_of=units_of,
        chosen=options.model_dump(),
        given=options.model_fields_set,
        **outcome,
    )


@router.post("/zones/{zone}/upload")
async def store_upload(view: ZoneUploader, options: Options, request: Request) -> Response:
    result = await _import(view, request, options)
    return done(f"{view.url}?stored={result.stored}")


async def _import(view: Viewing, request: Request, options: ImportQuery) -> ImportResult:
    caller, address = view.visitor.caller, Address(Zone, view.zone.name)
    async with spooled_body(request, MAX_FILE_BYTES) as file:
        return await anyio.to_thread.run_sync(
            import_file, view.database, caller, address, file, options, limiter=IMPORTS_AT_ONCE
        )
