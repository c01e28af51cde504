"""A site's hourly weather from its `weather_source`, which stands in where no sensor has a reading.

It is stored as it came, apart from the readings. Its bias against the local sensor is corrected on
reading, so that a model sees one kind of weather throughout.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.database.base import upsert
from app.database.connection import Database
from app.database.lookup import Lookup
from app.thermal.series import FloatArray, IntArray, ZoneSeries
from app.zones.profile import ZoneProfile
from app.zones.signals import WEATHER_SIGNALS
from app.zones.tables import Site, WeatherDay

Origin = Literal["archive", "forecast"]
# Where both have a value, the first wins. The archive lags by some days.
ORIGINS: tuple[Origin, ...] = ("archive", "forecast")
Corrections = Mapping[str, Mapping[str, Any]]
"""By signal and origin: 24 offsets in K by hour of the UTC day, or for the sun one factor."""

_HOUR_US = 3_600_000_000
_DAY_US = 24 * _HOUR_US
_DAYS = Lookup(
    select(WeatherDay.origin, WeatherDay.day, WeatherDay.packed_values).where(
        WeatherDay.site_id == bindparam("site_id"),
        WeatherDay.day >= bindparam("first"),
        WeatherDay.day < bindparam("stop"),
    )
)


@dataclass(frozen=True, eq=False)
class HourlyWeather:
    """Whole UTC days, counted from 1970. `values` has a row for each of `WEATHER_SIGNALS`.

    Temperature holds at each hour, and the sun is the mean of the hour after. NaN is unknown.
    """

    first_day: int
    values: FloatArray

    @classmethod
    def unknown(cls, first_day: int, stop_day: int) -> "HourlyWeather":
        return cls(first_day, np.full((len(WEATHER_SIGNALS), 24 * (stop_day - first_day)), np.nan))

    @property
    def stop_day(self) -> int:
        return self.first_day + len(self.values[0]) // 24

    @property
    def times_us(self) -> IntArray:
        return self.first_day * _DAY_US + _HOUR_US * np.arange(self.values.shape[1], dtype=np.int64)

    @property
    def by_day(self) -> FloatArray:
        """A view by day, signal and hour."""
        return self.values.reshape(len(WEATHER_SIGNALS), -1, 24).swapaxes(0, 1)

    def __getitem__(self, signal: str) -> FloatArray:
        row: FloatArray = self.values[WEATHER_SIGNALS.index(signal)]
        return row

    def until(self, time_us: int) -> "HourlyWeather":
        return replace(self, values=np.where(self.times_us <= time_us, self.values, np.nan))

    def outdoor_temp_c(self, times_us: IntArray) -> FloatArray:
        return np.asarray(np.interp(times_us, self.times_us, self["outdoor_temp_c"]), np.float64)

    def solar_w_m2(self, edges_us: IntArray) -> FloatArray:
        """The mean over each step, and NaN where any of it is unknown."""
        hours_us = np.append(self.times_us, self.stop_day * _DAY_US)

        def mean(hourly: FloatArray) -> FloatArray:
            total = np.interp(edges_us, hours_us, np.append(0, np.cumsum(hourly)))
            return np.asarray(np.diff(total) * _HOUR_US / np.diff(edges_us), np.float64)

        unknown = np.isnan(self["solar_w_m2"])
        means = np.maximum(mean(np.where(unknown, 0, self["solar_w_m2"])), 0)
        return np.where(mean(unknown.astype(float)) > 0, np.nan, means)


def corrected(
    corrections: Corrections, signal: str, origin: Origin, times_us: IntArray, values: FloatArray
) -> FloatArray:
    """The values as the local sensor would read them."""
    correction = corrections.get(signal, {}).get(origin)
    if correction is None:
        return values
    if signal == "solar_w_m2":
        return values * float(correction)
    offsets_k: FloatArray = np.array(correction, np.float64)[times_us // _HOUR_US % 24]
    return values + offsets_k


def with_past_weather(database: Database, zone: ZoneProfile, series: ZoneSeries) -> ZoneSeries:
    """The series, with the site's fetched weather wherever it has no reading."""
    if not (zone.weather_source and zone.site_id):
        return series
    outdoor_temp_c = series.outdoor_temp_c
    solar_w_m2 = series.solar_w_m2
    if solar_w_m2 is None:
        solar_w_m2 = np.full(len(outdoor_temp_c), np.nan)
    if not np.isnan(outdoor_temp_c + solar_w_m2).any():
        return series
    steps = np.arange(len(outdoor_temp_c) + 1, dtype=np.int64)
    edges_us = round(series.start_s * 1e6) + round(series.step_s * 1e6) * steps
    edges_us[-1] = edges_us[-2] + 1_000_000  # The last step has not begun: the value in force.
    weather = _corrected_weather(database, zone.site_id, zone.weather_corrections, edges_us)
    solar_w_m2 = filled(solar_w_m2, weather.solar_w_m2(edges_us))
    return replace(
        series,
        outdoor_temp_c=filled(outdoor_temp_c, weather.outdoor_temp_c(edges_us[:-1])),
        solar_w_m2=None if np.isnan(solar_w_m2).all() else solar_w_m2,
    )


def site_past_weather(database: Database, site: Site, edges_us: IntArray) -> dict[str, FloatArray]:
    """Each signal's mean over each step, to stand in for the site's sensors. NaN is unknown."""
    if not site.weather_source or len(edges_us) < 2:
        return {name: np.full(len(edges_us[1:]), np.nan) for name in WEATHER_SIGNALS}
    weather = _corrected_weather(database, site.id, site.weather_corrections, edges_us)
    lengths_us = np.diff(edges_us)
    parts = int(lengths_us.max()) // _HOUR_US + 1
    within_us = edges_us[:-1, None] + lengths_us[:, None] * (2 * np.arange(parts) + 1) // (
        2 * parts
    )
    return {
        "outdoor_temp_c": weather.outdoor_temp_c(within_us).mean(axis=1),
        "solar_w_m2": weather.solar_w_m2(edges_us),
    }


def load_weather(
    database: Database, site_id: int, first_day: int, stop_day: int
) -> dict[Origin, HourlyWeather]:
    """As it came, with no correction."""
    loaded = {origin: HourlyWeather.unknown(first_day, stop_day) for origin in ORIGINS}
    for origin, day, packed in _DAYS.all(database, site_id=site_id, first=first_day, stop=stop_day):
        loaded[origin].by_day[day - first_day] = np.frombuffer(packed, "<f8").reshape(-1, 24)
    return loaded


def store_weather(session: Session, site_id: int, origin: Origin, weather: HourlyWeather) -> None:
    """Replace the days of which anything is known."""
    rows = [
        {"site_id": site_id, "day": day, "origin": origin, "packed_values": values.tobytes()}
        for day, values in enumerate(weather.by_day.astype("<f8"), weather.first_day)
        if not np.isnan(values).all()
    ]
    if rows:
        insert = upsert(session, WeatherDay)
        content = {"packed_values": insert.excluded.packed_values}
        key = ["site_id", "day", "origin"]
        statement = insert.on_conflict_do_update(index_elements=key, set_=content)
        session.connection().execute(statement, rows)


def filled(values: FloatArray, fallback: FloatArray) -> FloatArray:
    return np.where(np.isnan(values), fallback, values)


def _corrected_weather(
    database: Database, site_id: int, corrections: Corrections, edges_us: IntArray
) -> HourlyWeather:
    first_day = int(edges_us[0]) // _DAY_US
    stop_day = (int(edges_us[-1]) + _HOUR_US) // _DAY_US + 1
    joined = HourlyWeather.unknown(first_day, stop_day)
    times_us = joined.times_us
    for origin, weather in load_weather(database, site_id, first_day, stop_day).items():
        for name in WEATHER_SIGNALS:
            values = corrected(corrections, name, origin, times_us, weather[name])
            joined[name][:] = filled(joined[name], values)
    return joined
