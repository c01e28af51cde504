"""What each zone is served, when each site is planned next, and the plans that were served."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class Replanning(Base):
    """Exists from a site's first scheduled plan until its replanning is turned off."""

    __tablename__ = "site_replanning"

    site_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True
    )
    planned_at: Mapped[datetime]
    due_at: Mapped[datetime]
    # What the last plan was made from. When that changes, the site is due at once.
    inputs: Mapped[str]
    nudge_seed: Mapped[int]


class ZoneSetpointsRow(Base):
    __tablename__ = "zone_setpoints"

    zone_id: Mapped[int] = mapped_column(
        ForeignKey("zones.id", ondelete="CASCADE"), primary_key=True
    )
    # A `Trajectory`.
    trajectory: Mapped[dict[str, Any]]
    # A `Following`, once there are readings to compare with what was served.
    following: Mapped[dict[str, Any] | None]
    # A packed `History`.
    history: Mapped[bytes]


class ServedPlanRow(Base):
    __tablename__ = "served_plans"
    __table_args__ = (Index(None, "site_id", "made_at"), {"sqlite_autoincrement": True})

    id: Mapped[int] = mapped_column(primary_key=True)
    site_id: Mapped[int] = mapped_column(ForeignKey("sites.id", ondelete="CASCADE"))
    made_at: Mapped[datetime]
    valid_until: Mapped[datetime] = mapped_column(index=True)
    peak_so_far_kw: Mapped[float]
    # A `SitePlan` as JSON, compressed with zlib.
    packed_plan: Mapped[bytes]
