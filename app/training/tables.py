"""Runs and due times. These tables are the only record of what is to be trained."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ForeignKey, Index, Text, text
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base, utc_now
from app.zones.tables import Method

Status = Literal["queued", "running", "accepted", "rejected", "failed"]
# Only a site's run is skipped: the site has no meter.
RunStatus = Literal[Status, "skipped"]
Trigger = Literal["request", "schedule", "drift", "retry"]

PENDING: tuple[Status, ...] = ("queued", "running")
_RUNNING = text("status = 'running'")


class Run(Base):
    """The fit of one zone or, with `site_id` in place of `zone_id`, of a site's meter model."""

    __tablename__ = "training_runs"
    __table_args__ = (
        Index(None, "zone_id", "id"),
        Index(None, "site_id", "id"),
        Index(None, "site_run_id"),
        Index(None, "status", "zone_id"),
        Index(
            "uq_training_runs_one_running_per_zone",
            "zone_id",
            unique=True,
            sqlite_where=_RUNNING,
            postgresql_where=_RUNNING,
        ),
        {"sqlite_autoincrement": True},
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    zone_id: Mapped[int | None] = mapped_column(ForeignKey("zones.id", ondelete="CASCADE"))
    site_id: Mapped[int | None] = mapped_column(ForeignKey("sites.id", ondelete="CASCADE"))
    # The site's run that was requested with this one, and that waits for it.
    site_run_id: Mapped[int | None]
    status: Mapped[RunStatus] = mapped_column(Text, default="queued")
    trigger: Mapped[Trigger] = mapped_column(Text)
    requested_by: Mapped[str | None]
    # As they were asked for: None means the zone's method and newest reading at the start.
    method: Mapped[Method | None] = mapped_column(Text)
    until: Mapped[datetime | None]
    activate: Mapped[bool] = mapped_column(default=True)

    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    due_at: Mapped[datetime] = mapped_column(default=utc_now)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    # Each start takes the next attempt number, and only that attempt may store a result.
    attempt: Mapped[int] = mapped_column(default=0)
    lease_until: Mapped[datetime | None]
    interruptions: Mapped[int] = mapped_column(default=0)
    earlier_failures: Mapped[int] = mapped_column(default=0)
    progress: Mapped[float] = mapped_column(default=0.0)
    stage: Mapped[str | None]

    version: Mapped[int | None]
    activated: Mapped[bool] = mapped_column(default=False)
    cpu_seconds: Mapped[float | None]
    settings: Mapped[dict[str, Any] | None]
    findings: Mapped[list[dict[str, Any]]] = mapped_column(default=list)
    # Of a refused fit only. An accepted one leaves them with its version.
    report: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)
    diagnostics: Mapped[bytes | None] = mapped_column(deferred=True)


class Schedule(Base):
    """When a zone is next due, and what its last run has already seen."""

    __tablename__ = "training_schedules"

    zone_id: Mapped[int] = mapped_column(
        ForeignKey("zones.id", ondelete="CASCADE"), primary_key=True
    )
    due_at: Mapped[datetime | None]  # None while the zone trains on request only.
    interval_minutes: Mapped[int | None]  # The interval from which `due_at` was worked out.
    last_run_at: Mapped[datetime]
    trained_revision: Mapped[int] = mapped_column(default=0)
    # The settings that say how to read the log, as they were when the last run was queued.
    reading_settings: Mapped[str | None]
    brought_forward_at: Mapped[datetime | None]
