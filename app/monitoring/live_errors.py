"""Scores the active model on readings that arrived after it was fitted."""

import numpy as np

from app.control.freshness import CLOCKS_DIFFER_BY
from app.database.base import utc_now
from app.database.connection import Database
from app.identification.report import utc
from app.measurements.grid.loading import load_series
from app.monitoring.schemas import HorizonErrors, LiveErrors
from app.thermal.evaluation.bands import SIGMAS_IN_THE_BAND
from app.thermal.evaluation.validation import forecast_errors
from app.thermal.forecast import HISTORY_DAYS
from app.thermal.inputs import HVAC
from app.thermal.series import FloatArray, ZoneSeries
from app.versions.serving import ServedModel, served_model
from app.zones.profile import ZoneProfile

# Short horizons: a thermostat's feedback hides a wrong model at long ones.
_HOURS_AHEAD = np.array([1.0, 3.0, 6.0])
_WINDOW_H = 24
_MIN_SCORED_H = 2
_SILENT_AFTER_H = 6
# A meeting or an open window exceeds one of these limits. A changed zone exceeds them all.
_DRIFT_SHARE_OUTSIDE = 0.5
_DRIFT_HOURS_OUTSIDE = 8
_DRIFT_ERROR_RATIO = 2.5


def live_errors(database: Database, zone: ZoneProfile) -> LiveErrors | None:
    """None without a model to serve, or without readings."""
    served = served_model(database, zone.id)
    if served is None or zone.newest_temperature_at is None:
        return None
    step_minutes = served.model.state_space.step_minutes
    # Up to a reading that is dated in the future, every input would seem to have stopped.
    until = utc_now() + CLOCKS_DIFFER_BY
    series = load_series(
        database,
        served.as_fitted(zone),
        days=HISTORY_DAYS + 1,
        until=until,
        step_minutes=step_minutes,
    )
    return score(served, series)


def score(served: ServedModel, series: ZoneSeries) -> LiveErrors:
    missing = _missing_inputs(served, series)
    horizons = [] if missing else _errors_by_horizon(served, series)
    return LiveErrors(
        version=served.version,
        until=utc(series.end_s),
        horizons=horizons,
        drifting=any(map(shows_drift, horizons)),
        missing_signals=missing,
    )


def shows_drift(errors: HorizonErrors) -> bool:
    return (
        errors.share_outside_band > _DRIFT_SHARE_OUTSIDE
        and errors.share_outside_band * errors.scored_hours >= _DRIFT_HOURS_OUTSIDE
        and errors.rmse_k > _DRIFT_ERROR_RATIO * errors.expected_rmse_k
    )


def _missing_inputs(served: ServedModel, series: ZoneSeries) -> list[str]:
    # The last sample's inputs belong to the future.
    recent = series.part(-series.steps_in(_SILENT_AFTER_H) - 1, -1)
    if np.isnan(recent.zone_temp_c).all():
        return []
    names = [HVAC, *served.model.state_space.weather_signals]
    signals = {name: getattr(recent, name) for name in names}
    return [name for name, values in signals.items() if values is None or np.isnan(values).all()]


def _errors_by_horizon(served: ServedModel, series: ZoneSeries) -> list[HorizonErrors]:
    model = served.model
    first_s = max(served.window_end.timestamp(), series.end_s - _WINDOW_H * 3600)
    origins_s = series.times_s[series.times_s >= first_s]
    if len(origins_s) < 2 or (model.state_space.uses_solar and series.solar_w_m2 is None):
        return []
    hours = np.unique([series.steps_in(ahead) for ahead in _HOURS_AHEAD]) * series.step_h
    columns = forecast_errors(model, series, origins_s, hours).errors_k.T
    known = [errors_k[np.isfinite(errors_k)] for errors_k in columns]
    return [
        _summarise(ahead, errors_k, half_width_k, series.step_h)
        for ahead, errors_k, half_width_k in zip(hours, known, model.band.at(hours), strict=True)
        if len(errors_k) * series.step_h >= _MIN_SCORED_H
    ]


def _summarise(
    hours_ahead: float, errors_k: FloatArray, half_width_k: float, step_h: float
) -> HorizonErrors:
    return HorizonErrors(
        hours_ahead=round(hours_ahead, 2),
        scored_hours=round(len(errors_k) * step_h, 2),
        rmse_k=np.sqrt(np.mean(errors_k**2)),
        expected_rmse_k=half_width_k / SIGMAS_IN_THE_BAND,
        bias_k=errors_k.mean(),
        share_outside_band=np.mean(np.abs(errors_k) > half_width_k),
    )
