"""Times that count from a start which the file does not give, as simulators write them."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain, islice, pairwise
from zoneinfo import ZoneInfo

from app.errors import InvalidInput
from app.measurements.files.options import FileOptions
from app.measurements.files.points.intervals import RUNTIME_SECONDS
from app.measurements.files.tables.layout import Row, cell_at
from app.measurements.files.times.stamps import StampReader
from app.measurements.files.vocabulary import ELAPSED_HEADER, folded, runtime_unit

_FIRST_ROWS = 40
_NUMBER = re.compile(r"\s*\d{1,9}(?:[.,]\d+)?(?:[eE][-+]?\d{1,2})?\s*")
# Spreadsheet day counts from 1971 to 2100. Unix seconds start above a year or three of seconds.
_DAY_COUNTS = (25_900, 73_100)
_LONGEST_S = 1e8


def with_dates(
    rows: Iterator[Row], options: FileOptions, timezone: str, stamps: StampReader
) -> Iterator[Row]:
    """The same rows, with a column of elapsed times, if they have no other, turned into dates."""
    first = list(islice(rows, _FIRST_ROWS))
    if not (found := _elapsed_column(first, stamps)):
        return chain(first, rows)
    at, column = found
    header = first[at][column].strip()
    unit = options.elapsed_unit or runtime_unit(header)
    if not options.start_time:
        raise InvalidInput(
            "elapsed_times",
            f"'{header}' holds elapsed times, with no date. Give start_time, the time at which "
            "they are zero, such as 2025-01-20T00:00."
            + " They count as seconds, unless elapsed_unit is min or h."
            * (not unit),
            parameter="start_time",
        )
    start = datetime.fromisoformat(options.start_time)
    start = start.replace(tzinfo=start.tzinfo or ZoneInfo(timezone)).astimezone(UTC)
    unit_s = RUNTIME_SECONDS[unit or "s"]

    def dated(row: Row) -> Row:
        count = _number(cell_at(row, column))
        if count is None or count * unit_s > 100 * _LONGEST_S:
            return row
        time = start + timedelta(seconds=round(count * unit_s))
        return (*row[:column], time.isoformat(), *row[column + 1 :])

    return chain(first[: at + 1], map(dated, chain(first[at + 1 :], rows)))


def _elapsed_column(rows: list[Row], stamps: StampReader) -> tuple[int, int] | None:
    """The header's row and the column."""
    filled = [row for row in rows if any(row)]
    if any((shape := stamps.shape_of(cell)) and not shape.count_us for cell in chain(*filled[-2:])):
        return None
    for at, row in enumerate(rows):
        for column, cell in enumerate(row if len(row) > 1 else ()):
            if not ELAPSED_HEADER.fullmatch(folded(cell)):
                continue
            counts = [_number(cell_at(below, column)) for below in rows[at + 1 :]]
            times = [count for count in counts if count is not None]
            if len(times) < 2 or any(b < a for a, b in pairwise(times)) or times[0] == times[-1]:
                continue
            if _DAY_COUNTS[0] < times[0] and times[-1] < min(_DAY_COUNTS[1], times[0] + len(times)):
                return None
            # 20250120 is a date.
            compact = stamps.shape_of(f"{times[0]:.0f}") and 19e6 < times[0] < 21e6
            return None if times[0] >= _LONGEST_S or compact else (at, column)
    return None


def _number(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None
