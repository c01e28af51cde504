"""What each column of a table is for.

Wide and long tables are one case: each column of values holds a point for every distinct row of the
columns that hold names, and a wide table has none of those.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from math import isnan
from typing import Literal

from app.measurements.files import vocabulary
from app.measurements.files.languages import half_day_h
from app.measurements.files.layout import Layout, cell_at, width_of
from app.measurements.files.numbers import read_cell
from app.measurements.files.stamps import StampReader
from app.measurements.files.vocabulary import folded, split_unit
from app.measurements.units import recognise

_Role = Literal["time", "day_count", "status", "unit", "notes", "values", "empty", "text"]
_NO_VALUE = re.compile(r"|-+|#.*|n/?a|nan|null|none|no data|data loss|unknown|unavailable|\?+")
_BEST_NAME = re.compile(r"(object|point) ?name|data source|entity_id|_field|point|name")


@dataclass
class ValueColumn:
    """A `primary` column is the one that a table is about, so its points go by the row's name."""

    index: int
    names: list[str]
    unit: str | None
    times: tuple[int, ...]
    primary: bool = False
    unit_column: int | None = None
    # Each status column, and whether it is known to say when a value is good.
    statuses: dict[int, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Columns:
    values: list[ValueColumn]
    names: list[int]
    width: int
    day_count: int | None = None


def find_columns(layout: Layout, stamps: StampReader) -> Columns:
    width = width_of(layout.header) or max(map(width_of, layout.sample))
    width = max(width, layout.time_column + 1)
    headers = [cell_at(layout.header, index) for index in range(width)]
    bare = [split_unit(header)[0] for header in headers]
    cells = [[cell_at(row, index) for row in layout.sample] for index in range(width)]
    times = _time_columns(layout, bare, cells, stamps)
    in_times = {index for group in times for index in group}
    roles = ["time" if i in in_times else _role(bare[i], cells[i], stamps) for i in range(width)]

    def having(*wanted: _Role) -> list[int]:
        return [index for index in range(width) if roles[index] in wanted]

    generic = [
        i for i in having("values", "empty", "text") if vocabulary.VALUE_HEADER.fullmatch(bare[i])
    ]
    generic = [index for index in generic if roles[index] == "values"] or generic
    primary = generic if len(generic) == 1 else having("values")
    primary = primary if len(primary) == 1 else []
    names = [
        index
        for index in having("text", *(("values", "empty") if generic else ()))
        if index not in primary and vocabulary.NAME_HEADER.search(bare[index])
    ]
    if primary and not any(roles[index] == "text" for index in names):
        instants = list(zip(*(cells[index] for index in times[0]), strict=True))
        long = generic or not layout.header or len(set(instants)) < len(instants)
        names += [
            index
            for index in having("text")
            if index not in primary and all(cells[index]) and (long or len(set(cells[index])) == 1)
        ]
    names.sort(
        key=lambda i: (not _BEST_NAME.fullmatch(bare[i]), -len(set(cells[i])), len(cells[i][0]))
    )

    held = having("values", "empty") if names and primary else having("values", "empty", "text")
    held = [
        i for i in sorted({*held, *primary}) if i not in names and (headers[i] or any(cells[i]))
    ]
    values = [_value_column(index, layout, index in generic) for index in held]
    for column in values:
        column.primary = column.index in primary
        column.times = _own_times(column.index, times, held)
    for index in having("unit"):
        for column in _owners(index, values, bare, lambda _: False):
            column.unit_column = index
    for index in having("status"):
        trusted = any(vocabulary.TRUSTED.search(folded(cell)) for cell in set(cells[index]))
        for column in _owners(index, values, bare, vocabulary.STATUS_HEADER.fullmatch):
            column.statuses[index] = trusted
    return Columns(values, names, width, next(iter(having("day_count")), None))


def _time_columns(
    layout: Layout, headers: list[str], cells: list[list[str]], stamps: StampReader
) -> list[tuple[int, ...]]:
    """For each time in a row, the columns that spell it together. The table's own comes first."""

    def mostly(index: int, test: Callable[[str], object]) -> bool:
        filled = set(cells[index]) - {""} if 0 <= index < len(cells) else set()
        return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)

    def has(part: str, text: str) -> bool:
        return bool((shape := stamps.shape_of(text)) and part in shape.spans)

    def is_clock(cell: str) -> bool:
        return has("hour", f"2000-01-01 {cell}") and not has("year", cell)

    others = [i for i in range(len(cells)) if mostly(i, lambda cell: has("year", cell))]
    groups = []
    for index in dict.fromkeys([layout.time_column, *others]):
        group = [index]
        if not mostly(index, lambda cell: has("hour", cell)):
            group += [i for i in (index + 1, index - 1, index + 2) if mostly(i, is_clock)][:1]
        for after in range(max(group) + 1, len(cells)):
            zone = vocabulary.TIMEZONE_HEADER.fullmatch(headers[after])
            if not zone and not mostly(
                after, lambda cell: cell[1:] and half_day_h(cell) is not None
            ):
                break
            group.append(after)
        groups.append(tuple(group))
    return groups


def _own_times(index: int, times: list[tuple[int, ...]], held: list[int]) -> tuple[int, ...]:
    """Points that stand side by side each have their times to their left."""
    first_value = held[0]
    own = [group for group in times if first_value < group[0] < index]
    leading = [group for group in times if group[0] < first_value]
    if own and leading:
        return max(own)
    return times[0] if times[0] in leading or not leading else max(leading)


def _role(header: str, cells: list[str], stamps: StampReader) -> _Role:
    filled = {cell for cell in cells if not _NO_VALUE.fullmatch(cell.lower())}

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)

    if mostly(_is_status):
        return "status"
    if vocabulary.UNIT_HEADER.fullmatch(header) or mostly(
        lambda cell: cell[1:] and recognise(cell)
    ):
        return "unit"
    if vocabulary.TIME_HEADER.search(header) or "excel" in header:
        if mostly(lambda cell: (shape := stamps.shape_of(cell)) and shape.count_us):
            return "day_count"
    if mostly(lambda cell: (number := read_cell(cell)).label or not isnan(number.value)):
        return "values"
    if vocabulary.NOTES_HEADER.search(header):
        return "notes"
    if filled and vocabulary.STATUS_HEADER.fullmatch(header):
        return "status"
    return "text" if filled else "empty"


def _is_status(cell: str) -> bool:
    known = (vocabulary.TRUSTED, vocabulary.VOIDING, vocabulary.HARMLESS)
    return cell[0] + cell[-1] == "{}" or any(words.fullmatch(folded(cell)) for words in known)


def _value_column(index: int, layout: Layout, generic: bool) -> ValueColumn:
    header = cell_at(layout.header, index)
    names = [] if generic else [header]
    # A report may number its columns, and name them in a key above.
    for title in layout.titles:
        if title[0].endswith(":") and folded(title[0][:-1]) == folded(header):
            names.insert(0, cell_at(title, 1))
    below = [cell_at(row, index) for row in layout.subheads]
    units = [split_unit(name)[1] for name in (header, *names)]
    units += [recognise(cell.strip("[]")) or split_unit(cell)[1] for cell in below]
    return ValueColumn(index, [name for name in names if name], next(filter(None, units), None), ())


def _owners(
    index: int, values: list[ValueColumn], headers: list[str], is_general: Callable[[str], object]
) -> list[ValueColumn]:
    """The columns of values that a column of statuses or units speaks of."""
    header = headers[index]
    named = [c for c in values if headers[c.index] and header.startswith(headers[c.index])]
    if named:
        return [max(named, key=lambda c: (len(headers[c.index]), -abs(c.index + 0.5 - index)))]
    if primary := [column for column in values if column.primary]:
        return primary
    if headers.count(header) > 1:
        leads = bool(values) and headers.index(header) < values[0].index
        beside = [column for column in values if (column.index > index) == leads]
        return beside[:1] if leads else beside[-1:]
    return values if is_general(header) else []
