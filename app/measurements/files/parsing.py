"""Parses a file into points, which know no zone and no signal."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import IO
from zoneinfo import ZoneInfo

from app.errors import InvalidInput
from app.measurements.files.containers.sources import find_tables
from app.measurements.files.containers.unpacking import damage_explained
from app.measurements.files.options import DateOrder, FileOptions
from app.measurements.files.points.gathering import Gatherer, Point
from app.measurements.files.points.samples import Sampler
from app.measurements.files.points.values import Converter
from app.measurements.files.report import Format, Notes
from app.measurements.files.tables.titles import date_hints, device_name
from app.measurements.files.times.date_order import settle_order
from app.measurements.files.times.local_time import Calendar
from app.measurements.files.times.stamps import StampReader
from app.measurements.readings import to_us

# With more of the rows faulty than this, those that seem sound cannot be trusted either.
_MOST_FAULTY = {"unreadable_time": 0.25, "extra_cells": 0.1}


@dataclass(frozen=True)
class ParsedFile:
    """`device` is the thermostat or logger that the title names. `marks` are the decimal marks
    that the cells prove, and `hints` are dates from outside the time column."""

    format: Format
    encoding: str | None
    separator: str | None
    device: str | None
    rows: int
    points: list[Point]
    notes: Notes
    options: FileOptions
    timezone: str
    stamps: StampReader
    marks: set[str]
    hints: list[int]

    def date_order(self, fallback: DateOrder | None = None) -> DateOrder | None:
        """`fallback` serves where neither the dates nor the options settle the order."""
        given, today = self.options.date_order, datetime.now(UTC).date()
        return settle_order(self.stamps.dates, given, fallback, self.hints, today, self.notes)

    def sampler(self, order: DateOrder | None) -> Sampler:
        calendar = Calendar(order, self.stamps.abbreviations, ZoneInfo(self.timezone), self.notes)
        converter = Converter(self.options, self.marks, self.separator, self.notes)
        return Sampler(calendar, converter, to_us(datetime.now(UTC)), self.notes)


def parse_file(
    file: IO[bytes],
    timezone: str,
    options: FileOptions,
    *,
    names: Collection[str] = (),
    keep: Callable[[list[str]], bool] = lambda _names: True,
    on_rows: Callable[[], None] = lambda: None,
) -> ParsedFile:
    """The points of a seekable file, with the cells of those whose names `keep` accepts.

    `names` are the folded names of expected points. They help to tell a code page and a column.
    """
    timezone = options.file_timezone or timezone
    stamps, notes = StampReader(timezone), Notes()
    found = Gatherer(keep, stamps, notes, on_rows)
    table, hints = None, []
    with damage_explained():
        for table in find_tables(file, timezone, options, names, stamps, notes):
            found.gather(table)
            hints += date_hints(table.layout, table.columns.day_count, stamps)
    _check_rows(found)
    if not table or not found.points:
        raise InvalidInput(
            "no_readings",
            "No row has both a time and a value. The file should be a table with times such as "
            "2025-01-16 14:30, in columns split by commas, semicolons, tabs, bars or spaces; "
            "an .xlsx workbook; JSON records; or line protocol with timestamps.",
        )
    return ParsedFile(
        format=table.format,
        encoding=table.encoding,
        separator=table.separator,
        device=device_name(table.layout),
        rows=found.rows,
        points=found.points,
        notes=notes,
        options=options,
        timezone=timezone,
        stamps=stamps,
        marks=found.marks,
        hints=hints,
    )


def _check_rows(found: Gatherer) -> None:
    for reason, most in _MOST_FAULTY.items():
        skipped = found.notes.skipped.get((reason, None))
        if skipped and skipped.count > max(2, most * (found.rows + skipped.count)):
            raise InvalidInput(
                "unreadable_rows",
                f"Too many rows cannot be read. {skipped.sentence()} Export the file again with "
                "times in one format, and with quotes around numbers that have a comma.",
            )
