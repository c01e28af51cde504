"""Stores readings. Of two values for one signal and time, the later one wins."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import and_, bindparam, delete, or_, select
from sqlalchemy.orm import Session, lazyload

from app.database.base import utc_now
from app.database.bulk import upsert_rows
from app.database.connection import count
from app.errors import Unavailable
from app.measurements.readings import HOUR_US, NO_SAMPLES, Readings, Samples, from_us, to_us
from app.measurements.storage import blocks
from app.measurements.storage.temperatures import lost_after
from app.measurements.tables import Block, SiteBlock, ZoneBlock
from app.zones.lookup import locked
from app.zones.tables import Site, Zone

# Signals of one zone arrive out of step. Only what is older than this changes its history.
LATE_US = 6 * HOUR_US
_PLACES_IN_A_QUERY = 200
_KEY = ("place_id", "stop_us", "signal")

Batch = Mapping[Zone | Site, Readings]


def store(session: Session, batch: Batch) -> None:
    """Merge readings into their zones and sites."""
    spans_us = {place: span for place, readings in batch.items() if (span := readings.span_us)}
    sites = [place for place in spans_us if isinstance(place, Site)]
    zones = [place for place in spans_us if isinstance(place, Zone)]
    sharing = _lock(session, sites, zones, spans_us)

    changed_sites = {site.id for site, _ in _merge(session, SiteBlock, sites, batch, spans_us)}
    for zone in sharing:
        if zone.site_id in changed_sites:
            zone.note_changed_history()
    for zone, changed_from_us in _merge(session, ZoneBlock, zones, batch, spans_us):
        _note_readings(session, zone, batch[zone], changed_from_us)
    count(session, "readings_stored", sum(each.value_count for each in batch.values()))


def _lock(
    session: Session,
    sites: list[Site],
    zones: list[Zone],
    spans_us: Mapping[Zone | Site, tuple[int, int]],
) -> list[Zone]:
    """Lock all that may change, and give the zones whose past weather this batch reaches."""
    sharing: list[Zone] = []
    for site in sites:
        past = Zone.newest_temperature_at > from_us(spans_us[site][0] + LATE_US)
        sharing += session.scalars(select(Zone).where(Zone.site_id == site.id, past))
    _lock_rows(session, Site, {site.id for site in sites})
    _lock_rows(session, Zone, {zone.id for zone in zones + sharing})
    return sharing


def _lock_rows(session: Session, kind: Any, ids: set[int]) -> None:
    # SQLite's transaction already holds the only lock there is.
    if session.get_bind().dialect.name == "sqlite":
        return
    for some in _in_groups(sorted(ids)):
        rows = select(kind).where(kind.id.in_(some)).order_by(kind.id).options(lazyload("*"))
        if len(session.scalars(locked(rows)).all()) < len(some):
            raise Unavailable("deleted_meanwhile", "A zone or site was just deleted. Send again.")


def _in_groups(places: Sequence[Any]) -> Iterator[Sequence[Any]]:
    for first in range(0, len(places), _PLACES_IN_A_QUERY):
        yield places[first : first + _PLACES_IN_A_QUERY]


def _merge(
    session: Session,
    table: type[Block],
    places: Sequence[Any],
    batch: Batch,
    spans_us: Mapping[Zone | Site, tuple[int, int]],
) -> list[tuple[Any, int]]:
    """Write the blocks that change, and give each place that changed with the time from which."""
    changed = []
    for group in _in_groups(places):
        stored = _stored_blocks(session, table, {place.id: spans_us[place] for place in group})
        rows: list[dict[str, Any]] = []
        shrunk: list[dict[str, Any]] = []
        for place in group:
            old = blocks.by_signal(stored[place.id])
            changes = [
                change
                for signal, samples in batch[place].items()
                for change in _changes(place.id, signal, samples, old.get(signal, []))
            ]
            if changes:
                changed.append((place, min(time_us for time_us, _ in changes)))
                rows += [row for _, packed in changes for row in packed]
                split = (packed[-1] for _, packed in changes if len(packed) > 1)
                shrunk += [row for row in split if row["stop_us"] != blocks.END_US]
        if shrunk:
            # SQLite merges half-empty pages when a row is deleted, but not when one gets shorter.
            is_row = (getattr(table, name) == bindparam(name) for name in _KEY)
            session.connection().execute(delete(table).where(*is_row), shrunk)
        if rows:
            upsert_rows(session, table.__table__, rows)
    return changed


def _stored_blocks(
    session: Session, table: type[Block], spans_us: dict[int, tuple[int, int]]
) -> dict[int, list[blocks.Row]]:
    sharing_a_span = defaultdict(list)
    # Widened to whole hours, most spans of a batch are the same, and the query stays short.
    for place_id, (first_us, last_us) in spans_us.items():
        hours_us = first_us - first_us % HOUR_US, last_us - last_us % HOUR_US + HOUR_US
        sharing_a_span[hours_us].append(place_id)
    overlapping = (
        and_(table.place_id.in_(ids), table.stop_us > first_us, table.start_us <= last_us)
        for (first_us, last_us), ids in sharing_a_span.items()
    )
    statement = select(*blocks.columns(table), table.start_us, table.stop_us, table.place_id)
    stored: dict[int, list[blocks.Row]] = defaultdict(list)
    for row in session.connection().execute(statement.where(or_(*overlapping))).all():
        stored[row[-1]].append(row)
    return stored


def _changes(
    place_id: int, signal: str, new: Samples, stored: list[blocks.Row]
) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """For each block that changes: the time from which, and the rows that replace it."""
    if not stored and new.value_count:
        rows = blocks.pack(place_id, signal, new, blocks.BEGINNING_US, blocks.END_US)
        yield int(new.times_us[0]), rows
    for row in stored:
        *_, start_us, stop_us, _ = row
        if not len(part := new.between(start_us, stop_us)):
            continue
        old = blocks.unpack([row])
        if (changed_us := _first_difference_us(old, part)) is not None:
            backwards = start_us == blocks.BEGINNING_US and part.times_us[-1] < old.times_us[0]
            merged = old.updated(part)
            yield (
                changed_us,
                blocks.pack(
                    place_id, signal, merged, start_us, stop_us, growing_backwards=backwards
                ),
            )


def _first_difference_us(old: Samples, new: Samples) -> int | None:
    if new.times_us[0] > old.times_us[-1]:
        return int(new.times_us[0])
    at = np.minimum(old.times_us.searchsorted(new.times_us), len(old) - 1)
    replaces = (old.values[at] != new.values) & ~np.isnan(new.values)
    differs = (old.times_us[at] != new.times_us) | replaces
    return int(new.times_us[differs.argmax()]) if differs.any() else None


def _note_readings(session: Session, zone: Zone, readings: Readings, changed_from_us: int) -> None:
    newest_us = to_us(zone.newest_temperature_at) if zone.newest_temperature_at else 0
    sent = readings.get("zone_temp_c", NO_SAMPLES)
    if len(temperatures := sent.known()):
        newest_us = max(newest_us, int(temperatures.times_us[-1]))
        zone.newest_temperature_at = from_us(newest_us)
    if len(temperatures) < len(sent) or (sent and zone.temperature_lost_at):
        zone.temperature_lost_at = lost_after(session, zone.id, zone.newest_temperature_at)
    zone.revision += 1
    if changed_from_us < newest_us - LATE_US:
        zone.history_changed_at = utc_now()
