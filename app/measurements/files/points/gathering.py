"""Gathers a file's points: the name and unit of each, and the cells of those that are wanted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import lru_cache
from itertools import islice
from operator import itemgetter

import numpy as np

from app.measurements.files import limits, vocabulary
from app.measurements.files.containers.sources import Table
from app.measurements.files.limits import check_limit
from app.measurements.files.points.numbers import LABELS, NUMBER, Numbers, read_cell, read_numbers
from app.measurements.files.report import Notes
from app.measurements.files.tables.columns import ValueColumn
from app.measurements.files.tables.layout import Row, cell_at
from app.measurements.files.tables.rows import Chunk, read_chunks
from app.measurements.files.tables.titles import point_path, stated_timezone
from app.measurements.files.times.stamps import StampReader, Stamps, positions_by_key
from app.measurements.files.vocabulary import folded, identifies, split_unit
from app.measurements.units import UNIT_NAMES, recognise
from app.thermal.series import BoolArray

_EXAMPLES = 20
_MOST_WORDS = 40
_LONGEST_WORD = 64


@dataclass(eq=False)
class Point:
    """`names` all choose it, and the first is shown. It is `named` if that one is its own.

    `marks` are the decimal marks that its cells prove. `texts` has, by row, the first few cells
    that were no number or had a bad status. `words` are the texts that its labels go on into.
    In a long table, `row_names` are the cells that name it, and `attribute` is its column's header.
    """

    names: list[str]
    named: bool
    primary: bool
    unit: str | None
    timezone: tzinfo | None
    sheet: str | None = None
    row_names: tuple[str, ...] = ()
    attribute: str | None = None
    kept: bool = False
    unit_in_cells: str | None = None
    stamps: list[Stamps] = field(default_factory=list)
    numbers: list[Numbers] = field(default_factory=list)
    voided: list[BoolArray] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)
    texts: dict[int, str] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)

    @property
    def stated_unit(self) -> str | None:
        return self.unit_in_cells or self.unit

    def identified_by(self, name: str) -> bool:
        """Whether the name tells this point from others, so that another file can be matched."""
        return self.named and identifies(name.rpartition("!")[2])

    def cells(self) -> tuple[Numbers, BoolArray]:
        """Its numbers, and which of them a status voids."""
        if len(self.numbers) > 1:
            # Joining the bytes is many times quicker than joining arrays of records.
            self.numbers = [np.frombuffer(b"".join(part.data for part in self.numbers), NUMBER)]
            self.voided = [np.concatenate(self.voided)]
        return self.numbers[0], self.voided[0]

    def label_of(self, text: str) -> int:
        """For a cell that holds no number and no known word."""
        if not (word := folded(text[:_LONGEST_WORD])):
            return 0
        if word not in self.words and len(self.words) < _MOST_WORDS:
            self.words.append(word)
        return len(LABELS) + (self.words.index(word) if word in self.words else _MOST_WORDS)


@dataclass
class Gatherer:
    """The first point is always kept, as is the first primary one: the file may have no other."""

    is_wanted: Callable[[list[str]], bool]
    stamps: StampReader
    notes: Notes
    on_rows: Callable[[], None]
    points: list[Point] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)
    rows: int = 0
    _values: int = 0
    _first_primary: str | None = None

    def gather(self, table: Table) -> None:
        columns = table.columns
        for column in columns.values:
            self.marks |= read_numbers([cell_at(r, column.index) for r in table.layout.sample])[1]
        times = {column.times for column in columns.values}
        zones = {group: stated_timezone(table.layout, group, self.notes) for group in times}
        found: dict[tuple[tuple[str, ...], int], Point] = {}
        for chunk in read_chunks(table, self.stamps, self.notes, found.__len__):
            self.on_rows()
            self.rows += len(chunk.rows)
            for cells, part in _by_name(chunk, columns.names).items():
                key = tuple(" ".join(cell.split()) for cell in cells)
                for column in columns.values:
                    if (key, column.index) not in found:
                        if key and not column.primary and not any(part.cells(column.index)):
                            continue
                        found[key, column.index] = self._add(
                            table, key, column, zones[column.times]
                        )
                    point = found[key, column.index]
                    if point.kept:
                        self._keep(point, part, column)
                        label = int(point.numbers[-1]["label"][0])
                    else:
                        label = read_cell(_texts(part.rows[:1], column)[0]).label
                    if 0 < label <= len(UNIT_NAMES) and not point.unit_in_cells:
                        point.unit_in_cells = LABELS[label]

    def _add(
        self, table: Table, key: tuple[str, ...], column: ValueColumn, zone: tzinfo | None
    ) -> Point:
        check_limit(len(self.points) + 1, limits.MAX_POINTS, "points")
        header = cell_at(table.layout.header, column.index) or f"column {column.index + 1}"
        own = [name for name in key if name]
        if own and not column.primary:
            own = [f"{name}.{header}" for name in own]
        elif column.primary and not own and not column.names:
            own = list(filter(None, map(point_path, table.layout.titles)))[-1:]
        unit = column.unit or next(filter(None, (split_unit(name)[1] for name in own)), None)
        own += column.names
        names = [*own, header, f"column {column.index + 1}"]
        if table.sheet:
            names.insert(-1, f"{table.sheet}!{names[0]}")
        point = Point(names, bool(own), column.primary, unit, zone, table.sheet, key)
        point.attribute = None if column.primary and not column.names else header
        if column.primary and self._first_primary is None:
            self._first_primary = folded(names[0])
        first = not self.points or folded(names[0]) == self._first_primary
        point.kept = first or self.is_wanted(names)
        self.points.append(point)
        return point

    def _keep(self, point: Point, chunk: Chunk, column: ValueColumn) -> None:
        self._values += len(chunk.rows)
        check_limit(self._values, limits.MAX_VALUES, "values to import")
        stamps, texts = chunk.stamps[column.times], _texts(chunk.rows, column)
        numbers, marks = read_numbers(texts)
        voided = np.zeros(len(texts), np.bool_)
        for index, trusted in column.statuses.items():
            for status, positions in positions_by_key(chunk.cells(index)).items():
                verdict = _voids(status)
                voided[positions] |= trusted if verdict is None else verdict
                if verdict is None and not trusted and "{" not in status:
                    self.notes.warn("Some statuses are unknown here. Their values were taken.")
        odd = np.flatnonzero(voided | ~np.isfinite(numbers["value"]))
        for position in islice(odd, max(0, _EXAMPLES - len(point.texts))):
            statuses = [chunk.rows[position][index] for index in column.statuses]
            point.texts[int(stamps["row"][position])] = " ".join([texts[position], *statuses])
        if len(odd):
            other = odd[np.isnan(numbers["value"][odd]) & (numbers["label"][odd] == 0)].tolist()
            words = [texts[position] for position in other]
            labels = {word: point.label_of(word) for word in dict.fromkeys(words)}
            numbers["label"][other] = [labels[word] for word in words]
        point.stamps.append(stamps)
        point.numbers.append(numbers)
        point.voided.append(voided)
        point.marks |= marks
        self.marks |= marks


def _by_name(chunk: Chunk, columns: list[int]) -> dict[tuple[str, ...], Chunk]:
    if not columns or not chunk.rows:
        return {(): chunk} if chunk.rows else {}
    keys = list(
        zip(*(map(str.strip, map(itemgetter(i), chunk.rows)) for i in columns), strict=True)
    )
    return {
        key: Chunk(
            [chunk.rows[position] for position in positions.tolist()],
            {group: stamps[positions] for group, stamps in chunk.stamps.items()},
        )
        for key, positions in positions_by_key(keys).items()
    }


def _texts(rows: list[Row], column: ValueColumn) -> list[str]:
    texts = list(map(itemgetter(column.index), rows))
    if column.unit_column is None:
        return texts
    units = (row[column.unit_column] for row in rows)
    return [f"{t} {unit}" if recognise(unit) else t for t, unit in zip(texts, units, strict=True)]


@lru_cache(maxsize=256)
def _voids(status: str) -> bool | None:
    """Whether a status voids its value. None if it has a word that is not known."""
    status = folded(status)
    if vocabulary.VOIDING.search(status):
        return True
    rest = vocabulary.HARMLESS.sub("", vocabulary.TRUSTED.sub("", status))
    return None if any(map(str.isalpha, rest)) else False
