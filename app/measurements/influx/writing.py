"""Sorts lines into zones and sites. A line that cannot be used never holds up the others."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from app.access.caller import Caller
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import AppError, TooLarge
from app.measurements.influx.line_protocol import BadLine, Line, parse_lines
from app.measurements.influx.unrouted import Leftovers
from app.measurements.points import Point, points_by_name
from app.measurements.readings import Readings, Samples, plausible_times, to_us
from app.measurements.rows import as_numbers
from app.measurements.schemas import MAX_ROWS
from app.measurements.storage.storing import store
from app.measurements.units import to_si
from app.thermal.series import FloatArray, IntArray
from app.zones.lookup import Address, find_all
from app.zones.tables import Site, Zone

# Line numbers, their times, and one signal's values in them.
_Column = tuple[IntArray, IntArray, FloatArray]
_FAR_FUTURE_US = 2**62
_MAX_TAGS_AND_FIELDS = 2_000_000


@dataclass
class _Alike:
    """Lines with the same measurement, tags and field names, which are routed together."""

    first: Line
    numbers: list[int] = field(default_factory=list)
    times_us: list[int] = field(default_factory=list)
    cells: list[object] = field(default_factory=list)

    @property
    def address(self) -> Address | None:
        if zone := self.first.tags.get("zone"):
            return Address(Zone, zone)
        return Address(Site, site) if (site := self.first.tags.get("site")) else None


def write_lines(database: Database, caller: Caller, text: str, tick_ns: int) -> None:
    """Store all that can be stored, and then raise if a line was malformed."""
    now_us, leftovers = to_us(utc_now()), Leftovers()
    groups, first_bad = _grouped(text, tick_ns, now_us, leftovers)
    addresses = [group.address for group in groups]
    with database.write() as session:
        places = find_all(session, caller, set(filter(None, addresses)))
        points = {address: points_by_name(place) for address, place in places.items()}
        columns: dict[tuple[Address, str], list[_Column]] = defaultdict(list)
        for group, address in zip(groups, addresses, strict=True):
            if address is None:
                leftovers.add("no_zone_or_site", group.first, len(group.numbers))
            elif address not in places:
                is_zone = address.kind is Zone
                leftovers.add(
                    "unknown_zone" if is_zone else "unknown_site", group.first, len(group.numbers)
                )
            else:
                for signal, column in _columns(group, points[address], now_us, leftovers):
                    columns[address, signal].append(column)
        batch: dict[Zone | Site, Readings] = defaultdict(Readings)
        for (address, signal), parts in columns.items():
            batch[places[address]][signal] = _samples(parts)
        store(session, batch)
        leftovers.save(session, caller)
    if first_bad:
        raise AppError(
            "malformed_line",
            f"partial write: unable to parse line {first_bad.number}. {first_bad.reason} "
            "The well-formed lines were taken.",
        )


def _grouped(
    text: str, tick_ns: int, now_us: int, leftovers: Leftovers
) -> tuple[list[_Alike], BadLine | None]:
    if text.count("\n") > MAX_ROWS or text.count("=") > _MAX_TAGS_AND_FIELDS:
        raise TooLarge(
            "too_many_lines",
            f"A write takes {MAX_ROWS:,} lines and {_MAX_TAGS_AND_FIELDS:,} tags and fields. "
            "Send it in several requests.",
        )
    groups: dict[tuple[str, ...], _Alike] = {}
    first_bad = None
    for line in parse_lines(text):
        if isinstance(line, BadLine):
            first_bad = first_bad or line
            leftovers.add_malformed()
            continue
        number, series, _, _, fields, ticks = line
        key = (series, *fields)
        group = groups.get(key) or groups.setdefault(key, _Alike(line))
        time_us = now_us if ticks is None else ticks * tick_ns // 1000
        group.numbers.append(number)
        group.times_us.append(time_us if 0 < time_us < _FAR_FUTURE_US else 0)
        group.cells += fields.values()
    return list(groups.values()), first_bad


def _columns(
    group: _Alike, points: dict[str, Point], now_us: int, leftovers: Leftovers
) -> Iterator[tuple[str, _Column]]:
    line, numbers, times_us = group.first, np.array(group.numbers), np.array(group.times_us)
    timely = plausible_times(times_us, now_us)
    timely_lines = int(timely.sum())
    leftovers.add("impossible_time", line, len(numbers) - timely_lines)
    unknown = []
    for place, key in enumerate(line.fields):
        names = _names_of_value(line) if key == "value" else [key]
        point = next((points[name.casefold()] for name in names if name.casefold() in points), None)
        if point is None:
            unknown.append(names[0])
            continue
        signal, unit = point
        values = as_numbers(signal, group.cells[place :: len(line.fields)])
        with np.errstate(over="ignore"):
            values = to_si(values, unit, signal.quantity) if unit else values
        kept = np.flatnonzero(signal.plausible(values) & timely)
        leftovers.add("impossible_value", line, timely_lines - len(kept), [key])
        if len(kept):
            yield signal.name, (numbers[kept], times_us[kept], values[kept])
    if len(unknown) == len(line.fields):
        leftovers.add("no_known_field", line, timely_lines, unknown)
    # What comes beside a `value` only describes it.
    elif unknown and "value" not in line.fields:
        leftovers.add("fields_ignored", line, timely_lines, unknown)


def _names_of_value(line: Line) -> list[str]:
    """MQTT bridges and Home Assistant call every field `value`, and name the point elsewhere."""
    tags = line.tags
    entity = [f"{tags.get('domain', 'sensor')}.{tags['entity_id']}"] if "entity_id" in tags else []
    return [*([tags["point"]] if "point" in tags else []), *entity, line.measurement, "value"]


def _samples(parts: list[_Column]) -> Samples:
    """Of two values for one time, that of the later line wins."""
    if len(parts) == 1:
        return Samples.in_order(*parts[0][1:])
    numbers, times_us, values = map(np.concatenate, zip(*parts, strict=True))
    order = numbers.argsort(kind="stable")
    return Samples.in_order(times_us[order], values[order])
