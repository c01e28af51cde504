"""Routes for readings, which zones and sites have alike."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any
from urllib.parse import quote

import anyio
import orjson
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.access.authentication import Admin, Reader, Sender
from app.api.bodies import spooled_body
from app.api.dependencies import Db
from app.api.routing import api_router
from app.measurements import ingest
from app.measurements.files import MAX_FILE_BYTES
from app.measurements.imports import (
    FILE_BODY,
    IMPORTS_AT_ONCE,
    ImportQuery,
    ImportResult,
    import_file,
)
from app.measurements.points import Points, save_points, saved_points
from app.measurements.schemas import (
    Deleted,
    LoggedSignals,
    MeasurementBatch,
    MeasurementPage,
    MeasurementQuery,
    Selection,
    Stored,
)
from app.measurements.site_import.routes import router as site_import_router
from app.measurements.storage import deletion, retrieval
from app.zones.lookup import Address, find

_CSV: dict[int | str, Any] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


def place_router(word: str, address_in_path: Callable[[str], Awaitable[Address]]) -> APIRouter:
    """`word` is `zone` or `site`."""
    router = api_router("Measurements", prefix=f"/v1/{word}s/{{{word}}}")
    in_path = Depends(address_in_path)

    def named(name: str, summary: str) -> dict[str, Any]:
        return {"name": name.format(word), "summary": summary.format(word)}

    @router.post("/measurements", **named("add_{}_measurements", "Send a {}'s readings"))
    def add(
        address: Annotated[Address, in_path], body: MeasurementBatch, caller: Sender, db: Db
    ) -> Stored:
        """An impossible value drops itself alone. Sending again is harmless, and the later value
        of a signal wins. A site takes weather and its meters."""
        return ingest.ingest(db, caller, address, body)

    @router.get(
        "/measurements",
        response_model=MeasurementPage,
        **named("list_{}_measurements", "List a {}'s readings"),
    )
    def page(
        address: Annotated[Address, in_path],
        query: Annotated[MeasurementQuery, Query()],
        caller: Reader,
        db: Db,
    ) -> Response:
        """Oldest first, as they came: nothing is resampled, filled or derived."""
        with db.read() as session:
            place = find(session, caller, address)
        content = orjson.dumps(retrieval.measurement_page(db, place, query))
        return Response(content, media_type="application/json")

    @router.delete("/measurements", **named("delete_{}_measurements", "Delete a {}'s readings"))
    def delete(
        address: Annotated[Address, in_path],
        selection: Annotated[Selection, Query()],
        caller: Admin,
        db: Db,
    ) -> Deleted:
        """By range, by signal or by both, for instance to undo a wrong import. Versions stay."""
        with db.write() as session:
            return Deleted(deleted=deletion.delete_readings(session, caller, address, selection))

    @router.get(
        "/measurements.csv",
        response_class=StreamingResponse,
        responses=_CSV,
        **named("export_{}_measurements", "Export a {}'s readings"),
    )
    def export(
        address: Annotated[Address, in_path],
        selection: Annotated[Selection, Query()],
        caller: Reader,
        db: Db,
    ) -> StreamingResponse:
        """As CSV in SI and UTC, which imports again unchanged."""
        with db.read() as session:
            place = find(session, caller, address)
        saved_as = f"attachment; filename*=UTF-8''{quote(place.name, safe='')}.csv"
        return StreamingResponse(
            retrieval.csv_chunks(db, place, selection),
            media_type="text/csv",
            headers={"Content-Disposition": saved_as},
        )

    async def import_(
        address: Annotated[Address, in_path],
        query: Annotated[ImportQuery, Query()],
        request: Request,
        caller: Sender,
        db: Db,
    ) -> ImportResult:
        """The body is the file: a BMS export, a table, a workbook or line protocol, gzipped or not.
        All of it is stored, or nothing. Points and units are remembered for the next file."""
        async with spooled_body(request, MAX_FILE_BYTES) as file:
            return await anyio.to_thread.run_sync(
                import_file, db, caller, address, file, query, limiter=IMPORTS_AT_ONCE
            )

    if word == "site":
        router.routes += site_import_router.routes
    else:
        names = named("import_{}_file", "Import a {}'s file")
        router.post("/imports", openapi_extra=FILE_BODY, **names)(import_)

    @router.get("/signals", **named("list_{}_signals", "List a {}'s signals"))
    def signals(address: Annotated[Address, in_path], caller: Reader, db: Db) -> LoggedSignals:
        """Which signals have readings, how many, and from when to when."""
        with db.read() as session:
            place = find(session, caller, address)
            return LoggedSignals(signals=retrieval.logged_signals(session, place))

    @router.get("/points", **named("get_{}_points", "Get a {}'s saved points"))
    def get_points(address: Annotated[Address, in_path], caller: Reader, db: Db) -> Points:
        """The names and units that imports have used, or that were set."""
        with db.read() as session:
            return Points.model_construct(points=saved_points(find(session, caller, address)))

    @router.put("/points", **named("put_{}_points", "Set a {}'s saved points"))
    def put_points(
        address: Annotated[Address, in_path], body: Points, caller: Admin, db: Db
    ) -> Points:
        """Replaces them all. Files and InfluxDB lines can then use these names."""
        with db.write() as session:
            save_points(session, caller, find(session, caller, address, lock=True), body.points)
        return body

    return router
