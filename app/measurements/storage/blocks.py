"""Packs a signal's samples into rows, and unpacks them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
    place_id: int, signal: str, samples: Samples, start_us: int, stop_us: int
) -> list[dict[str, Any]]:
    """Rows for the samples, which together span from `start_us` to `stop_us`."""
    edges_us = [start_us, *samples.times_us[BLOCK_SAMPLES::BLOCK_SAMPLES].tolist(), stop_us]
    rows = []
    for number, first in enumerate(range(0, len(samples), BLOCK_SAMPLES)):
        part = samples[first : first + BLOCK_SAMPLES]
        first_us, last_us = int(part.times_us[0]), int(part.times_us[-1])
        packed_times = part.times_us.astype("<i8", copy=False).tobytes()
        even = packed_times == _even_times_us(first_us, last_us, len(part)).tobytes()
        rows.append(
            {
                "place_id": place_id,
                "signal": signal,
                "start_us": edges_us[number],
                "stop_us": edges_us[number + 1],
                "first_us": first_us,
                "last_us": last_us,
                "count": len(part),
                "packed_times": None if even else packed_times,
                "packed_values": part.values.astype("<f8", copy=False).tobytes(),
            }
        )
    return rows


def unpack(rows: Sequence[Row]) -> Samples:
    """The samples of one signal's rows, which must be in order."""
    times_us = [
        np.frombuffer(times, "<i8") if times else _even_times_us(first, last, len(values) // 8)
        for _, first, last, times, values, *_ in rows
    ]
    return Samples(np.concatenate(times_us), np.frombuffer(b"".join(r[4] for r in rows), "<f8"))


def by_signal(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """Each signal's rows, in order."""
    groups = defaultdict(list)
    for row in sorted(rows, key=lambda row: row[1]):
        groups[row[0]].append(row)
    return groups


def unpack_all(rows: Iterable[Row]) -> Readings:
    return Readings({signal: unpack(group) for signal, group in by_signal(rows).items()})


def _even_times_us(first_us: int, last_us: int, count: int) -> IntArray:
    step_us = (last_us - first_us) // (count - 1) if count > 1 else 1
    return np.arange(first_us, first_us + count * step_us, step_us, dtype=np.int64)
