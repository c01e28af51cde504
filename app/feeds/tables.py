"""Weather forecasts."""

from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.database.base import Base


class Forecast(Base):
    __tablename__ = "site_forecasts"

    site_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True
    )
    issued_us: Mapped[int] = mapped_column(primary_key=True)
    # For each signal, its times in Unix microseconds and its values.
    signals: Mapped[dict[str, Any]]
