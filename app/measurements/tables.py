"""Readings, and the record of InfluxDB lines that belonged nowhere."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class Block(Base):
    """Some hundred consecutive readings of one signal, packed as arrays.

    A signal's blocks divide all of time between them, each from `start_us` up to `stop_us`. Every
    block but the first starts with a reading, so the block that holds a time also holds the
    reading that was in force then.
    """

    __abstract__ = True

    place_id: Mapped[int]
    stop_us: Mapped[int] = mapped_column(primary_key=True)
    signal: Mapped[str] = mapped_column(primary_key=True)
    start_us: Mapped[int]
    first_us: Mapped[int]
    last_us: Mapped[int]
    # Of values that are not NaN.
    count: Mapped[int]
    # See `storage.blocks` for how these two are packed.
    packed_times: Mapped[bytes | None]
    packed_values: Mapped[bytes]


class ZoneBlock(Block):
    __tablename__ = "zone_readings"

    place_id: Mapped[int] = mapped_column(
        ForeignKey("zones.id", ondelete="CASCADE"), primary_key=True, sort_order=-1
    )


class SiteBlock(Block):
    __tablename__ = "site_readings"

    place_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True, sort_order=-1
    )


class Unrouted(Base):
    """Lines are grouped by what a user would have to put right."""

    __tablename__ = "unrouted_lines"

    # The site that the sender's key is limited to, or empty text.
    key_site: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str] = mapped_column(primary_key=True)
    description: Mapped[dict[str, Any]]
    count: Mapped[int]
    first_seen_at: Mapped[datetime]
    last_seen_at: Mapped[datetime]
