"""Runs the stages in turn, and reports on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import IO
from zoneinfo import ZoneInfo

import numpy as np

from app.errors import InvalidInput
from app.measurements.files.containers.sources import Table, find_tables
from app.measurements.files.containers.unpacking import damage_explained
from app.measurements.files.options import DateOrder, ImportOptions, SavedPoint
from app.measurements.files.points.choice import Choice, Wishes, listed
from app.measurements.files.points.gathering import Gatherer, Point
from app.measurements.files.points.samples import Sampler
from app.measurements.files.points.values import Converter
from app.measurements.files.report import FileReport, FoundPoint, Notes
from app.measurements.files.tables.titles import date_hints
from app.measurements.files.times.date_order import settle_order
from app.measurements.files.times.local_time import Calendar
from app.measurements.files.times.stamps import StampReader
from app.measurements.files.vocabulary import folded
from app.measurements.readings import Readings, from_us, to_us
from app.zones.signals import SIGNALS

_FIRST_ROWS = 10
_MOST_LISTED_POINTS = 1000
# With more of the rows faulty than this, those that seem sound cannot be trusted either.
_MOST_FAULTY = {"unreadable_time": 0.25, "extra_cells": 0.1}


@dataclass(frozen=True)
class FileContents:
    """`saved` is what the zone should remember once the readings are stored."""

    readings: Readings
    report: FileReport
    saved: dict[str, SavedPoint]


def read_file(
    file: IO[bytes],
    timezone: str,
    options: ImportOptions,
    *,
    saved: Mapping[str, SavedPoint] | None = None,
    preview: bool = False,
) -> FileContents:
    """A seekable file's readings, or a refusal that names the parameter that would settle it.

    A `preview` also answers when no point is chosen, to show which there are.
    """
    timezone = options.file_timezone or timezone
    wishes, stamps, notes = Wishes(options, saved or {}), StampReader(timezone), Notes()
    found = Gatherer(wishes.include, stamps, notes)
    table, hints = None, []
    with damage_explained():
        for table in find_tables(file, timezone, options, wishes.names, stamps, notes):
            found.gather(table)
            hints += date_hints(table.layout, table.columns.day_count, stamps)
    _check_rows(found)
    if not table or not found.points:
        raise InvalidInput(
            "no_readings",
            "No row has both a time and a value. The file should be a table with times such as "
            "2025-01-16 14:30, in columns split by commas, semicolons, tabs or bars; "
            "an .xlsx workbook; or line protocol with timestamps.",
        )
    try:
        return _interpret(table, found, hints, wishes, timezone, preview)
    except InvalidInput as refusal:
        points = [_described(point) for point in found.points[:_MOST_LISTED_POINTS]]
        refusal.members["points"] = [point.model_dump(include={"name", "unit"}) for point in points]
        raise


def _interpret(
    table: Table, found: Gatherer, hints: list[int], wishes: Wishes, timezone: str, preview: bool
) -> FileContents:
    options, notes, now = wishes.options, found.notes, datetime.now(UTC)
    choices = wishes.choose(found.points)
    if not choices:
        advice = (
            f"No point is chosen. The file has {listed(found.points)}. Name them with zone_temp, "
            "hvac, outdoor_temp and solar, or give signal for a file of one point."
        )
        if not preview:
            raise InvalidInput("no_point_chosen", advice, parameter="zone_temp")
        notes.warn(advice)
    last_order = next(filter(None, (c.saved.date_order for c in choices if c.saved)), None)
    order = settle_order(
        found.stamps.dates, options.date_order, last_order, hints, now.date(), notes
    )
    calendar = Calendar(order, found.stamps.abbreviations, ZoneInfo(timezone), notes)
    converter = Converter(options, found.marks, table.separator, notes)
    sampler = Sampler(calendar, converter, to_us(now), notes)

    readings, points, saved = Readings(), [], dict(wishes.saved)
    for choice in choices:
        samples, unit = sampler.samples(choice)
        name = choice.signal.name
        points.append(
            FoundPoint(name=choice.shown_name, unit=unit, signal=name, values=len(samples))
        )
        if len(samples):
            readings[name] = samples
            _remember(saved, choice, unit, order, options)
        else:
            notes.warn(f"'{choice.shown_name}' has no usable value.")
    if choices and not readings:
        raise InvalidInput("no_readings", f"No value could be imported. {notes.commonest_skip()}")
    _warn_of_unused(wishes, choices, notes)

    chosen = {point for choice in choices for point in choice.points}
    points += [_described(point) for point in found.points if point not in chosen]
    start_us, end_us = readings.span_us or _span_us(sampler, found.points[0])
    report = FileReport(
        format=table.format,
        encoding=table.encoding,
        separator=table.separator,
        date_order=order,
        rows=found.rows,
        values=readings.value_count,
        start=from_us(start_us),
        end=from_us(end_us),
        points=points[:_MOST_LISTED_POINTS],
        first_rows=_first_rows(readings),
        skipped=list(notes.skipped.values()),
        warnings=notes.warnings,
    )
    return FileContents(readings, report, saved)


def _check_rows(found: Gatherer) -> None:
    for reason, most in _MOST_FAULTY.items():
        skipped = found.notes.skipped.get((reason, None))
        if skipped and skipped.count > max(2, most * (found.rows + skipped.count)):
            raise InvalidInput(
                "unreadable_rows",
                f"Too many rows cannot be read. {skipped.sentence()} Export the file again with "
                "times in one format, and with quotes around numbers that have a comma.",
            )


def _remember(
    saved: dict[str, SavedPoint],
    choice: Choice,
    unit: str | None,
    order: DateOrder | None,
    options: ImportOptions,
) -> None:
    """A standard name says nothing about where a file comes from, so it is not remembered."""
    if choice.standard:
        return
    for signal, point in list(saved.items()):
        if choice.name and folded(point.name or "") == folded(choice.name):
            del saved[signal]
    last = choice.saved or SavedPoint()
    saved[choice.signal.name] = SavedPoint(
        name=choice.name,
        unit=unit,
        date_order=order or last.date_order,
        decimal=options.decimal or last.decimal,
    )


def _warn_of_unused(wishes: Wishes, choices: list[Choice], notes: Notes) -> None:
    read = {choice.signal.name for choice in choices}
    for signal in SIGNALS.values():
        if wishes.options.unit_of(signal) and signal.name not in read:
            notes.warn(f"{signal.parameter}_unit is given, but no point was read as {signal.name}.")


def _described(point: Point) -> FoundPoint:
    return FoundPoint(name=point.names[0], unit=point.unit_in_cells or point.unit)


def _span_us(sampler: Sampler, point: Point) -> tuple[int, int]:
    instants = sampler.instants(point)
    times_us = (
        instants.early_us[instants.readable] if instants.readable.any() else instants.early_us
    )
    return int(times_us.min()), int(times_us.max())


def _first_rows(readings: Readings) -> list[dict[str, datetime | float]]:
    firsts = Readings({name: samples[:_FIRST_ROWS] for name, samples in readings.items()})
    times_us, columns = firsts.table()
    return [
        {"time": from_us(time_us)}
        | {name: float(values[row]) for name, values in columns.items() if np.isfinite(values[row])}
        for row, time_us in enumerate(times_us[:_FIRST_ROWS])
    ]
