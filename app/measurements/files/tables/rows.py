"""A table's rows of data in chunks, by column, without the rows that are something else."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import compress, islice
from operator import itemgetter

import numpy as np

from app.errors import InvalidInput
from app.measurements.files import limits
from app.measurements.files.containers.sources import Table
from app.measurements.files.limits import check_limit
from app.measurements.files.report import Notes
from app.measurements.files.tables.layout import Row, cell_at, width_of
from app.measurements.files.tables.titles import point_path
from app.measurements.files.times.stamps import StampReader, Stamps
from app.measurements.files.vocabulary import folded

_CHUNK_CELLS = 40_000
_MOST_CHUNK_CELLS = 1_500_000
_ROWS_FOR_A_POINT = 500


@dataclass(frozen=True, eq=False)
class Chunk:
    """Rows that all reach the table's width, and their stamps for each group of time columns."""

    rows: list[Row]
    stamps: dict[tuple[int, ...], Stamps]

    def cells(self, column: int) -> list[str]:
        return list(map(itemgetter(column), self.rows))


def read_chunks(
    table: Table, stamps: StampReader, notes: Notes, point_count: Callable[[], int]
) -> Iterator[Chunk]:
    """Chunks grow with the points found, so that the work for each point stays worth its cost."""
    times = list(dict.fromkeys(column.times for column in table.columns.values))
    width = table.columns.width
    first, other_rows = table.layout.first_row + 1, 0
    if not times:
        return

    def chunk_rows() -> int:
        series = point_count() / len(table.columns.values)
        cells = max(_CHUNK_CELLS, series * width * _ROWS_FOR_A_POINT)
        return int(min(cells, _MOST_CHUNK_CELLS) // width)

    while rows := list(islice(table.rows, chunk_rows())):
        numbers = np.arange(first, first + len(rows))
        first += len(rows)
        if table.format == "line_protocol":
            numbers = np.array([row[0] for row in rows], np.int64)
        too_wide = _fit_to_width(rows, width)
        read = {group: stamps.read(_joined(rows, group)) for group in times}
        timed = np.any([found["date"] != 0 for found in read.values()], axis=0)
        for position in np.flatnonzero(~timed).tolist():
            if any(rows[position]):
                other_rows += 1
                check_limit(other_rows, limits.MAX_OTHER_ROWS, "rows without a readable time")
                _note_other_row(table, rows[position], int(numbers[position]), notes)
        if table.layout.header and table.format == "text":
            too_wide = [position for position in too_wide if timed[position]]
            shown = ((int(numbers[position]), _shown(rows[position])) for position in too_wide)
            notes.skip("extra_cells", None, len(too_wide), shown)
            timed[too_wide] = False
        for found in read.values():
            found["row"] = numbers
        if not timed.all():
            rows = list(compress(rows, timed.tolist()))
            read = {group: found[timed] for group, found in read.items()}
        yield Chunk(rows, read)


def _fit_to_width(rows: list[Row], width: int) -> list[int]:
    """Pad short rows, and give the positions of those with something beyond the width."""
    too_wide = []
    if set(map(len, rows)) != {width}:
        for position, row in enumerate(rows):
            if any(row[width:]) and width_of(row := _rejoin_sets(row)) > width:
                check_limit(width_of(row), limits.MAX_COLUMNS, "columns")
                too_wide.append(position)
            rows[position] = row + ("",) * (width - len(row))
    return too_wide


def _rejoin_sets(row: Row) -> Row:
    """Mend a status such as {down,alarm} that was written without quotes."""
    opened = next((i for i, cell in enumerate(row) if cell[:1] == "{" and "}" not in cell), None)
    closed = next((i for i, cell in enumerate(row) if cell[-1:] == "}" and "{" not in cell), None)
    if opened is not None and closed is not None and opened < closed:
        return (*row[:opened], ",".join(row[opened : closed + 1]), *row[closed + 1 :])
    return row


def _joined(rows: list[Row], columns: tuple[int, ...]) -> list[str]:
    cells = map(itemgetter(*columns), rows)
    return list(cells if len(columns) == 1 else map(" ".join, cells))


def _note_other_row(table: Table, row: Row, number: int, notes: Notes) -> None:
    layout = table.layout
    cells, header = (tuple(map(folded, r[: width_of(r)])) for r in (row, layout.header))
    if not cells or (header and all(map(str.__eq__, cells, header))):
        return
    time, path = cell_at(cells, layout.time_column), point_path(row)
    new_header = time and len(cells) > 1 and time == cell_at(header, layout.time_column)
    titles = set(map(point_path, layout.titles)) - {None}
    if new_header or (path and titles and path not in titles):
        raise InvalidInput(
            "several_tables",
            f"Another table begins in row {number}: '{_shown(row)[:80]}'. Import each by itself.",
        )
    reason = "unreadable_time" if len(cells) > 1 and re.search(r"\d", time) else "not_data"
    notes.skip(reason, None, 1, [(number, _shown(row))])


def _shown(row: Row) -> str:
    return " | ".join(row[: width_of(row)])
