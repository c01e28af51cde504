"""A stored zone's forecast: the one path behind predictions, responses and plans."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from app.control.freshness import age_warnings, gap_warnings
from app.control.horizon import Horizon, count_steps, field_error
from app.control.schemas import (
    MAX_STEPS,
    Prediction,
    PredictionRequest,
    ResponsesRequest,
    ZoneResponses,
)
from app.control.state import half_width_k, state_at_end
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import Conflict
from app.feeds.site_weather import forecast_weather
from app.findings import Finding
from app.measurements.grid.loading import load_series, newest_temperature_at
from app.thermal.forecast import HISTORY_DAYS, Responses, responses
from app.thermal.inputs import HVAC, OUTDOOR, SOLAR
from app.thermal.series import FloatArray, ZoneSeries
from app.training.history import no_active_model
from app.versions.serving import served_model
from app.zones.profile import ZoneProfile


@dataclass(frozen=True, eq=False)
class ZoneForecast:
    """`hvac_now_kw` is the heat logged as in force at the start, if any is."""

    version: int
    horizon: Horizon
    state: FloatArray
    responses: Responses
    hvac_now_kw: float | None
    warnings: list[Finding]

    def common_fields(self) -> dict[str, Any]:
        return {
            "version": self.version,
            "start": self.horizon.start,
            "step_minutes": self.horizon.step_minutes,
            "times": self.horizon.ends,
            "warnings": self.warnings,
        }

    def prediction_fields(self, zone_temp_c: FloatArray) -> dict[str, Any]:
        return {
            **self.common_fields(),
            "zone_temp_c": zone_temp_c.tolist(),
            "lower_c": (zone_temp_c - self.responses.half_width_k).tolist(),
            "upper_c": (zone_temp_c + self.responses.half_width_k).tolist(),
        }


def predict(database: Database, zone: ZoneProfile, request: PredictionRequest) -> Prediction:
    forecast = forecast_zone(database, zone, request, MAX_STEPS)
    zone_temp_c = forecast.responses.temperatures_c(forecast.horizon.per_step(request.hvac_kw))
    return Prediction(**forecast.prediction_fields(zone_temp_c))


def respond(database: Database, zone: ZoneProfile, request: ResponsesRequest) -> ZoneResponses:
    forecast = forecast_zone(database, zone, request, MAX_STEPS)
    return ZoneResponses(
        **forecast.common_fields(),
        state=forecast.state.tolist(),
        free_response_c=forecast.responses.free_response_c.tolist(),
        step_response_k_per_kw=forecast.responses.step_response_k_per_kw.tolist(),
        band_half_width_k=forecast.responses.half_width_k.tolist(),
    )


def forecast_zone(
    database: Database, zone: ZoneProfile, request: ResponsesRequest, most_steps: int
) -> ZoneForecast:
    served = served_model(database, zone.id, request.version)
    if served is None:
        raise no_active_model(database, zone.id)
    model, plant = served.model, served.model.state_space
    step_minutes = request.step_minutes or plant.step_minutes
    steps = count_steps(request, step_minutes, most_steps)

    now = request.start or utc_now()
    reading_at = _newest_reading_at(database, zone, request.start)
    warnings = age_warnings(reading_at, now, plant.step_minutes, request.max_age_minutes)
    horizon = Horizon(request.start or reading_at, step_minutes, steps)
    names = plant.weather_signals
    weather = _weather(database, zone, request, names, horizon, now)
    if request.solar_w_m2 is not None and not plant.uses_solar:
        warnings.append(_solar_ignored(served.version))

    as_fitted = replace(zone, timezone=served.timezone or zone.timezone)
    history = _history(database, as_fitted, horizon.start, reading_at, plant.step_minutes)
    state = state_at_end(model, history, weather)
    warnings += gap_warnings(state, history, [HVAC, *names])
    forecast = responses(model, state, step_minutes, weather[OUTDOOR], weather.get(SOLAR))
    age_h = (horizon.start - reading_at) / timedelta(hours=1)
    since_reading_h = age_h + horizon.step_h * np.arange(1.0, steps + 1)
    forecast = replace(forecast, half_width_k=half_width_k(model, history, state, since_reading_h))
    hvac_now_kw = float(history.hvac_kw[-1]) if np.isfinite(history.hvac_kw[-1]) else None
    return ZoneForecast(served.version, horizon, state.state, forecast, hvac_now_kw, warnings)


def _newest_reading_at(database: Database, zone: ZoneProfile, start: datetime | None) -> datetime:
    if reading_at := newest_temperature_at(database, zone, start):
        return reading_at
    raise Conflict(
        "no_zone_temperature",
        "A forecast begins from a zone temperature, and none is stored"
        + (" at or before `start`. Give a later `start`." if start else ". Post one."),
    )


def _history(
    database: Database,
    zone: ZoneProfile,
    start: datetime,
    reading_at: datetime,
    step_minutes: float,
) -> ZoneSeries:
    """Periods excluded from fits stay in: the zone did live through them."""
    load = partial(load_series, database, zone, step_minutes=step_minutes, apply_exclusions=False)
    history = load(days=HISTORY_DAYS, until=start, end_on_temperature=False)
    (sample,) = history.nearest_samples(np.array([reading_at.timestamp()]))
    if np.isnan(history.zone_temp_c[sample]):
        # The reading lies off the grid beside a gap, or before the history. It is still the newest.
        history.zone_temp_c[sample] = load(days=0, until=reading_at).zone_temp_c[-1]
    return history


def _weather(
    database: Database,
    zone: ZoneProfile,
    request: ResponsesRequest,
    names: list[str],
    horizon: Horizon,
    now: datetime,
) -> dict[str, FloatArray]:
    """The request's own, and the site's forecast for what it leaves out."""
    given = {
        name: horizon.per_step(values)
        for name in names
        if (values := getattr(request, name)) is not None
    }
    missing = [name for name in names if name not in given]
    if not missing:
        return given
    if zone.site_id is None:
        raise field_error(
            missing[0], "The model needs it. Send it, or put the zone in a site with a forecast"
        )
    from_site = forecast_weather(
        database,
        zone,
        missing,
        start=horizon.start,
        step_minutes=horizon.step_minutes,
        steps=horizon.steps,
        known_at=now,
    )
    return given | from_site


def _solar_ignored(version: int) -> Finding:
    return Finding(
        code="input_ignored",
        severity="warning",
        message=f"{SOLAR} was ignored, because version {version} was fitted without the sun.",
        remedy="Leave it out, or log irradiance so that a later version can learn from it.",
        evidence={"input": SOLAR},
    )
