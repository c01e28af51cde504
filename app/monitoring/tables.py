"""The newest live errors of each zone, kept so that a list of zones need not replay any model."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class HealthCheck(Base):
    __tablename__ = "health_checks"

    zone_id: Mapped[int] = mapped_column(
        ForeignKey("zones.id", ondelete="CASCADE"), primary_key=True
    )
    version: Mapped[int]
    zone_revision: Mapped[int]
    checked_at: Mapped[datetime]
    # A temperature from this time on calls for the next check at once.
    outdated_from: Mapped[datetime]
    live_errors: Mapped[dict[str, Any] | None]
