"""Weather forecasts and dated prices."""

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
    # The `weather_source` that it was fetched from, or null if it was posted.
    source: Mapped[str | None]


class Price(Base):
    """The price from `start_us` up to `stop_us`. The key leads a query to the first in force."""

    __tablename__ = "site_prices"

    site_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True
    )
    stop_us: Mapped[int] = mapped_column(primary_key=True)
    start_us: Mapped[int]
    price_per_kwh: Mapped[float]
