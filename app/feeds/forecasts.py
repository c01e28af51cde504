"""A site's weather forecasts, kept with their issue times so that none is known too early."""

from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.base import upsert, utc_now
from app.errors import InvalidInput, NotFound
from app.feeds.forecast_schemas import ForecastRequest, ForecastView
from app.feeds.tables import Forecast
from app.measurements.readings import DAY_US, from_us, to_us
from app.zones.lookup import find_site
from app.zones.signals import WEATHER_SIGNALS

KEPT_FOR_US = 31 * DAY_US
_CLOCKS_DIFFER_BY = timedelta(minutes=15)


def save_forecast(
    session: Session, caller: Caller, site_name: str, request: ForecastRequest
) -> ForecastView:
    """It replaces one with the same issue time."""
    site = find_site(session, caller, site_name, lock=True)
    now = utc_now()
    if request.issued_at and request.issued_at > now + _CLOCKS_DIFFER_BY:
        raise InvalidInput(
            "issued_in_the_future",
            "`issued_at` is in the future. Give the time at which the forecast was made.",
        )
    issued_us = to_us(min(request.issued_at or now, now))
    points = sorted(request.forecast, key=lambda point: point.time)
    signals = {}
    for name in WEATHER_SIGNALS:
        given = {to_us(p.time): value for p in points if (value := getattr(p, name)) is not None}
        if given:
            signals[name] = [list(given), list(given.values())]
    insert = upsert(session, Forecast).values(site_id=site.id, issued_us=issued_us, signals=signals)
    key = ["site_id", "issued_us"]
    session.execute(insert.on_conflict_do_update(index_elements=key, set_={"signals": signals}))
    of_site = Forecast.site_id == site.id
    session.execute(delete(Forecast).where(of_site, Forecast.issued_us < issued_us - KEPT_FOR_US))
    return _view(issued_us, signals)


def newest_forecast(session: Session, caller: Caller, site_name: str) -> ForecastView:
    site = find_site(session, caller, site_name)
    newest = select(Forecast).filter_by(site_id=site.id).order_by(Forecast.issued_us.desc())
    forecast = session.scalar(newest.limit(1))
    if forecast is None:
        raise NotFound("forecast_not_found", "The site has no forecast. Post one to this route.")
    return _view(forecast.issued_us, forecast.signals)


def _view(issued_us: int, signals: dict[str, list[list[float]]]) -> ForecastView:
    points: dict[float, dict[str, float]] = {}
    for name, (times_us, values) in signals.items():
        for time_us, value in zip(times_us, values, strict=True):
            points.setdefault(time_us, {})[name] = value
    forecast = [{"time": from_us(int(time_us)), **points[time_us]} for time_us in sorted(points)]
    return ForecastView.model_validate({"issued_at": from_us(issued_us), "forecast": forecast})
