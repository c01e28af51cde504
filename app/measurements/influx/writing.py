"""Sorts lines into zones and sites. A line that cannot be used never holds up the others."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from app.access.caller import Caller
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import AppError, TooLarge
from app.measurements.influx.grouping import LineGroup, group_lines
from app.measurements.influx.line_protocol import Line
from app.measurements.influx.unrouted import UnroutedCounts
from app.measurements.points import Point, points_by_name
from app.measurements.readings import Readings, Samples, plausible_times, to_us
from app.measurements.rows import as_numbers, unknown_states
from app.measurements.schemas import MAX_ROWS
from app.measurements.storage.storing import store
from app.measurements.units import to_si
from app.thermal.series import FloatArray, IntArray
from app.zones.lookup import Address, find_all
from app.zones.tables import Site, Zone

# Line numbers, their times, and one signal's values in them.
_Column = tuple[IntArray, IntArray, FloatArray]
_MAX_TAGS_AND_FIELDS = 2_000_000


def write_lines(database: Database, caller: Caller, text: str, tick_ns: int) -> None:
    """Store all that can be stored, and then raise if a line was malformed."""
    now_us, unrouted = to_us(utc_now()), UnroutedCounts()
    _check_size(text)
    groups, malformed, first_bad = group_lines(text, tick_ns, now_us)
    unrouted.add_malformed(malformed)
    addresses = [_address(group.first) for group in groups]
    with database.write() as session:
        places = find_all(session, caller, set(filter(None, addresses)))
        points = {address: points_by_name(place) for address, place in places.items()}
        columns: dict[tuple[Address, str], list[_Column]] = defaultdict(list)
        for group, address in zip(groups, addresses, strict=True):
            if address is None:
                unrouted.add("no_zone_or_site", group.first, len(group.numbers))
            elif address not in places:
                is_zone = address.kind is Zone
                unrouted.add(
                    "unknown_zone" if is_zone else "unknown_site", group.first, len(group.numbers)
                )
            else:
                for signal, column in _columns(group, points[address], now_us, unrouted):
                    columns[address, signal].append(column)
        batch: dict[Zone | Site, Readings] = defaultdict(Readings)
        for (address, signal), parts in columns.items():
            batch[places[address]][signal] = _samples(parts)
        store(session, batch)
        unrouted.save(session, caller)
    if first_bad:
        raise AppError(
            "malformed_line",
            f"partial write: unable to parse line {first_bad.number}. {first_bad.reason} "
            "The well-formed lines were taken.",
        )


def _check_size(text: str) -> None:
    if text.count("\n") > MAX_ROWS or text.count("=") > _MAX_TAGS_AND_FIELDS:
        raise TooLarge(
            "too_many_lines",
            f"A write takes {MAX_ROWS:,} lines and {_MAX_TAGS_AND_FIELDS:,} tags and fields. "
            "Send it in several requests.",
        )


def _address(line: Line) -> Address | None:
    if zone := line.tags.get("zone"):
        return Address(Zone, zone)
    return Address(Site, site) if (site := line.tags.get("site")) else None


def _columns(
    group: LineGroup, points: dict[str, Point], now_us: int, unrouted: UnroutedCounts
) -> Iterator[tuple[str, _Column]]:
    line, numbers, times_us, _ = group
    timely = plausible_times(times_us, now_us)
    timely_lines = int(np.count_nonzero(timely))
    unrouted.add("impossible_time", line, len(numbers) - timely_lines)
    value_key, unknown = _key_of_value(line, points), []
    for key, cells in zip(line.fields, group.columns, strict=True):
        names = _names_of_value(line) if key == value_key else [key]
        point = next((points[name.casefold()] for name in names if name.casefold() in points), None)
        if point is None:
            unknown.append(names[0])
            continue
        signal, unit = point
        values = as_numbers(signal, cells) if isinstance(cells, list) else cells
        if unit:
            with np.errstate(over="ignore"):
                values = to_si(values, unit, signal.quantity)
        kept = signal.plausible(values) & timely
        if (kept_lines := int(np.count_nonzero(kept))) == len(kept):
            yield signal.name, (numbers, times_us, values)
            continue
        unrouted.add("impossible_value", line, timely_lines - kept_lines, [key])
        kept |= unknown_states(cells, values) & timely
        if kept.any():
            yield signal.name, (numbers[kept], times_us[kept], values[kept])
    if len(unknown) == len(line.fields):
        unrouted.add("no_known_field", line, timely_lines, unknown)
    # What comes beside a value only describes it.
    elif unknown and value_key != "value" and "entity_id" not in line.tags:
        unrouted.add("fields_ignored", line, timely_lines, unknown)


def _key_of_value(line: Line, points: dict[str, Point]) -> str | None:
    """The field that holds the value of a point which the line names elsewhere, if any does.

    MQTT bridges and Home Assistant call it `value`. Home Assistant sends a state that it cannot
    turn into a number, such as `heat`, only as the text `state`.
    """
    if "value" in line.fields:
        return "value"
    is_text = isinstance(line.fields.get("state"), str)
    return "state" if is_text and "state" not in points else None


def _names_of_value(line: Line) -> list[str]:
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
