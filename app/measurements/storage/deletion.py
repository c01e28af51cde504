"""Deletes readings: a range on request, or all that is older than the retention period."""

from datetime import timedelta

from sqlalchemy import delete, func, insert, select, update
from sqlalchemy.orm import Session

from app.access import audit
from app.access.caller import Caller
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import InvalidInput
from app.measurements.readings import NO_SAMPLES, from_us, to_us
from app.measurements.schemas import Selection
from app.measurements.storage import blocks
from app.measurements.storage.retrieval import bounds_us, logged_signals
from app.measurements.storage.temperatures import lost_after
from app.measurements.tables import SiteBlock, ZoneBlock
from app.zones.lookup import Address, find, locked
from app.zones.tables import Site, Zone
from app.zones.zones import audit_change, lock_members


def delete_readings(
    session: Session, caller: Caller, address: Address, selection: Selection
) -> int:
    """The number of values that were deleted."""
    if not (selection.start or selection.end or selection.signal):
        raise InvalidInput(
            "nothing_selected",
            "Say what to delete with `start`, `end` or `signal`. "
            "For everything, give start=1970-01-01T00:00:00Z.",
        )
    place = find(session, caller, address, lock=True)
    signals = set(selection.signal) or {each.signal for each in logged_signals(session, place)}
    deleted = sum(_cut(session, place, signal, *bounds_us(selection)) for signal in signals)
    if deleted:
        for zone in [place] if isinstance(place, Zone) else lock_members(session, place):
            zone.note_changed_history()
        audit_change(session, caller, place, "readings.deleted", deleted=deleted, **dict(selection))
    return deleted


def apply_retention(database: Database, days: int) -> int:
    """Delete readings older than `days`, one place at a time so that no writer waits long."""
    before = utc_now() - timedelta(days=days)
    before_us, deleted = to_us(before), 0
    for kind, table in ((Zone, ZoneBlock), (Site, SiteBlock)):
        oldest = table.start_us == blocks.BEGINNING_US, table.first_us < before_us
        with database.read() as session:
            place_ids = session.scalars(select(table.place_id).where(*oldest).distinct()).all()
        for place_id in place_ids:
            with database.write() as session:
                if place := session.scalar(locked(select(kind).where(kind.id == place_id))):
                    deleted += _expire(session, place, before_us)
    if deleted:
        with database.write() as session:
            caller = Caller.system("retention")
            audit.record(session, caller, "readings.expired", deleted=deleted, before=before)
    return deleted


def _expire(session: Session, place: Zone | Site, before_us: int) -> int:
    table = blocks.table_of(place)
    holding = table.place_id == place.id, table.stop_us > before_us, table.start_us <= before_us
    rows = session.execute(select(*blocks.columns(table)).where(*holding))
    deleted = 0
    for signal, samples in blocks.unpack_all(rows).items():
        stop_us = before_us
        earlier = samples.between(None, before_us + 1)
        if signal in place.logged_on_change and len(earlier):
            stop_us = int(earlier.times_us[-1])  # It is still in force, however old.
        deleted += _cut(session, place, signal, blocks.BEGINNING_US, stop_us)
    return deleted


def _cut(session: Session, place: Zone | Site, signal: str, start_us: int, stop_us: int) -> int:
    """Replace the blocks that the range touches with what is left of the two at its ends."""
    table = blocks.table_of(place)
    of_signal = table.place_id == place.id, table.signal == signal
    touched = *of_signal, table.stop_us >= start_us, table.start_us <= stop_us
    sizes = func.sum(table.count), func.sum(func.length(table.packed_values))
    totals = *sizes, func.min(table.start_us), func.max(table.stop_us)
    had, had_bytes, low_us, high_us = session.execute(select(*totals).where(*touched)).one()
    reaching_out = (table.first_us < start_us) | (table.last_us >= stop_us)
    rows = session.execute(select(*blocks.columns(table)).where(*touched, reaching_out))
    ends = blocks.unpack_all(rows).get(signal, NO_SAMPLES)
    kept = ends[(ends.times_us < start_us) | (ends.times_us >= stop_us)]
    if kept.values.nbytes == (had_bytes or 0):
        return 0
    session.execute(delete(table).where(*touched))
    if len(kept):
        session.execute(insert(table), blocks.pack(place.id, signal, kept, low_us, high_us))
    else:
        following = update(table).where(*of_signal, table.start_us == high_us)
        session.execute(following.values(start_us=low_us))
    if isinstance(place, Zone) and signal == "zone_temp_c":
        with_values = select(*blocks.columns(table)).where(*of_signal, table.count > 0)
        last = session.execute(with_values.order_by(table.stop_us.desc()).limit(1)).first()
        newest_us = blocks.unpack([last]).known().times_us[-1] if last else None
        place.newest_temperature_at = from_us(newest_us) if newest_us else None
        place.temperature_lost_at = lost_after(session, place.id, place.newest_temperature_at)
    return int(had) - kept.value_count
