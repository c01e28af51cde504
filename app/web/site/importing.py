"""Importing a building's export: a preview of its zones and points, corrections, then storing."""

import os
from contextlib import suppress
from functools import cache, partial
from typing import IO, Annotated, Any

import anyio
from fastapi import Query, Request, Response
from pydantic import Field, ValidationError

from app.api.bodies import MAX_JSON_BYTES, spooled_body
from app.api.dependencies import AppSettings
from app.api.problems import invalid_request
from app.api.threads import run_reader, run_writer
from app.api.types import ApiModel
from app.errors import Conflict, InvalidInput, TooBusy
from app.measurements.files.limits import MAX_POINTS, MAX_SITE_FILE_BYTES
from app.measurements.imports import IMPORTS_AT_ONCE
from app.measurements.site_import.importing import (
    SiteImportQuery,
    SiteImportResult,
    import_progress,
    import_site,
    stored_mapping,
)
from app.measurements.site_import.schemas import MappedPoint, SiteMapping, UsedPoint, ZoneId
from app.measurements.units import readable_units
from app.web.pages.forms import KINDS_BY_SETTING, GroupedForm
from app.web.responses import dashboard_router, done, validated
from app.web.site.building import train_all
from app.web.site.viewing import SiteUploader, SiteViewing
from app.zones.signals import METER_SIGNALS, SIGNALS

router = dashboard_router()

_USUAL_OPTIONS = ("temperature_unit", "date_order", "decimal", "file_timezone", "zones")


class UploadQuery(SiteImportQuery):
    """The body is the file, then `corrections_bytes` of JSON: too much for an address."""

    corrections_bytes: int = Field(default=0, ge=0, le=MAX_JSON_BYTES)


class Corrections(ApiModel):
    """What the user changed in the preview. `heats` holds a form's `heat.…` fields, by zone."""

    points: list[MappedPoint] = Field(default=[], max_length=MAX_POINTS)
    heats: dict[ZoneId, GroupedForm] = Field(default={}, max_length=MAX_POINTS)

    def applied_to(self, mapping: SiteMapping) -> SiteMapping:
        points = {point.name: point for point in (*mapping.points, *self.points)}
        heats = {zone.id: zone.heat for zone in mapping.zones}
        heats |= {zone: form.heat_source() for zone, form in self.heats.items()}
        zones = [{"id": zone, "heat": heat} for zone, heat in heats.items()]
        return validated(
            SiteMapping, **dict(mapping) | {"points": list(points.values()), "zones": zones}
        )


Options = Annotated[UploadQuery, Query()]


@router.get("/sites/{site}/import")
def show_import(view: SiteUploader) -> Response:
    return view.page(
        "import.html",
        units={name: readable_units(signal.quantity) for name, signal in SIGNALS.items()},
        meters=METER_SIGNALS,
        kinds_by_setting=KINDS_BY_SETTING,
    )


@router.post("/sites/{site}/import/preview")
async def preview_import(view: SiteUploader, options: Options, request: Request) -> Response:
    """A refusal is shown beside the options that can settle it."""
    outcome: dict[str, Any]
    try:
        result = await _import(view, request, options.model_copy(update={"dry_run": True}))
        asked = [missing.parameter for missing in result.missing]
        used = [point for point in result.mapping.points if point.signal]
        mapped = [point.model_dump(exclude_none=True) for point in used]
        outcome = {"result": result, "mapped": mapped, "in_order": _in_order}
    except (InvalidInput, Conflict) as error:
        asked = error.members.get("parameters") or [error.members.get("parameter")]
        outcome = {"error": error}
    given = options.model_dump(include=options.model_fields_set - {"filename", "corrections_bytes"})
    shown = dict.fromkeys([*asked, *_USUAL_OPTIONS, *given])
    fields = {name: _option_fields()[name] for name in shown if name in _option_fields()}
    return await run_reader(
        partial(view.panel, "preview.html", fields=fields, asked=asked, given=given, **outcome)
    )


@router.post("/sites/{site}/import")
async def store_import(
    view: SiteUploader, options: Options, request: Request, settings: AppSettings
) -> Response:
    result = await _import(view, request, options.model_copy(update={"dry_run": False}))
    if view.caller.may("admin") and result.zones:
        with suppress(TooBusy):  # The readings are stored, and the scheduler will train them.
            await run_writer(train_all, view, settings)
    return done(f"{view.url}?stored={result.values}")


@router.get("/sites/{site}/import/progress")
def get_import_progress(view: SiteUploader) -> dict[str, object]:
    progress = import_progress(view.site.name)
    stage = "sending the file" if progress.stage == "idle" else progress.stage
    return {"fraction": progress.share, "stage": stage}


async def _import(view: SiteViewing, request: Request, options: UploadQuery) -> SiteImportResult:
    def run(body: IO[bytes]) -> SiteImportResult:
        mapping = None
        if options.corrections_bytes:
            view.caller.check_scope("admin")
            corrections = _cut_corrections(body, options.corrections_bytes)
            with view.database.read() as session:
                mapping = corrections.applied_to(stored_mapping(session, view.site))
        return import_site(view.database, view.caller, view.site.name, body, options, mapping)

    async with spooled_body(request, MAX_SITE_FILE_BYTES + options.corrections_bytes) as body:
        return await anyio.to_thread.run_sync(run, body, limiter=IMPORTS_AT_ONCE)


def _cut_corrections(body: IO[bytes], length: int) -> Corrections:
    """Leaves only the file in `body`."""
    start = body.seek(max(body.seek(0, os.SEEK_END) - length, 0))
    text = body.read()
    body.truncate(start)
    body.seek(0)
    try:
        return Corrections.model_validate_json(text)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


def _in_order(points: list[UsedPoint]) -> list[UsedPoint]:
    """The same signal comes at the same place in every zone."""
    return sorted(points, key=lambda point: list(SIGNALS).index(point.signal))


@cache
def _option_fields() -> dict[str, dict[str, Any]]:
    """Each import option's description, and its choices if it has a fixed few."""
    fields = {}
    for name, schema in SiteImportQuery.model_json_schema()["properties"].items():
        kind = schema.get("anyOf", [schema])[0]
        choices = ["true", "false"] if kind.get("type") == "boolean" else kind.get("enum")
        fields[name] = {"description": schema.get("description", ""), "choices": choices}
    fields["zones"]["description"] = "Where a point's name holds its zone, such as {zone}.{point}."
    return fields
