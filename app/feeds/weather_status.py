"""How a site's weather feed is doing: what the feed remembers, and what health shows of it."""

from datetime import datetime, timedelta
from statistics import fmean

from pydantic import BaseModel, Field

from app.database.base import utc_now
from app.feeds.open_meteo import CREDIT
from app.findings import Finding
from app.zones.tables import Site

_CHECK_ADDRESS = "Check ZONELEARN_WEATHER_URL and ZONELEARN_WEATHER_ARCHIVE_URL"
_REMEDIES = {
    "weather_unavailable": f"{_CHECK_ADDRESS}, and that the server can reach them.",
    "weather_rate_limited": "If it lasts, use a paid plan or a weather server of your own.",
    "weather_refused": f"{_CHECK_ADDRESS}, with their key, and the site's location.",
    "weather_unreadable": f"{_CHECK_ADDRESS}.",
    "weather_incomplete": "If it lasts, send the site's weather and forecast yourself.",
}


class Fetches(BaseModel):
    """The calls to one of the two addresses."""

    succeeded_at: datetime | None = Field(default=None, description="The last complete answer.")
    failures: int = Field(default=0, description="Calls that have failed since then.")
    error_code: str | None = None
    error: str | None = Field(default=None, description="Why the last call failed.")
    retry_at: datetime | None = None


class FeedState(BaseModel):
    """Stored in `Site.weather_state`."""

    forecast: Fetches = Fetches()
    archive: Fetches = Fetches()
    checked_at: datetime | None = None


class WeatherStatus(BaseModel):
    source: str
    credit: str = Field(description="Show it, as a link, wherever the weather is shown.")
    forecast: Fetches
    archive: Fetches
    forecast_offset_k: float | None = Field(
        description="The mean that is added to forecast temperatures, to match the site's past."
    )
    forecast_solar_factor: float | None = Field(description="The same for the sun, as a factor.")
    findings: list[Finding]


def weather_status(site: Site) -> WeatherStatus | None:
    """None for a site without a `weather_source`."""
    if site.weather_source is None:
        return None
    state = FeedState.model_validate(site.weather_state)
    offsets_k = site.weather_corrections.get("outdoor_temp_c", {}).get("forecast")
    findings = [
        _failure("forecast", "The forecast could not be renewed.", state.forecast),
        _failure("archive", "Past weather could not be filled in.", state.archive),
        _age(state.forecast, site.forecast_max_age_hours),
    ]
    return WeatherStatus(
        source=site.weather_source,
        credit=CREDIT,
        forecast=state.forecast,
        archive=state.archive,
        forecast_offset_k=round(fmean(offsets_k), 2) if offsets_k else None,
        forecast_solar_factor=site.weather_corrections.get("solar_w_m2", {}).get("forecast"),
        findings=[finding for finding in findings if finding],
    )


def _failure(origin: str, effect: str, fetches: Fetches) -> Finding | None:
    if fetches.error_code is None:
        return None
    return Finding(
        code=fetches.error_code,
        severity="warning",
        message=f"{effect} {fetches.error}",
        remedy=f"It is tried again by itself. {_REMEDIES[fetches.error_code]}",
        evidence={
            "origin": origin,
            **fetches.model_dump(mode="json", exclude={"error", "error_code"}),
        },
    )


def _age(forecast: Fetches, limit_h: int) -> Finding | None:
    remedy = "Check that a server runs with ZONELEARN_SCHEDULER_ENABLED=true, or post a forecast."
    if forecast.succeeded_at is None:
        if forecast.failures:
            return None
        message = "No forecast has been fetched yet. The first comes within seconds."
        return Finding(code="weather_pending", severity="info", message=message, remedy=remedy)
    age_h = (utc_now() - forecast.succeeded_at) / timedelta(hours=1)
    if age_h <= limit_h:
        return None
    return Finding(
        code="weather_stale",
        severity="warning",
        message=f"The last complete forecast was fetched {age_h:.0f} hours ago. "
        f"Predictions and plans use none that is older than {limit_h} hours.",
        remedy="Post a forecast until the feed is back." if forecast.failures else remedy,
        evidence={"age_h": round(age_h, 1), "limit_h": limit_h},
    )
