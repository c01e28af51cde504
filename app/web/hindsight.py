"""The last week as the zone's versions forecast it, each before it had seen those readings."""

from dataclasses import replace
from functools import cache

import numpy as np
from sqlalchemy import select

from app.database.connection import Database
from app.errors import Conflict
from app.measurements.grid.loading import load_series
from app.thermal.evaluation.validation import every_step_h, forecast_errors
from app.thermal.forecast import HISTORY_DAYS
from app.thermal.series import ZoneSeries
from app.versions.serving import served_model
from app.versions.tables import Version
from app.web.charts.forecasts import PastForecast
from app.zones.profile import ZoneProfile

DAYS = 7
_DAY_S = 86_400


def past_forecasts(
    database: Database, zone: ZoneProfile, active_version: int
) -> list[PastForecast]:
    """One a day, given the recorded inputs, by the newest version up to the active one."""

    @cache
    def series_at(step_minutes: float, timezone: str) -> ZoneSeries:
        as_fitted = replace(zone, timezone=timezone)
        return load_series(database, as_fitted, days=DAYS + HISTORY_DAYS, step_minutes=step_minutes)

    if zone.newest_temperature_at is None:
        return []
    end_s = zone.newest_temperature_at.timestamp()
    forecasts = []
    for origin_s, number in _origins(database, zone.id, active_version, end_s):
        try:
            served = served_model(database, zone.id, number)
        except Conflict:  # Withheld, since the heat settings have changed.
            continue
        assert served  # A numbered version is found or refused.
        model = served.model
        series = series_at(model.state_space.step_minutes, served.as_fitted(zone).timezone)
        if model.state_space.uses_solar and series.solar_w_m2 is None:
            continue
        hours = every_step_h(series.step_h, 24)
        errors = forecast_errors(model, series, np.array([origin_s]), hours)
        times_s = errors.origins_s[0] + 3600 * hours
        forecast_c = series.zone_temp_c[series.nearest_samples(times_s)] + errors.errors_k[0]
        if np.isfinite(forecast_c).any():
            ended = times_s <= series.end_s
            half_width_k = model.band.at(hours[ended])
            forecasts.append(PastForecast(times_s[ended], forecast_c[ended], half_width_k))
    return forecasts


def _origins(
    database: Database, zone_id: int, active_version: int, end_s: float
) -> list[tuple[float, int]]:
    versions = select(Version.number, Version.window_end).filter_by(zone_id=zone_id)
    with database.read() as session:
        rows = session.execute(versions.where(Version.number <= active_version)).all()
    seen_until_s = {number: window_end.timestamp() for number, window_end in rows}
    first_s = max(end_s - DAYS * _DAY_S, min(seen_until_s.values(), default=end_s))
    # Less than a quarter of a day would show next to nothing.
    if end_s - first_s < _DAY_S / 4:
        return []
    return [
        (origin_s, max(number for number, until_s in seen_until_s.items() if until_s <= origin_s))
        for origin_s in np.arange(first_s, end_s, _DAY_S).tolist()
    ]
