"""What a column holds, judged by its header and its first cells."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from math import isnan
from typing import Literal

from app.measurements.files import vocabulary
from app.measurements.files.points.numbers import read_cell
from app.measurements.files.times.stamps import StampReader
from app.measurements.files.vocabulary import NO_VALUE, folded, split_unit, standard_signal
from app.measurements.units import recognise

Role = Literal["day_count", "status", "unit", "notes", "values", "empty", "text"]


@dataclass(frozen=True)
class Specimen:
    """A column's header and first cells."""

    index: int
    header: str
    cells: list[str]

    @cached_property
    def title(self) -> str:
        """The header, folded and without its unit."""
        return split_unit(self.header)[0]

    @cached_property
    def filled(self) -> Counter[str]:
        return Counter(cell for cell in self.cells if not NO_VALUE.fullmatch(cell.lower()))

    @property
    def generic(self) -> bool:
        """Whether it is headed `Value` or the like, which is no point's name."""
        return bool(vocabulary.VALUE_HEADER.fullmatch(self.title))

    def mostly(self, test: Callable[[str], object]) -> bool:
        return 2 * sum(n for cell, n in self.filled.items() if test(cell)) > self.filled.total()


def role_of(column: Specimen, wanted: Collection[str], stamps: StampReader) -> Role:
    """For a column that is no part of a time. `wanted` are the folded names of points."""
    header, title = column.header, column.title
    # A sensor may be dead throughout the first rows, so its header counts for more than they do.
    if folded(header) in wanted or standard_signal(header):
        return "values"
    about_status = bool(vocabulary.STATUS_HEADER.search(title)) or not header
    if column.mostly(_is_status) and (about_status or not column.mostly(_is_fault)):
        return "status"
    if vocabulary.UNIT_HEADER.fullmatch(title) or column.mostly(lambda c: c[1:] and recognise(c)):
        return "unit"
    about_time = vocabulary.TIME_HEADER.search(title) or "excel" in title
    if about_time and column.mostly(lambda cell: _has("count", cell, stamps)):
        return "day_count"
    if column.mostly(lambda cell: (number := read_cell(cell)).label or not isnan(number.value)):
        return "values"
    if vocabulary.NOTES_HEADER.search(title):
        return "notes"
    if column.filled and vocabulary.STATUS_HEADER.fullmatch(title):
        return "status"
    if about_status and any(map(_is_fault, column.filled)):
        return "status"
    return "text" if column.filled else "empty"


def time_groups(columns: list[Specimen], main: int, stamps: StampReader) -> list[tuple[int, ...]]:
    """For each time in a row, the columns that spell it together. The `main` one comes first."""

    def is_clock(column: Specimen) -> bool:
        # 18.70 is a number, unless its header says that it is a time.
        titled = not column.header or vocabulary.TIME_HEADER.search(column.title)
        return column.mostly(
            lambda cell: (
                _has("hour", f"2000-01-01 {cell}", stamps)
                and (titled or isnan(read_cell(cell).value))
            )
        )

    def is_whole_time(cell: str) -> bool:
        return _has("hour", cell, stamps) or _has("count", cell, stamps)

    def completes_a_time(column: Specimen) -> bool:
        half_day = column.mostly(lambda cell: cell.upper() in ("AM", "PM"))
        return half_day or bool(vocabulary.TIMEZONE_HEADER.fullmatch(column.title))

    dated = [c for c in columns if not c.generic and c.mostly(lambda t: _has("year", t, stamps))]
    groups: list[tuple[int, ...]] = []
    for index in sorted({main, *(column.index for column in dated)}):
        if groups and index in groups[-1]:  # A clock such as 9.30.00 looks like a date.
            continue
        group = [index]
        if not columns[index].mostly(is_whole_time):
            beside = [i for i in (index + 1, index - 1, index + 2) if 0 <= i < len(columns)]
            group += [i for i in beside if is_clock(columns[i])][:1]
        while max(group) + 1 < len(columns) and completes_a_time(columns[max(group) + 1]):
            group.append(max(group) + 1)
        groups.append(tuple(group))
    return sorted(groups, key=lambda group: main not in group)


def _has(part: str, text: str, stamps: StampReader) -> bool:
    return bool((shape := stamps.shape_of(text)) and part in shape.spans)


def _is_status(cell: str) -> bool:
    known = (vocabulary.TRUSTED, vocabulary.VOIDING, vocabulary.HARMLESS)
    return cell[0] == "{" or any(words.fullmatch(folded(cell)) for words in known)


def _is_fault(cell: str) -> bool:
    return bool(vocabulary.VOIDING.fullmatch(folded(cell)))
