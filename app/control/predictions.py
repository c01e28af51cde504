"""Loads what a stored zone's forecast needs, for predictions, responses and plans."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from app.control.forecast import LoadedZone, ZoneForecast, forecast_from
from app.control.freshness import age_warnings, future_warning, is_ahead, sensor_unavailable
from app.control.horizon import Horizon, count_steps, field_error
from app.control.live_screening import screen_history
from app.control.schemas import (
    MAX_STEPS,
    Prediction,
    PredictionRequest,
    ResponsesRequest,
    ZoneResponses,
)
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import Conflict
from app.feeds.site_weather import forecast_weather
from app.findings import Finding
from app.measurements.grid.loading import load_readings, load_series, newest_temperature_at
from app.measurements.readings import to_us
from app.measurements.storage.temperatures import lost_after
from app.thermal.forecast import HISTORY_DAYS
from app.thermal.inputs import SOLAR
from app.thermal.series import FloatArray, ZoneSeries
from app.training.history import no_active_model
from app.versions.heat_change import heat_not_rated
from app.versions.serving import ServedModel, served_model
from app.zones.profile import ZoneProfile


def predict(database: Database, zone: ZoneProfile, request: PredictionRequest) -> Prediction:
    most = float(np.abs(request.hvac_kw).max())
    if zone.heat.unit == "full output" and most > 1 + 1e-6:
        raise field_error(
            "hvac_kw",
            f"The zone's heat has no rating, so it is a share of full output, and {most:g} would "
            f"be {most:g} times that. Send -1 to 1, or set `heat.{zone.heat.missing_rating}` "
            "to send kW",
        )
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
    served = _served(database, zone, request.version)
    plant = served.model.state_space
    step_minutes = request.step_minutes or plant.step_minutes
    steps = count_steps(request, step_minutes, most_steps)
    loaded = _load(database, zone, served, request.start, request.max_age_minutes)
    horizon = Horizon(loaded.start, step_minutes, steps)
    weather = load_weather(database, zone, request, plant.weather_signals, horizon)
    forecast = forecast_from(loaded, step_minutes, weather)
    if not zone.heat.in_kw:
        forecast.warnings.append(heat_not_rated(zone.heat))
    if request.solar_w_m2 is not None and not plant.uses_solar:
        forecast.warnings.append(_solar_ignored(served.version))
    return forecast


def load_zone(
    database: Database,
    zone: ZoneProfile,
    start: datetime | None = None,
    max_age_minutes: float | None = None,
) -> LoadedZone:
    """The active model and the readings up to `start`, by default the newest zone temperature.

    Raises `Conflict` where there is no model, no temperature, or none as new as `max_age_minutes`.
    """
    return _load(database, zone, _served(database, zone, None), start, max_age_minutes)


def _served(database: Database, zone: ZoneProfile, version: int | None) -> ServedModel:
    if served := served_model(database, zone.id, version):
        return served
    raise no_active_model(database, zone.id)


def _load(
    database: Database,
    zone: ZoneProfile,
    served: ServedModel,
    start: datetime | None,
    max_age_minutes: float | None,
) -> LoadedZone:
    step_minutes = served.model.state_space.step_minutes
    now, warnings = start or utc_now(), []
    newest_at = _newest_reading_at(database, zone, start)
    if is_ahead(newest_at, now, step_minutes):
        present_at = newest_temperature_at(database, zone, now)
        warnings.append(future_warning(newest_at, now, present_at, max_age_minutes))
        newest_at = present_at or newest_at
    start = start or newest_at
    as_fitted = replace(zone, timezone=served.timezone or zone.timezone)
    history = _history(database, as_fitted, start, newest_at, step_minutes)
    history, faults = screen_history(served.model, history)
    reading_at = _newest_usable_at(history, newest_at)
    warnings += age_warnings(reading_at, now, step_minutes, max_age_minutes) + faults
    if lost_at := temperature_lost_at(database, zone, newest_at, now):
        warnings.append(sensor_unavailable(lost_at, now))
    return LoadedZone(zone, served, start, reading_at, history, warnings)


def temperature_lost_at(
    database: Database, zone: ZoneProfile, reading_at: datetime, now: datetime
) -> datetime | None:
    """When `unavailable` ended a reading that is logged on change, if it had by `now`."""
    if "zone_temp_c" not in zone.logged_on_change:
        return None
    lost_at = zone.temperature_lost_at
    if reading_at != zone.newest_temperature_at:
        with database.read() as session:
            lost_at = lost_after(session, zone.id, reading_at)
    return lost_at if lost_at and lost_at <= now else None


def _newest_usable_at(history: ZoneSeries, newest_at: datetime) -> datetime:
    last = int(np.flatnonzero(np.isfinite(history.zone_temp_c))[-1])
    if last >= history.nearest_samples(np.array([newest_at.timestamp()]))[0]:
        return newest_at
    return datetime.fromtimestamp(history.times_s[last], UTC)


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
    history = load_series(
        database,
        zone,
        days=HISTORY_DAYS,
        until=start,
        step_minutes=step_minutes,
        end_on_temperature=False,
        apply_exclusions=False,
    )
    (sample,) = history.nearest_samples(np.array([reading_at.timestamp()]))
    if np.isfinite(history.zone_temp_c[sample]):
        return history
    false = [each.signal for each in history.set_aside_since(reading_at.timestamp() - 1e-3)]
    usable = "zone_temp_c" not in [*false, *zone.interval_means]
    if usable or np.isnan(history.zone_temp_c).all():
        # The reading lies off the grid beside a gap, or before the history. It is still the newest.
        own, _ = load_readings(database, zone, to_us(reading_at), to_us(reading_at))
        history.zone_temp_c[sample] = own["zone_temp_c"].values[-1]
    return history


def load_weather(
    database: Database,
    zone: ZoneProfile,
    request: ResponsesRequest,
    names: list[str],
    horizon: Horizon,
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
        known_at=request.start or utc_now(),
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
