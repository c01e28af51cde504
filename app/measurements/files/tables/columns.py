"""How a table's columns belong together.

Wide and long tables are one case: each column of values holds a point for every distinct row of the
columns that hold names, and a wide table has none of those.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from app.measurements.files import vocabulary
from app.measurements.files.tables.layout import Layout, cell_at, width_of
from app.measurements.files.tables.roles import Role, Specimen, role_of, time_groups
from app.measurements.files.times.stamps import StampReader
from app.measurements.files.vocabulary import folded, split_unit
from app.measurements.units import recognise

_BEST_NAME = re.compile(r"(object|point) ?name|data source|entity_id|_field|point|name")
_NAME_WHATEVER_ITS_CELLS = re.compile(r"(name|alias|[ _]id)$")
_ZONE_HEADER = re.compile(r"(zone|room|raum|salle|unit|vav|box)([ _]?(id|no|nr|number))?")
_ByRole = Mapping[Role, list[Specimen]]


@dataclass
class ValueColumn:
    """A `primary` column is the one that a table is about, so its points go by the row's name.

    `statuses` has each status column, and whether that is known to say when a value is good.
    """

    index: int
    times: tuple[int, ...]
    primary: bool
    names: list[str] = field(default_factory=list)
    unit: str | None = None
    unit_column: int | None = None
    statuses: dict[int, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Columns:
    values: list[ValueColumn]
    names: list[int]
    width: int
    day_count: int | None = None


def find_columns(layout: Layout, wanted: Collection[str], stamps: StampReader) -> Columns:
    """`wanted` are the folded names of the points that were asked for."""
    width = max(
        width_of(layout.header) or max(map(width_of, layout.sample)), layout.time_column + 1
    )
    specimens = [
        Specimen(i, cell_at(layout.header, i), [cell_at(row, i) for row in layout.sample])
        for i in range(width)
    ]
    times = time_groups(specimens, layout.time_column, stamps)
    in_times = {index for group in times for index in group}
    others = [c for c in specimens if c.index not in in_times and (c.header or any(c.cells))]
    having: _ByRole = defaultdict(list)
    for column in others:
        having[role_of(column, wanted, stamps)].append(column)

    instants = set(zip(*(specimens[index].cells for index in times[0]), strict=True))
    generic = [c for c in having["values"] if c.generic] or [c for c in others if c.generic]
    primary = next((found[0] for found in (generic, having["values"]) if len(found) == 1), None)
    long = bool(generic) or not layout.header or len(instants) < len(layout.sample)
    names = _name_columns(having, primary, long, wanted)
    held = having["values"] + having["empty"] + ([] if names and primary else having["text"])
    indices = sorted({column.index for column in (*held, *filter(None, [primary]))} - set(names))
    values = {
        i: ValueColumn(i, _own_times(i, times, indices[0]), specimens[i] is primary)
        for i in indices
    }
    for unit in having["unit"]:
        for index in _owners(unit, values, specimens):
            values[index].unit_column = unit.index
    for status in having["status"]:
        trusted = any(vocabulary.TRUSTED.search(folded(cell)) for cell in status.filled)
        for index in _owners(status, values, specimens) if status is not primary else ():
            values[index].statuses[status.index] = trusted
    key = {folded(row[0][:-1]): cell_at(row, 1) for row in layout.titles if row[0].endswith(":")}
    for index, value_column in values.items():
        _name(value_column, specimens[index], key, layout)
    day_count = next((column.index for column in having["day_count"]), None)
    return Columns(list(values.values()), names, width, day_count)


def _name_columns(
    having: _ByRole, primary: Specimen | None, long: bool, wanted: Collection[str]
) -> list[int]:
    """Those whose header says so, or else every full column of text in a long table."""
    texts = [column for column in having["text"] if column is not primary]
    names = [
        column
        for column in texts
        if vocabulary.NAME_HEADER.search(column.title)
        or any(folded(cell) in wanted for cell in column.filled)
    ]
    if primary and long and not names:
        names = [column for column in texts if all(column.cells)]
    names.sort(key=lambda c: (not _BEST_NAME.fullmatch(c.title), -len(c.filled) * bool(c.header)))
    if primary and primary.generic:
        rest = having["values"] + having["empty"]
        names += [column for column in rest if _NAME_WHATEVER_ITS_CELLS.search(column.title)]
    if long and not names:
        names = [column for column in having["values"] if _is_zone_number(column)]
    return [column.index for column in names]


def _is_zone_number(column: Specimen) -> bool:
    return bool(_ZONE_HEADER.fullmatch(column.title)) and all(map(str.isdigit, column.cells))


def _own_times(index: int, times: list[tuple[int, ...]], first_value: int) -> tuple[int, ...]:
    """Points that stand side by side each have their times to their left."""
    leading = [group for group in times if group[0] < first_value]
    if leading and (own := [group for group in times if first_value < group[0] < index]):
        return max(own)
    return times[0] if times[0] in leading or not leading else max(leading)


def _owners(
    column: Specimen, values: Mapping[int, ValueColumn], specimens: list[Specimen]
) -> list[int]:
    """The columns of values that a column of statuses or units speaks of."""
    titles = [specimen.title for specimen in specimens]
    if named := [i for i in values if titles[i] and column.title.startswith(titles[i])]:
        return [max(named, key=lambda i: (len(titles[i]), -abs(i + 0.5 - column.index)))]
    if primary := [index for index in values if values[index].primary]:
        return primary
    if values and titles.count(column.title) > 1:
        leads = titles.index(column.title) < min(values)
        beside = [index for index in values if (index > column.index) == leads]
        return beside[:1] if leads else beside[-1:]
    return list(values) if vocabulary.STATUS_HEADER.fullmatch(column.title) else []


def _name(column: ValueColumn, specimen: Specimen, key: Mapping[str, str], layout: Layout) -> None:
    """A report may number its columns, and name them in a `key` above the table."""
    # A lone column beside a status is headed `Value`, if in a language that is not known here.
    nameless = specimen.generic or (column.primary and column.statuses)
    names = (key.get(folded(specimen.header)), None if nameless else specimen.header)
    column.names = [name for name in names if name]
    below = [cell_at(row, column.index) for row in layout.subheads]
    units = [split_unit(name)[1] for name in (specimen.header, *column.names)]
    units += [recognise(cell.strip("[]")) or split_unit(cell)[1] for cell in below]
    column.unit = next(filter(None, units), None)
