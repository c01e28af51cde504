"""A site's weather forecasts, kept with their issue times so that none is known too early."""

from datetime import timedelta
from typing import Any

import numpy as np
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.base import upsert, utc_now
from app.errors import InvalidInput, NotFound
from app.feeds.forecast_schemas import ForecastRequest, ForecastView
from app.feeds.open_meteo import CREDIT
from app.feeds.tables import Forecast
from app.measurements.readings import DAY_US, Readings, Samples, from_us, to_us
from app.zones.lookup import find_site
from app.zones.past_weather import Corrections, corrected
from app.zones.signals import SIGNALS, WEATHER_SIGNALS

KEPT_FOR_US = 31 * DAY_US
_CLOCK_TOLERANCE = timedelta(minutes=15)


def save_forecast(
    session: Session, caller: Caller, site_name: str, request: ForecastRequest
) -> ForecastView:
    """It replaces one with the same issue time."""
    site = find_site(session, caller, site_name, lock=True)
    now = utc_now()
    if request.issued_at and request.issued_at > now + _CLOCK_TOLERANCE:
        raise InvalidInput(
            "issued_in_the_future",
            "`issued_at` is in the future. Give the time at which the forecast was made.",
        )
    issued_us = to_us(min(request.issued_at or now, now))
    points = sorted(request.forecast, key=lambda point: point.time)
    readings = Readings()
    for name in WEATHER_SIGNALS:
        given = {to_us(p.time): value for p in points if (value := getattr(p, name)) is not None}
        if given:
            readings[name] = Samples(np.array(list(given)), np.array(list(given.values()), float))
    store_forecast(session, site.id, issued_us, readings)
    return _view(issued_us, readings, None)


def store_forecast(
    session: Session, site_id: int, issued_us: int, readings: Readings, source: str | None = None
) -> None:
    signals = {name: [s.times_us.tolist(), s.values.tolist()] for name, s in readings.items()}
    content = {"signals": signals, "source": source}
    insert = upsert(session, Forecast).values(site_id=site_id, issued_us=issued_us, **content)
    key = ["site_id", "issued_us"]
    session.execute(insert.on_conflict_do_update(index_elements=key, set_=content))
    of_site = Forecast.site_id == site_id
    session.execute(delete(Forecast).where(of_site, Forecast.issued_us < issued_us - KEPT_FOR_US))


def newest_forecast(session: Session, caller: Caller, site_name: str) -> ForecastView:
    site = find_site(session, caller, site_name)
    newest = select(Forecast).filter_by(site_id=site.id).order_by(Forecast.issued_us.desc())
    forecast = session.scalar(newest.limit(1))
    if forecast is None:
        raise NotFound(
            "forecast_not_found",
            "The site has no forecast. Post one to this route, or set its `weather_source`.",
        )
    readings = forecast_readings(forecast.signals, forecast.source, site.weather_corrections)
    return _view(forecast.issued_us, readings, forecast.source)


def forecast_readings(
    signals: dict[str, Any], source: str | None, corrections: Corrections
) -> Readings:
    """A stored forecast. One that was fetched is matched to the sensors; one posted is as given."""
    readings = Readings()
    for name, (times, given) in signals.items():
        times_us, values = np.array(times), np.array(given, float)
        if source:
            values = corrected(corrections, name, "forecast", times_us, values)
            values = values.round(2).clip(SIGNALS[name].lowest, SIGNALS[name].highest)
        readings[name] = Samples(times_us, values)
    return readings


def _view(issued_us: int, readings: Readings, source: str | None) -> ForecastView:
    points: dict[int, dict[str, float | None]] = {}
    for name, samples in readings.items():
        for time_us, value in zip(samples.times_us.tolist(), samples.values.tolist(), strict=True):
            points.setdefault(time_us, dict.fromkeys(WEATHER_SIGNALS))[name] = value
    forecast = [{"time": from_us(time_us), **points[time_us]} for time_us in sorted(points)]
    fetched = {"source": source, "credit": CREDIT} if source else {}
    return ForecastView.model_validate(
        {"issued_at": from_us(issued_us), "forecast": forecast, **fetched}
    )
