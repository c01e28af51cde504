"""Sites and zones. `name` is the caller's own id; `id` is ours, and is never reused."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ForeignKey, Text, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.database.base import Base, utc_now

DEFAULT_WINDOW_DAYS = 28
Method = Literal["auto", "spdir", "multilag"]
WeatherSource = Literal["open-meteo"]


class Place(Base):
    """What zones and sites have in common: both log readings."""

    __abstract__ = True
    __table_args__ = ({"sqlite_autoincrement": True},)

    id: Mapped[int] = mapped_column(primary_key=True, sort_order=-1)
    name: Mapped[str] = mapped_column(unique=True, sort_order=-1)
    timezone: Mapped[str]
    logged_on_change: Mapped[list[str]] = mapped_column(default=list)
    interval_means: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    closures: Mapped[list[dict[str, Any]]] = mapped_column(default=list, server_default="[]")
    # How fetched weather is matched to this place's sensors: see `past_weather.Corrections`.
    weather_corrections: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    # For each signal, the BMS's name for it and its unit.
    points: Mapped[dict[str, Any]] = mapped_column(default=dict)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class Site(Place):
    __tablename__ = "sites"

    forecast_max_age_hours: Mapped[int] = mapped_column(default=24)
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    weather_source: Mapped[WeatherSource | None] = mapped_column(Text)
    weather_state: Mapped[dict[str, Any]] = mapped_column(default=dict, server_default="{}")
    holidays: Mapped[str | None]

    @property
    def site_name(self) -> str:
        return self.name


class Zone(Place):
    __tablename__ = "zones"

    site_id: Mapped[int | None] = mapped_column(ForeignKey("sites.id"), index=True)
    method: Mapped[Method] = mapped_column(Text, default="auto")
    step_minutes: Mapped[int | None]
    window_days: Mapped[int] = mapped_column(default=DEFAULT_WINDOW_DAYS)
    # Training may widen a window that the user has not set.
    window_chosen: Mapped[bool] = mapped_column(default=False, server_default=false())
    retrain_every_minutes: Mapped[int | None]
    heat: Mapped[dict[str, Any]] = mapped_column(default=dict)
    exclusions: Mapped[list[dict[str, Any]]] = mapped_column(default=list)
    plan_settings: Mapped[dict[str, Any] | None]

    newest_temperature_at: Mapped[datetime | None]
    # The first `unavailable` after that reading.
    temperature_lost_at: Mapped[datetime | None]
    # Goes up whenever the input of a fit changes. It is 0 until the first reading.
    revision: Mapped[int] = mapped_column(default=0)
    # The last such change that was not a live reading: a backfill, a deletion or a setting.
    history_changed_at: Mapped[datetime | None]

    site: Mapped[Site | None] = relationship(lazy="selectin")

    @property
    def site_name(self) -> str | None:
        return self.site.name if self.site else None

    def note_changed_history(self) -> None:
        """Call with the row locked."""
        if self.revision:
            self.revision += 1
            self.history_changed_at = utc_now()


class WeatherDay(Base):
    """One UTC day of a site's fetched weather, as `past_weather.HourlyWeather` describes."""

    __tablename__ = "site_weather"

    site_id: Mapped[int] = mapped_column(
        ForeignKey("sites.id", ondelete="CASCADE"), primary_key=True
    )
    day: Mapped[int] = mapped_column(primary_key=True)
    origin: Mapped[str] = mapped_column(primary_key=True)
    # Little-endian float64: 24 hours of each signal.
    packed_values: Mapped[bytes]
