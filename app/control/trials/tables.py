"""Trials. A result is worked out from the readings on request, and is not stored."""

from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import ForeignKey, false
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base, utc_now

PLANS, BASELINE = "P", "B"


class Trial(Base):
    __tablename__ = "trials"
    __table_args__ = ({"sqlite_autoincrement": True},)

    id: Mapped[int] = mapped_column(primary_key=True)
    site_id: Mapped[int] = mapped_column(ForeignKey("sites.id", ondelete="CASCADE"), index=True)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    created_by: Mapped[str]
    # Local dates as `date.toordinal` gives them. `stop_day` is the day after the last.
    first_day: Mapped[int]
    stop_day: Mapped[int]
    # A letter for each day: PLANS or BASELINE.
    arms: Mapped[str]
    # By ISO date, how long the mean zone was served a plan.
    hours_on_plans: Mapped[dict[str, Any]] = mapped_column(default=dict)
    # The caller says that it applies plans itself, so none need be served.
    own_controller: Mapped[bool] = mapped_column(default=False, server_default=false())

    @property
    def dates(self) -> list[date]:
        return [date.fromordinal(self.first_day) + timedelta(day) for day in range(len(self.arms))]
