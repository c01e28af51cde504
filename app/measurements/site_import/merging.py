"""How a file's readings meet those that a zone or site has stored."""

from collections.abc import Mapping

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.measurements.files.options import SavedPoint
from app.measurements.readings import NO_SAMPLES, Readings, Samples
from app.measurements.storage import blocks
from app.measurements.tables import ZoneBlock
from app.zones.tables import Site, Zone

_MOST_NAMED = 5
# Two exports of one reading may round it differently.
_ROUNDING = 1e-3


def has_signal(session: Session, zone: Zone, signal: str) -> bool:
    stored = select(ZoneBlock.stop_us).filter_by(place_id=zone.id, signal=signal)
    return session.scalar(stored.limit(1)) is not None


def has_heat(session: Session, zone: Zone) -> bool:
    """Whether the zone's heat was set, or has been metered."""
    return bool(zone.heat) or has_signal(session, zone, "hvac_kw")


def _stored(session: Session, place: Zone | Site, signal: str, from_us: int, to_us: int) -> Samples:
    """The values of the blocks that reach into this time."""
    table = blocks.table_of(place)
    statement = select(*blocks.columns(table)).where(
        table.place_id == place.id,
        table.signal == signal,
        table.stop_us > from_us,
        table.start_us <= to_us,
    )
    samples = blocks.unpack_all(session.execute(statement)).get(signal, NO_SAMPLES)
    return samples[np.isfinite(samples.values)]


def _is_running_total(signal: str, saved: Mapping[str, SavedPoint]) -> bool:
    return signal == "energy_kwh" and signal in saved and bool(saved[signal].energy_per_interval)


def replaced_values(
    session: Session, place: Zone | Site, readings: Readings, saved: Mapping[str, SavedPoint]
) -> dict[str, int]:
    """By signal, how many stored values these readings would change."""
    counts = {}
    for signal, new in readings.items():
        old = _stored(session, place, signal, int(new.times_us[0]), int(new.times_us[-1]))
        if not len(old):
            continue
        at = np.minimum(old.times_us.searchsorted(new.times_us), len(old) - 1)
        same_time = old.times_us[at] == new.times_us
        before, after = old.values[at][same_time], new.values[same_time]
        if _is_running_total(signal, saved):
            before, after = np.diff(before), np.diff(after)
        counts[signal] = int(
            np.count_nonzero(~np.isclose(before, after, rtol=_ROUNDING / 10, atol=_ROUNDING))
        )
    return {signal: count for signal, count in counts.items() if count}


def replacement_warning(replaced: Mapping[str, int]) -> list[str]:
    if not replaced:
        return []
    named = [f"{count:,} of {what}" for what, count in replaced.items()]
    more = f" and {len(named) - _MOST_NAMED} more signals" * (len(named) > _MOST_NAMED)
    return [
        f"This import replaces stored values with different ones: {', '.join(named[:_MOST_NAMED])}"
        f"{more}. Check that it holds the same points, in the same units, as the earlier ones."
    ]


def continued(
    session: Session, place: Zone | Site, readings: Readings, saved: Mapping[str, SavedPoint]
) -> Readings:
    """A total that was summed from zero goes on from the stored count, and later counts from it."""
    if "energy_kwh" not in readings or not _is_running_total("energy_kwh", saved):
        return readings
    new = readings["energy_kwh"]
    first_us, last_us = int(new.times_us[0]), int(new.times_us[-1])
    old = _stored(session, place, "energy_kwh", first_us, blocks.END_US)
    if not len(old):
        return readings
    at_first, at_last = np.interp([first_us, last_us], old.times_us, old.values)
    new = Samples(new.times_us, new.values + at_first)
    later = old.between(last_us + 1, None)
    shifted = Samples(later.times_us, np.maximum(later.values + (new.values[-1] - at_last), 0))
    return Readings(readings | {"energy_kwh": shifted.updated(new)})
