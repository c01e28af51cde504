"""Packs a signal's samples into rows, and unpacks them.

Values are little-endian float64. Times take one of three forms, which their length tells apart:
nothing if they are evenly spaced; the intervals, in units of their greatest common divisor, as
unsigned integers of 1, 2 or 4 bytes; or int64 microseconds.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from app.measurements.readings import Readings, Samples
from app.measurements.tables import Block, SiteBlock, ZoneBlock
from app.thermal.series import IntArray
from app.zones.tables import Site, Zone

# A new reading rewrites its block, so blocks are small; a month is still only tens of rows.
BLOCK_SAMPLES = 480
BEGINNING_US, END_US = 0, 2**62

Row = Sequence[Any]


def table_of(place: Zone | Site) -> type[Block]:
    return ZoneBlock if isinstance(place, Zone) else SiteBlock


def columns(table: type[Block]) -> tuple[Any, ...]:
    """What `unpack` needs at the start of a row."""
    return table.signal, table.first_us, table.last_us, table.packed_times, table.packed_values


def pack(
    place_id: int,
    signal: str,
    samples: Samples,
    start_us: int,
    stop_us: int,
    *,
    growing_backwards: bool = False,
) -> list[dict[str, Any]]:
    """Rows for the samples, which together span from `start_us` to `stop_us`."""
    firsts = _first_samples(len(samples), stop_us == END_US, growing_backwards)
    edges_us = [start_us, *(samples.times_us.item(first) for first in firsts[1:]), stop_us]
    rows = []
    for number, (first, stop) in enumerate(pairwise([*firsts, len(samples)])):
        part = samples[first:stop]
        rows.append(
            {
                "place_id": place_id,
                "signal": signal,
                "start_us": edges_us[number],
                "stop_us": edges_us[number + 1],
                "first_us": part.times_us.item(0),
                "last_us": part.times_us.item(-1),
                "count": part.value_count,
                "packed_times": _pack_times(part.times_us),
                "packed_values": part.values.astype("<f8", copy=False).tobytes(),
            }
        )
    return rows


def _first_samples(count: int, is_last: bool, growing_backwards: bool) -> list[int]:
    """Where each block starts. Only a signal's first and last can be less than half full.

    A log that grows at one end leaves full blocks behind. Anywhere else, blocks share equally.
    """
    if count <= BLOCK_SAMPLES:
        return [0] if count else []
    if growing_backwards:
        return [0, *range(count % BLOCK_SAMPLES or BLOCK_SAMPLES, count, BLOCK_SAMPLES)]
    if is_last:
        return list(range(0, count, BLOCK_SAMPLES))
    parts = math.ceil(count / BLOCK_SAMPLES)
    return [count * part // parts for part in range(parts)]


def unpack(rows: Sequence[Row]) -> Samples:
    """The samples of one signal's rows, which must be in order."""
    times_us = [_unpack_times(row[3], row[1], row[2], len(row[4]) // 8) for row in rows]
    if len(rows) == 1:
        return Samples(times_us[0], np.frombuffer(rows[0][4], "<f8"))
    return Samples(np.concatenate(times_us), np.frombuffer(b"".join(r[4] for r in rows), "<f8"))


def by_signal(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """Each signal's rows, in order."""
    groups = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[1]):
        groups[row[0]].append(row)
    return groups


def unpack_all(rows: Iterable[Row]) -> Readings:
    return Readings({signal: unpack(group) for signal, group in by_signal(rows).items()})


def _pack_times(times_us: IntArray) -> bytes | None:
    if len(times_us) < 3:
        return None
    intervals_us = times_us[1:] - times_us[:-1]
    ticks = intervals_us // np.gcd.reduce(intervals_us)
    longest = int(ticks.max())
    if longest == 1:
        return None
    for width in (1, 2, 4):
        if longest < 256**width:
            return bytes(ticks.astype(f"<u{width}").tobytes())
    return times_us.astype("<i8", copy=False).tobytes()


def _unpack_times(packed: bytes | None, first_us: int, last_us: int, count: int) -> IntArray:
    if not packed:
        step_us = (last_us - first_us) // (count - 1) if count > 1 else 1
        return np.arange(first_us, first_us + count * step_us, step_us, dtype=np.int64)
    if len(packed) == 8 * count:
        return np.frombuffer(packed, "<i8")
    times_us = np.zeros(count, np.int64)
    times_us[1:] = np.frombuffer(packed, f"<u{len(packed) // (count - 1)}")
    np.add.accumulate(times_us, out=times_us)
    times_us *= (last_us - first_us) // times_us.item(-1)
    times_us += first_us
    return times_us
