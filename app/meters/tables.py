"""Versions of a site's meter model."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base, utc_now


class MeterVersion(Base):
    """At most one of a site's versions is `active`. Change that with the site's row locked."""

    __tablename__ = "meter_versions"

    site_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True
    )
    number: Mapped[int] = mapped_column(primary_key=True)
    active: Mapped[bool] = mapped_column(default=False)
    pinned: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    window_end: Mapped[datetime]
    findings: Mapped[list[dict[str, Any]]]
    report: Mapped[dict[str, Any]]
    # By zone id, the `heat` settings that the fit saw.
    zone_heat: Mapped[dict[str, Any] | None]
    model: Mapped[dict[str, Any]] = mapped_column(deferred=True)
