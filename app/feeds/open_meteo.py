"""Asks Open-Meteo, or a server with its format, for hourly weather."""

import time
from datetime import date, timedelta

import httpx
import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from app import __version__
from app.zones.past_weather import HourlyWeather
from app.zones.signals import SIGNALS

CREDIT = "Weather data by Open-Meteo.com (CC BY 4.0), https://open-meteo.com/"
MOST_PAST_DAYS = 92
FORECAST_DAYS = 8
_TIMEOUT_S = 10
# A year of hours takes 200 kB.
_MOST_BYTES = 8 * 2**20
_LONGEST_REASON = 200
_HOUR_S = 3600
# For each signal: Open-Meteo's name, its unit, and the hours by which its stamp is later than ours.
_VARIABLES = {
    "outdoor_temp_c": ("temperature_2m", "°C", 0),
    "solar_w_m2": ("shortwave_radiation", "W/m²", 1),
}

Location = tuple[float, float]


class FeedError(Exception):
    """Why an answer cannot be used. The message never holds the address, which may hold a key."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class _Hourly(BaseModel):
    model_config = ConfigDict(strict=True)

    time: list[int]
    temperature_2m: list[float | None] | None = None
    shortwave_radiation: list[float | None] | None = None


class _Answer(BaseModel):
    hourly: _Hourly
    hourly_units: dict[str, str] = {}


class _Refusal(BaseModel):
    reason: str


def fetch_forecast(url: str, location: Location, today: int, past_days: int) -> HourlyWeather:
    """The coming days, and the forecast model's own values for the days before `today`."""
    body = _get(url, location, past_days=past_days, forecast_days=FORECAST_DAYS)
    return parse_hourly(body, today - past_days, today + FORECAST_DAYS)


def fetch_archive(url: str, location: Location, first_day: int, last_day: int) -> HourlyWeather:
    """The last hour's sun is stamped on the day after, so `last_day` stays incomplete."""
    start, end = (date(1970, 1, 1) + timedelta(day) for day in (first_day, last_day))
    body = _get(url, location, start_date=start.isoformat(), end_date=end.isoformat())
    return parse_hourly(body, first_day, last_day + 1)


def parse_hourly(body: bytes, first_day: int, stop_day: int) -> HourlyWeather:
    """Nulls, impossible values and hours that the answer lacks are all unknown."""
    try:
        answer = _Answer.model_validate_json(body)
        hours, seconds = np.divmod(np.array(answer.hourly.time, np.int64), _HOUR_S)
    except (ValidationError, OverflowError):
        raise _unreadable("is not hourly JSON with Unix times") from None
    if seconds.any():
        raise _unreadable("has times that are not full hours of UTC")
    weather = HourlyWeather.unknown(first_day, stop_day)
    for name, (variable, unit, later_h) in _VARIABLES.items():
        if (given := getattr(answer.hourly, variable)) is None:
            continue
        if len(given) != len(hours):
            raise _unreadable(f"has {len(given)} values of {variable} for {len(hours)} times")
        if answer.hourly_units.get(variable, unit) != unit:
            raise _unreadable(f"does not give {variable} in {unit}")
        values, index = np.array(given, float), hours - later_h - 24 * first_day
        usable = SIGNALS[name].plausible(values) & (index >= 0) & (index < len(weather[name]))
        weather[name][index[usable]] = values[usable]
    return weather


def _get(url: str, location: Location, **days: int | str) -> bytes:
    query = {
        "latitude": location[0],
        "longitude": location[1],
        "hourly": ",".join(variable for variable, _, _ in _VARIABLES.values()),
        "timeformat": "unixtime",
        **days,
    }
    headers = {"User-Agent": f"zonelearn/{__version__}"}
    deadline = time.monotonic() + _TIMEOUT_S
    body = bytearray()
    try:
        address = httpx.URL(url).copy_merge_params(query)
        # A redirect is not followed: only the operator names addresses.
        with httpx.stream("GET", address, headers=headers, timeout=_TIMEOUT_S) as response:
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > _MOST_BYTES:
                    raise _unreadable("is far too large")
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("")
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        raise FeedError(
            "weather_unavailable", f"The weather service did not answer ({type(error).__name__})."
        ) from None
    if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
        raise FeedError("weather_rate_limited", "The weather service answered 429: too many calls.")
    if response.status_code != httpx.codes.OK:
        message = f"The weather service answered {response.status_code}. {_reason(body, url)}"
        code = "weather_unavailable" if response.is_server_error else "weather_refused"
        raise FeedError(code, message.strip())
    return bytes(body)


def _reason(body: bytearray, url: str) -> str:
    try:
        reason = _Refusal.model_validate_json(body).reason
    except ValidationError:
        return ""
    for secret in filter(None, httpx.URL(url).params.values()):
        reason = reason.replace(secret, "***")
    return "".join(filter(str.isprintable, reason[:_LONGEST_REASON]))


def _unreadable(fault: str) -> FeedError:
    return FeedError("weather_unreadable", f"The weather service's answer {fault}.")
