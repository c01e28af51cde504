"""Finds the table among a file's first rows: its title, its header and its first row of data."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from math import isnan

from app.measurements.files import limits
from app.measurements.files.limits import check_limit
from app.measurements.files.points.numbers import read_cell
from app.measurements.files.times.stamps import StampReader
from app.measurements.files.vocabulary import TIME_HEADER, folded
from app.measurements.units import recognise

# Tuples of text escape the garbage collector, which lists would keep busy for half of an import.
Row = tuple[str, ...]
# A report's key has a line for each of its columns.
_MOST_HEAD_ROWS = limits.MAX_COLUMNS + 500
_MOST_HEAD_CELLS = 100_000
_SAMPLE_ROWS = 200
_MOST_DATED_TITLES = 3
_MOST_HEADER_ROWS = 3
# Of an interval's two times, its start is the one that its values hold from.
_END = re.compile(r"(?i)(?<![a-z])(end|stop|ende|fin)(?![a-z])")


@dataclass(frozen=True)
class Layout:
    """`header` may be empty. `subheads` are the rows below it, such as one of units."""

    titles: list[Row]
    header: Row
    subheads: list[Row]
    first_row: int
    time_column: int
    sample: list[Row]


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def width_of(row: Row) -> int:
    """Without the empty cells at its end."""
    return next((width for width in range(len(row), 0, -1) if row[width - 1].strip()), 0)


def read_head(rows: Iterator[Row], stamps: StampReader) -> list[Row]:
    """As many rows as it takes to see the table begin."""
    head: list[Row] = []
    cells = dated = 0
    for row in rows:
        check_limit(width_of(row), limits.MAX_COLUMNS, "columns")
        head.append(row)
        if dated or any(map(stamps.shape_of, row)):
            dated += any(map(stamps.shape_of, row))
            cells += len(row)
        if dated >= _SAMPLE_ROWS or cells > _MOST_HEAD_CELLS or len(head) >= _MOST_HEAD_ROWS:
            break
    return head


def find_layout(head: list[Row], stamps: StampReader) -> Layout | None:
    rows = {index: tuple(map(str.strip, row)) for index, row in enumerate(head) if any(row)}
    rows = {index: row for index, row in rows.items() if any(row)}
    written: dict[int, list[int]] = defaultdict(list)
    counted: dict[int, list[int]] = defaultdict(list)
    for index, row in rows.items():
        for column, cell in enumerate(row if _filled(row) > 1 else ()):
            if shape := stamps.shape_of(cell):
                (counted if shape.count_us else written)[column].append(index)

    def titled(column: int, first: int) -> bool:
        above = [row for index, row in rows.items() if index < first][-_MOST_HEADER_ROWS:]
        return any(_names_a_time(cell_at(row, column)) for row in above)

    most_written = max(map(len, written.values()), default=0)
    # A column of numbers is taken for times only on the word of its header.
    for column, indices in counted.items():
        if len(indices) > 2 * most_written and titled(column, indices[0]):
            written[column] = indices
    if not written:
        return None

    def merit(column: int) -> tuple[bool, bool, bool, int, int]:
        common = 2 * len(written[column]) > max(map(len, written.values()))
        return (
            common,
            not any(_END.search(cell_at(row, column)) for row in islice(rows.values(), 1)),
            titled(column, written[column][0]),
            len({rows[index][column] for index in written[column]}),
            -column,
        )

    column = max(written, key=merit)
    dated = _without_dated_titles(rows, written[column], column)
    sample = [rows[index] for index in dated]
    above = [row for index, row in rows.items() if index < dated[0]]
    header = _header_position(above, column, sample)
    if header is None:
        return Layout(above, (), [], dated[0], column, sample)
    subheads = [row for row in above[header + 1 :] if not _is_data(row, column)]
    first_row = list(rows)[header + len(subheads)] + 1
    return Layout(above[:header], above[header], subheads, first_row, column, sample)


def _without_dated_titles(rows: dict[int, Row], dated: list[int], column: int) -> list[int]:
    """A line such as `2025-01-16 08:00, Site report` above the header is not data."""
    earlier = [row for index, row in rows.items() if index < dated[0]]
    for count in range(1, min(_MOST_DATED_TITLES + 1, len(dated))):
        between = [rows[i] for i in range(dated[count - 1] + 1, dated[count]) if i in rows]
        if any(
            row not in earlier and _filled(row) > 1 and _names_a_time(cell_at(row, column))
            for row in between
        ):
            return dated[count:]
    return dated


def _header_position(above: list[Row], column: int, sample: list[Row]) -> int | None:
    width = min(map(width_of, sample))
    candidates = [
        position
        for position, row in enumerate(above)
        if _filled(row) > 1 and not _is_data(row, column)
    ][: -_MOST_HEADER_ROWS - 1 : -1]
    named = [position for position in candidates if not _is_units(above[position], column)]
    # Decimal commas without quotes make rows wider than their header. Else it is just a title.
    overflowing = all(row[width_of(row) - 1].isdigit() for row in sample)
    for position in named:
        row = above[position]
        if _names_a_time(cell_at(row, column)) and (overflowing or width_of(row) >= width):
            return position
    # Only a table with one column of values can have a header of one cell.
    if above and width == 2 and not named and not cell_at(above[-1], column):
        return len(above) - 1
    return next((p for p in named or candidates if width_of(above[p]) >= width), None)


def _names_a_time(cell: str) -> bool:
    return bool(TIME_HEADER.search(folded(cell))) and not cell.endswith(":")


def _is_data(row: Row, column: int) -> bool:
    """A row of numbers whose time is unreadable."""
    others = [cell for index, cell in enumerate(row) if cell and index != column]
    numbers = [cell for cell in others if not isnan(read_cell(cell).value)]
    return (
        bool(numbers)
        and not _names_a_time(cell_at(row, column))
        and (len(numbers) == len(others) or bool(re.search(r"\d", cell_at(row, column))))
    )


def _is_units(row: Row, column: int) -> bool:
    others = [cell.strip("[]()-") for index, cell in enumerate(row) if index != column]
    return 2 * sum(bool(recognise(cell)) for cell in others) >= _filled(others)


def _filled(cells: Iterable[str]) -> int:
    return sum(map(bool, cells))
