"""Versions, which are never updated, and each zone's pointer to the one it serves."""

from datetime import datetime
from typing import Any
from uuid import uuid4

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base, utc_now


class Version(Base):
    __tablename__ = "versions"

    zone_id: Mapped[int] = mapped_column(
        ForeignKey("zones.id", ondelete="CASCADE"), primary_key=True
    )
    number: Mapped[int] = mapped_column(primary_key=True)
    # The key for caches: after a backup is restored, a number can belong to another model.
    uid: Mapped[str] = mapped_column(default=lambda: uuid4().hex)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    training_id: Mapped[int | None]
    window_end: Mapped[datetime]
    package_version: Mapped[str]
    # The large columns come last, where SQLite does not have to read past them.
    settings: Mapped[dict[str, Any]] = mapped_column(default=dict)
    findings: Mapped[list[dict[str, Any]]] = mapped_column(default=list)
    report: Mapped[dict[str, Any]] = mapped_column(default=dict)
    model: Mapped[dict[str, Any]] = mapped_column(deferred=True)
    diagnostics: Mapped[bytes | None] = mapped_column(deferred=True)


class ActiveVersion(Base):
    """Exists once a version of the zone has been activated."""

    __tablename__ = "active_versions"

    zone_id: Mapped[int] = mapped_column(
        ForeignKey("zones.id", ondelete="CASCADE"), primary_key=True
    )
    number: Mapped[int]
    pinned: Mapped[bool] = mapped_column(default=False)
    activated_at: Mapped[datetime] = mapped_column(default=utc_now)


class VersionCounter(Base):
    """Keeps deleted numbers from reuse. Every change to a zone's versions locks this row first."""

    __tablename__ = "version_counters"

    zone_id: Mapped[int] = mapped_column(
        ForeignKey("zones.id", ondelete="CASCADE"), primary_key=True
    )
    last_number: Mapped[int]
