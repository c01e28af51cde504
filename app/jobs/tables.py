"""Leases: each ends at `lease_until` unless its holder renews it, so none outlives a crash."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class JobLease(Base):
    """The latest start of a periodic job."""

    __tablename__ = "job_leases"

    name: Mapped[str] = mapped_column(primary_key=True)
    holder: Mapped[str]
    started_at: Mapped[datetime]
    lease_until: Mapped[datetime]


class TrainingHold(Base):
    """An import in progress."""

    __tablename__ = "training_holds"

    holder: Mapped[str] = mapped_column(primary_key=True)
    site_id: Mapped[int | None] = mapped_column(ForeignKey("sites.id", ondelete="CASCADE"))
    zone_id: Mapped[int | None] = mapped_column(ForeignKey("zones.id", ondelete="CASCADE"))
    lease_until: Mapped[datetime]
