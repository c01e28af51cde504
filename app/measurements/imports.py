"""Imports a file into a zone or site: all of it, or nothing."""

from typing import BinaryIO

import anyio
from pydantic import Field

from app.access.caller import Caller
from app.database.connection import Database, count
from app.measurements.files import FileReport, ImportOptions, read_file
from app.measurements.points import check_signals, save_points, saved_points
from app.measurements.storage.storing import store
from app.zones.lookup import Address, find
from app.zones.zones import audit_change

# A large file takes much memory to read, so further ones wait on disk.
IMPORTS_AT_ONCE = anyio.CapacityLimiter(2)


class ImportQuery(ImportOptions):
    dry_run: bool = Field(default=False, description="Store nothing; show what was understood.")


class ImportResult(FileReport):
    stored: int = Field(description="Times at which a value was stored: 0 in a dry run.")
    dry_run: bool


def import_file(
    database: Database, caller: Caller, address: Address, file: BinaryIO, query: ImportQuery
) -> ImportResult:
    """The points and units that were used are remembered for the next file."""
    with database.read() as session:
        place = find(session, caller, address)
    before = saved_points(place)
    contents = read_file(file, place.timezone, query, saved=before, preview=query.dry_run)
    readings, report = contents.readings, contents.report
    check_signals(place, readings)
    if query.dry_run:
        return ImportResult(**dict(report), stored=0, dry_run=True)

    # Only what this file taught: another import may have saved other points meanwhile.
    learnt = {name: point for name, point in contents.saved.items() if point != before.get(name)}
    forgotten = before.keys() - contents.saved.keys()
    with database.write() as session:
        place = find(session, caller, address, lock=True)
        store(session, {place: readings})
        kept = {name: point for name, point in saved_points(place).items() if name not in forgotten}
        save_points(session, caller, place, kept | learnt)
        summary = report.model_dump(include={"start", "end", "values"})
        audit_change(session, caller, place, "readings.imported", signals=list(readings), **summary)
        impossible = [each for each in report.skipped if each.reason.startswith("impossible")]
        count(session, "readings_rejected", sum(each.count for each in impossible))
    return ImportResult(**dict(report), stored=len(readings.times_us()), dry_run=False)
