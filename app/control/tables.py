"""A site's saved plan settings. A zone's are a column of the zone."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base, utc_now


class SitePlanSettingsRow(Base):
    __tablename__ = "site_plan_settings"

    site_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True
    )
    updated_at: Mapped[datetime] = mapped_column(default=utc_now)
    # A copy from `settings`, for the scheduler's query.
    replan_every_minutes: Mapped[int | None]
    settings: Mapped[dict[str, Any]]
