"""What the newest of a zone's stored temperatures say, without putting them on a grid."""

from datetime import datetime

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.measurements.readings import NO_SAMPLES, Samples, from_us, to_us
from app.measurements.storage import blocks
from app.measurements.tables import ZoneBlock


def lost_after(session: Session, zone_id: int, reading_at: datetime | None) -> datetime | None:
    """When the sensor became unavailable, if that is the next thing it said after a reading."""
    if reading_at is None:
        return None
    after_us = to_us(reading_at) + 1
    rows = _blocks(zone_id).where(ZoneBlock.stop_us > after_us, ZoneBlock.last_us >= after_us)
    later = _samples(session, rows.order_by(ZoneBlock.stop_us).limit(1)).between(after_us, None)
    return from_us(later.times_us[0]) if later and not later[:1].value_count else None


def newest_temperatures(
    session: Session, zone_id: int, until: datetime, most_blocks: int = 2
) -> Samples:
    """The last readings at or before `until`. A block holds some hundred."""
    until_us = to_us(until)
    rows = _blocks(zone_id).where(ZoneBlock.count > 0, ZoneBlock.first_us <= until_us)
    newest = rows.order_by(ZoneBlock.stop_us.desc()).limit(most_blocks)
    return _samples(session, newest).between(None, until_us + 1).known()


def _blocks(zone_id: int) -> Select[*tuple[object, ...]]:
    return select(*blocks.columns(ZoneBlock)).filter_by(place_id=zone_id, signal="zone_temp_c")


def _samples(session: Session, rows: Select[*tuple[object, ...]]) -> Samples:
    return blocks.unpack_all(session.execute(rows)).get("zone_temp_c", NO_SAMPLES)
