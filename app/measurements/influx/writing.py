"""Sorts lines into zones and sites. A line that cannot be used never holds up the others."""

from collections import defaultdict
from itertools import islice

import numpy as np

from app.access.caller import Caller
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import AppError
from app.measurements.influx.unrouted import Leftovers
from app.measurements.line_protocol import BadLine, Line, parse_lines
from app.measurements.points import Point, points_by_name
from app.measurements.readings import EARLIEST_US, MOST_AHEAD_US, Readings, Samples, to_us
from app.measurements.rows import as_number
from app.measurements.storing import store
from app.measurements.units import to_si
from app.zones.lookup import Address, find_all
from app.zones.tables import Site, Zone

_LINES_AT_A_TIME = 10_000


def write_lines(database: Database, caller: Caller, text: str, tick_ns: int) -> None:
    """Store all that can be stored, and then raise if a line was malformed."""
    sorter = _Sorter(to_us(utc_now()), tick_ns)
    first_bad: BadLine | None = None
    lines = parse_lines(text)
    while some := list(islice(lines, _LINES_AT_A_TIME)):
        addressed = [(line, _address(line)) for line in some if isinstance(line, Line)]
        unseen = {address for _, address in addressed if address} - sorter.points.keys()
        with database.read() as session:
            for address, place in find_all(session, caller, unseen).items():
                sorter.points[address] = points_by_name(place)
        for line, named in addressed:
            sorter.add(line, named)
        for bad in (line for line in some if isinstance(line, BadLine)):
            first_bad = first_bad or bad
            sorter.leftovers.add_malformed()

    readings = sorter.readings()
    with database.write() as session:
        places = find_all(session, caller, readings)
        store(session, {place: readings[address] for address, place in places.items()})
        sorter.leftovers.save(session, caller)
    if first_bad:
        raise AppError(
            "malformed_line",
            f"partial write: unable to parse line {first_bad.number}. {first_bad.reason} "
            "The well-formed lines were taken.",
        )


def _address(line: Line) -> Address | None:
    if zone := line.tags.get("zone"):
        return Address(Zone, zone)
    return Address(Site, site) if (site := line.tags.get("site")) else None


def _names_of_value(line: Line) -> list[str]:
    """MQTT bridges and Home Assistant call every field `value`, and name the point elsewhere."""
    tags = line.tags
    entity = [f"{tags.get('domain', 'sensor')}.{tags['entity_id']}"] if "entity_id" in tags else []
    return [*([tags["point"]] if "point" in tags else []), *entity, line.measurement, "value"]


class _Sorter:
    def __init__(self, now_us: int, tick_ns: int) -> None:
        self.points: dict[Address, dict[str, Point]] = {}
        self.leftovers = Leftovers()
        self._now_us = now_us
        self._tick_ns = tick_ns
        self._samples: dict[tuple[Address, str], tuple[list[int], list[float]]] = defaultdict(
            lambda: ([], [])
        )

    def add(self, line: Line, address: Address | None) -> None:
        if address is None:
            return self.leftovers.add("no_zone_or_site", line)
        points = self.points.get(address)
        if points is None:
            return self.leftovers.add(
                "unknown_zone" if address.kind is Zone else "unknown_site", line
            )
        time_us = self._now_us if line.timestamp is None else line.timestamp * self._tick_ns // 1000
        if not EARLIEST_US <= time_us <= self._now_us + MOST_AHEAD_US:
            return self.leftovers.add("impossible_time", line)

        unknown = []
        for field, cell in line.fields.items():
            point = points.get(field)
            if point is None or field == "value":
                names = _names_of_value(line) if field == "value" else [field]
                point = next((points[n.casefold()] for n in names if n.casefold() in points), None)
                if point is None:
                    unknown.append(names[0])
                    continue
            signal, unit = point
            value = as_number(signal, cell)
            value = to_si(value, unit, signal.quantity) if unit else value
            if signal.lowest <= value <= signal.highest:
                times_us, values = self._samples[address, signal.name]
                times_us.append(time_us)
                values.append(value)
            else:
                self.leftovers.add("impossible_value", line, [field])
        if unknown:
            all_unknown = len(unknown) == len(line.fields)
            self.leftovers.add("no_known_field" if all_unknown else "fields_ignored", line, unknown)
        return None

    def readings(self) -> dict[Address, Readings]:
        readings: dict[Address, Readings] = defaultdict(Readings)
        for (address, name), (times_us, values) in self._samples.items():
            readings[address][name] = Samples.in_order(np.array(times_us), np.array(values, float))
        return readings
