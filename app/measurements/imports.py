"""Imports a file into a zone or site: all of it, or nothing."""

from contextlib import nullcontext
from typing import IO

import anyio
from pydantic import Field

from app.access.caller import Caller
from app.database.connection import Database, count
from app.jobs.holds import hold_training
from app.measurements.files import FileContents, FileReport, ImportOptions, SavedPoint, read_file
from app.measurements.files.isolation import isolated
from app.measurements.files.reader import with_outages
from app.measurements.points import check_signals, save_points, saved_points
from app.measurements.site_import import merging
from app.measurements.site_import.one_zone import read_zone
from app.measurements.storage.retrieval import logged_signals
from app.measurements.storage.storing import store
from app.zones.heat_source import METERED, HeatSource
from app.zones.lookup import Address, find
from app.zones.schemas import ZoneSettings
from app.zones.tables import Site, Zone
from app.zones.zones import audit_change, put_zone

FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {
                "schema": {"type": "string"},
                "example": "time,outdoor_temp_c\n2026-01-15T08:00:00Z,-1.5\n",
            },
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
}
# A large file takes much memory to read, so further ones wait on disk.
IMPORTS_AT_ONCE = anyio.CapacityLimiter(2)


class ImportQuery(ImportOptions):
    dry_run: bool = Field(default=False, description="Store nothing; show what was understood.")


class ImportResult(FileReport):
    stored: int = Field(description="Times at which a value was stored: 0 in a dry run.")
    dry_run: bool


def file_options(query: ImportOptions) -> ImportOptions:
    """Without the rest of a query, whose class the reading process should not have to import."""
    return ImportOptions(**query.model_dump(include=set(ImportOptions.model_fields)))


def import_file(
    database: Database, caller: Caller, address: Address, file: IO[bytes], query: ImportQuery
) -> ImportResult:
    """The points and units that were used are remembered for the next file."""
    with database.read() as session:
        place = find(session, caller, address)
    before = {name: SavedPoint(**dict(point)) for name, point in saved_points(place).items()}
    ids = {f"{address.word}_id": place.id}
    with nullcontext() if query.dry_run else hold_training(database, **ids):
        contents, heat = _read(database, caller, place, file, query, before)
        readings, report = contents.readings, contents.report
        check_signals(place, readings)
        with database.read() as session:
            replaced = merging.replaced_values(session, place, readings, contents.saved)
        report.warnings += merging.replacement_warning(replaced)
        if query.dry_run:
            return ImportResult(**dict(report), stored=0, dry_run=True)

        # Only what this file taught: another import may have saved other points meanwhile.
        learnt = {name: p for name, p in contents.saved.items() if p != before.get(name)}
        forgotten = before.keys() - contents.saved.keys()
        with database.write() as session:
            if heat:
                put_zone(
                    session, caller, find(session, caller, address).name, ZoneSettings(heat=heat)
                )
            place = find(session, caller, address, lock=True)
            merged = merging.continued(session, place, readings, contents.saved)
            store(session, {place: with_outages(merged, contents.outages)})
            kept = {name: p for name, p in saved_points(place).items() if name not in forgotten}
            save_points(session, caller, place, kept | learnt)
            summary = report.model_dump(include={"start", "end", "values"})
            summary["signals"] = list(readings)
            audit_change(session, caller, place, "readings.imported", **summary)
            impossible = [each for each in report.skipped if each.reason.startswith("impossible")]
            count(session, "readings_rejected", sum(each.count for each in impossible))
    return ImportResult(**dict(report), stored=len(readings.times_us()), dry_run=False)


def _read(
    database: Database,
    caller: Caller,
    place: Zone | Site,
    file: IO[bytes],
    query: ImportQuery,
    saved: dict[str, SavedPoint],
) -> tuple[FileContents, HeatSource | None]:
    """The contents, and the heat to give a zone that has none yet."""
    arguments = file, place.timezone, file_options(query)
    if isinstance(place, Site):
        return isolated(read_file, *arguments, saved=saved, preview=query.dry_run), None
    with database.read() as session:
        logged = [each.signal for each in logged_signals(session, place)]
    # Only an admin may change a zone's settings.
    is_open = not place.heat and "hvac_kw" not in logged and caller.may("admin")
    heat = None if is_open else HeatSource(**place.heat)
    contents, found = isolated(
        read_zone, *arguments, saved=saved, preview=query.dry_run, heat=heat, logged=logged
    )
    if not is_open or found is None or found == METERED:
        return contents, None
    contents.report.warnings.append(f"The zone's heat becomes of the kind {found.kind}.")
    return contents, found
