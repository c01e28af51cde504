"""Calibrate a model's 90% band on errors out of sample."""

import numpy as np

from app.thermal.evaluation.validation import forecast_errors
from app.thermal.model import Band, ThermalModel
from app.thermal.residual import HORIZONS_H
from app.thermal.series import FloatArray, ZoneSeries

COVERAGE = 0.9
SIGMAS_IN_THE_BAND = 1.645

_ORIGINS_EVERY_H = 0.5
_WARM_UP_H = 12
_LEAST_ERRORS = 24
_LEAST_HALF_WIDTH_K = 0.02
# Unseen errors over fitted ones: at 0 h, and from 24 h on. A few held-out days only adjust these.
_USUAL_OPTIMISM = (1.12, 1.45)
_WEIGHT_OF_HELD_OUT = 0.5


def calibrate_band(
    model: ThermalModel, trial: ThermalModel, series: ZoneSeries, held_out_from_s: float
) -> Band:
    """The band of `model`, fitted on all of `series`; `trial` was fitted on the earlier part.

    The held-out days are too few to show the rare errors, and the fitted days flatter the model.
    So the whole window gives each horizon's quantile, and the held-out days give the factor by
    which errors grow on data that a fit has not seen.
    """
    origins_s = series.times_s[series.steps_in(_WARM_UP_H) :: series.steps_in(_ORIGINS_EVERY_H)]
    held_out = origins_s >= held_out_from_s
    fitted_k = np.abs(forecast_errors(model, series, origins_s, HORIZONS_H).errors_k)
    unseen_k = np.abs(forecast_errors(trial, series, origins_s[held_out], HORIZONS_H).errors_k)

    low, high = _USUAL_OPTIMISM
    optimism = low + (high - low) * np.sqrt(np.minimum(HORIZONS_H / 24, 1))
    measured = _mean_k(unseen_k) / _mean_k(fitted_k[held_out]) / optimism
    optimism *= _extended(measured, 1.0) ** _WEIGHT_OF_HELD_OUT
    quantiles_k = np.array([_quantile_k(errors) for errors in fitted_k.T])
    half_width_k = _grown_past_the_data(quantiles_k * np.maximum(optimism, 1))
    return Band(HORIZONS_H, np.maximum.accumulate(np.maximum(half_width_k, _LEAST_HALF_WIDTH_K)))


def _mean_k(errors_k: FloatArray) -> FloatArray:
    counts = np.isfinite(errors_k).sum(axis=0)
    means_k = np.nansum(errors_k, axis=0) / np.where(counts >= _LEAST_ERRORS, counts, np.nan)
    return np.asarray(means_k + _LEAST_HALF_WIDTH_K / 10)


def _quantile_k(errors_k: FloatArray) -> float:
    known = errors_k[np.isfinite(errors_k)]
    return float(np.quantile(known, COVERAGE)) if len(known) >= _LEAST_ERRORS else np.nan


def _extended(by_horizon: FloatArray, default: float) -> FloatArray:
    known = np.isfinite(by_horizon)
    if not known.any():
        return np.full(len(by_horizon), default)
    return np.asarray(np.interp(HORIZONS_H, HORIZONS_H[known], by_horizon[known]), dtype=float)


def _grown_past_the_data(half_width_k: FloatArray) -> FloatArray:
    """Where gaps leave a horizon unmeasured, let the band grow as a random walk would."""
    last_known_h = HORIZONS_H[np.isfinite(half_width_k)].max(initial=HORIZONS_H[1])
    growth = np.sqrt(np.maximum(HORIZONS_H / last_known_h, 1))
    return np.asarray(_extended(half_width_k, np.nan) * growth)
