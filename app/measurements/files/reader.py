"""Reads a file for one zone or site: chooses among its points, converts them, and reports."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import IO, NamedTuple

import numpy as np

from app.errors import InvalidInput
from app.measurements.files import limits
from app.measurements.files.options import (
    DateOrder,
    FileOptions,
    ImportOptions,
    SavedPoint,
    Spelling,
)
from app.measurements.files.parsing import ParsedFile, parse_file
from app.measurements.files.points.choice import Choice, PointSelector, listed
from app.measurements.files.points.gathering import Point
from app.measurements.files.points.samples import Sampled
from app.measurements.files.report import FileReport, FoundPoint, Notes, Refusals, Skipped
from app.measurements.files.vocabulary import folded
from app.measurements.readings import DAY_US, Readings, Samples, from_us
from app.zones.signals import SIGNALS, Signal

_FIRST_ROWS = 10
MOST_LISTED_POINTS = 1000
_YEAR_2200_US = 230 * 365 * DAY_US


@dataclass(frozen=True)
class FileContents:
    """`saved` is what the zone should remember once the readings are stored.

    `outages` has NaN at each time from which the file says that a signal has no value.
    """

    readings: Readings
    report: FileReport
    saved: dict[str, SavedPoint]
    outages: Readings = field(default_factory=Readings)
    logged_on_change: list[str] = field(default_factory=list)


def read_file(
    file: IO[bytes],
    timezone: str,
    options: ImportOptions,
    *,
    saved: Mapping[str, SavedPoint] | None = None,
    preview: bool = False,
) -> FileContents:
    """A seekable file's readings, or one refusal that names every parameter that it needs.

    A `preview` also answers when no point is chosen, to show which there are.
    """
    limits.check_limit(file.seek(0, io.SEEK_END), limits.MAX_FILE_BYTES, "bytes")
    selector = PointSelector(options, saved or {})
    parsed = parse_file(file, timezone, options, names=selector.names, keep=selector.include)
    try:
        return _interpret(parsed, selector, preview)
    except InvalidInput as refusal:
        points = [_described(point) for point in parsed.points[:MOST_LISTED_POINTS]]
        refusal.members["points"] = [point.model_dump(include={"name", "unit"}) for point in points]
        raise


def with_outages(readings: Readings, outages: Readings) -> Readings:
    """The readings as they are stored: with a NaN where each outage begins."""
    return Readings(
        {
            name: outages[name].updated(samples) if len(outages.get(name, ())) else samples
            for name, samples in readings.items()
        }
    )


def _interpret(parsed: ParsedFile, selector: PointSelector, preview: bool) -> FileContents:
    notes, refusals = parsed.notes, Refusals()
    choices = selector.choose(parsed.points, refusals)
    if not choices and not refusals:
        advice = (
            f"No point is chosen. The file has {listed(parsed.points)}. Name them with zone_temp, "
            "hvac, outdoor_temp and solar, or give signal for a file of one point."
        )
        if not preview:
            raise InvalidInput("no_point_chosen", advice, parameter="zone_temp")
        notes.warn(advice)
    last_order = next(filter(None, (c.saved.date_order for c in choices if c.saved)), None)
    # If the order is unclear, any will do to find what else is missing.
    order: DateOrder | None = "dmy"
    with refusals.collected():
        order = parsed.date_order(last_order)
    sampler = parsed.sampler(order)

    readings, outages, points, saved = Readings(), Readings(), [], dict(selector.saved)
    for choice in choices:
        with refusals.collected():
            sampled, name = sampler.samples(choice), choice.signal.name
            count, unit = len(sampled.samples), sampled.spelling.unit
            points.append(FoundPoint(name=choice.shown_name, unit=unit, signal=name, values=count))
            if count:
                readings[name], outages[name] = sampled.samples, sampled.outages
                _remember(saved, choice, sampled, order, selector.options)
                _add_mode(readings, sampled.modes, choices, notes)
            else:
                notes.warn(f"'{choice.shown_name}' has no usable value.")
    refusals.raise_any()
    if choices and not readings:
        raise InvalidInput("no_readings", f"No value could be imported. {notes.commonest_skip()}")
    _warn_of_unused(selector.options, choices, notes)

    chosen = {point for choice in choices for point in choice.points}
    points += [_described(point) for point in parsed.points if point not in chosen]
    start_us, end_us = readings.span_us or sampler.span_us(parsed.points[0])
    report = FileReport(
        format=parsed.format,
        encoding=parsed.encoding,
        separator=parsed.separator,
        date_order=order,
        rows=parsed.rows,
        values=readings.value_count,
        start=from_us(start_us),
        end=from_us(end_us),
        points=points[:MOST_LISTED_POINTS],
        first_rows=first_rows(readings),
        skipped=list(notes.skipped.values()),
        warnings=notes.warnings,
    )
    return FileContents(readings, report, saved, outages)


def _add_mode(
    readings: Readings, modes: Samples | None, choices: list[Choice], notes: Notes
) -> None:
    """A state of `cooling` says that the unit runs, and must not pass for heating."""
    if modes and not any(choice.signal.name == "hvac_mode" for choice in choices):
        readings["hvac_mode"] = modes
        notes.warn(
            "The unit also cools, so hvac_mode was read from the same point. "
            "The zone's heat needs the mode 'logged'."
        )


def _remember(
    saved: dict[str, SavedPoint],
    choice: Choice,
    sampled: Sampled,
    order: DateOrder | None,
    options: ImportOptions,
) -> None:
    """A standard name says nothing about where a file comes from, so it is not remembered."""
    if choice.standard and sampled.spelling.is_plain:
        return
    name = choice.identifying_name
    for signal, point in list(saved.items()):
        if name and folded(point.name or "") == folded(name):
            del saved[signal]
    last = choice.saved or SavedPoint()
    saved[choice.signal.name] = SavedPoint(
        **sampled.spelling.model_dump(),
        name=name,
        date_order=order or last.date_order,
        decimal=options.decimal or last.decimal,
    )


def _warn_of_unused(options: ImportOptions, choices: list[Choice], notes: Notes) -> None:
    read = {choice.signal.name for choice in choices}
    for signal in SIGNALS.values():
        if options.unit_of(signal) and signal.name not in read:
            notes.warn(f"{signal.parameter}_unit is given, but no point was read as {signal.name}.")


def _described(point: Point) -> FoundPoint:
    return FoundPoint(name=point.names[0], unit=point.stated_unit)


def first_rows(readings: Readings) -> list[dict[str, datetime | float]]:
    firsts = Readings({name: samples[:_FIRST_ROWS] for name, samples in readings.items()})
    times_us, columns = firsts.table()
    return [
        {"time": from_us(time_us)}
        | {name: float(values[row]) for name, values in columns.items() if np.isfinite(values[row])}
        for row, time_us in enumerate(times_us[:_FIRST_ROWS])
    ]


class Column(NamedTuple):
    samples: Samples
    name: str
    skipped: list[Skipped]
    warnings: list[str]


def read_column(
    file: IO[bytes],
    timezone: str,
    options: FileOptions,
    name: str | None,
    *,
    parameter: str,
    likely: re.Pattern[str],
) -> Column:
    """One column's numbers as they are written, at past or future times: prices, for instance.

    With no `name`, it is the only column of numbers, or the only one whose name is `likely`.
    `parameter` is the option that a refusal asks for.
    """
    parsed = parse_file(file, timezone, options, names=[folded(name)] if name else [])
    numeric = [point for point in parsed.points if np.isfinite(point.cells()[0]["value"]).any()]
    if name:
        points = [point for point in numeric if folded(name) in map(folded, point.names)]
    else:
        points = [point for point in numeric if likely.search(point.names[0])] or numeric
    if len({point.names[0] for point in points}) != 1:
        raise InvalidInput(
            "unknown_point" if name else "several_points",
            f"The file has numbers in {listed(numeric) or 'no column'}. Name one with {parameter}.",
            parameter=parameter,
        )
    for point in points:
        point.unit = None
    signal = Signal(parameter, parameter, "state", "", -1e12, 1e12, True, "")
    sampler = replace(parsed.sampler(parsed.date_order()), now_us=_YEAR_2200_US)
    samples = sampler.samples(Choice(signal, None, points, Spelling())).samples
    notes = parsed.notes
    return Column(samples, points[0].names[0], list(notes.skipped.values()), notes.warnings)
