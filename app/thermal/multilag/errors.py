"""The two kinds of error that a multi-lag fit minimises, as sums of products.

One step ahead, a thermostat cannot yet have answered the disturbance, so those errors tell the
response to heat. Hours ahead, they tell which weather and schedule terms forecast well.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from app.thermal.multilag.terms import (
    MAD_TO_SIGMA,
    Products,
    Stretch,
    time_of_day_means,
    weekly_hats,
)
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries

_HORIZONS_H = (1, 3, 6, 12)
_LEVEL_MEMORY_H = 48
_ORIGINS_EVERY_H = 0.5

_RESIDUAL_MEMORIES_H = (0.15, 0.5, 2.0, 8.0)
_WARM_UP_STEPS = 3
_HUBER_SIGMAS = 2.0
_EPISODE_H = 2.0
_EPISODE_DISCOUNT = 0.5
_MOVE_MEMORY_H = 2.0
_MOVE_EMPHASIS = 3.0
_LEAST_THRESHOLD_DIGITS = 1.3
_LEAST_NOISE_K = 1e-4

_Filter = tuple[FloatArray, FloatArray]


def hours_ahead_products(
    series: ZoneSeries, stretches: list[Stretch], residuals_k: list[FloatArray] | None = None
) -> Products:
    """Errors some hours after an origin, less the share of the origin's error that lingers.

    Given an earlier fit's residuals, the quiet times of the week count for more.
    """
    stride = series.steps_in(_ORIGINS_EVERY_H)

    def changes(rows: FloatArray, horizon_h: float) -> FloatArray:
        ahead = max(1, round(horizon_h / (stride * series.step_h)))
        lingering = np.exp(-horizon_h / _LEVEL_MEMORY_H)
        return np.asarray(rows[..., ahead:] - lingering * rows[..., :-ahead])

    grams = []
    for index, stretch in enumerate(stretches):
        rows = np.ascontiguousarray(stretch.rows[:, ::stride])
        origins_h = series.hour_of_week[stretch.samples][::stride]
        gram = np.zeros((len(rows), len(rows)))
        for horizon_h in _HORIZONS_H:
            change = changes(rows, horizon_h)
            if residuals_k is not None and change.size:
                errors_k = changes(residuals_k[index][::stride], horizon_h)
                change *= _quietness(errors_k, origins_h[: len(errors_k)] + horizon_h / 2)
            gram += change @ change.T / horizon_h
        grams.append(gram)
    return Products.of(grams)


def _quietness(errors_k: FloatArray, hour_of_week: FloatArray) -> FloatArray:
    """The inverse of the errors' usual size at their time of day, on weekdays or weekends."""
    hats = weekly_hats(hour_of_week % HOURS_PER_WEEK, 4)
    hats[:4] -= hats[4:]
    squares_k2 = errors_k**2 + _LEAST_NOISE_K**2
    # A few average errors in each cell steady the cells that hold few of their own.
    cells_k2 = (hats @ squares_k2 + 3 * squares_k2.mean()) / (hats.sum(axis=1) + 3)
    weights = 1 / (cells_k2 @ hats + 0.1 * squares_k2.mean())
    return np.asarray(np.sqrt(weights / weights.mean()))


def one_step_products(
    series: ZoneSeries, stretches: list[Stretch], residuals_k: list[FloatArray]
) -> tuple[Products, float]:
    """Weighted errors of the best one-step predictor of `residuals_k`, and their variance."""
    past = np.hstack([_predictors(residual, series.step_h) for residual in residuals_k])
    present_k = np.concatenate([residual[_WARM_UP_STEPS:] for residual in residuals_k])

    def best_mix(emphasis: FloatArray) -> FloatArray:
        return np.asarray(
            np.linalg.lstsq((past * emphasis).T, present_k * emphasis, rcond=1e-8)[0], dtype=float
        )

    weights = _weights(series, stretches, present_k - best_mix(np.ones(1)) @ past)
    # The predictor leans towards the samples that count. Left unweighted, it passes sensor noise
    # that a thermostat answers, and the response comes out high; fully weighted, it comes out low.
    mix = best_mix(weights**0.25)
    numerator, denominator = _whitening_filter(mix, series.step_h)

    ends = np.cumsum([len(residual) - _WARM_UP_STEPS for residual in residuals_k])[:-1]
    grams = []
    for stretch, roots in zip(stretches, np.split(np.sqrt(weights), ends), strict=True):
        weighted = _from_rest(numerator, denominator, stretch.rows)[:, _WARM_UP_STEPS:]
        weighted *= roots
        grams.append(weighted @ weighted.T)
    variance_k2 = float(np.mean(weights * (present_k - mix @ past) ** 2)) + _LEAST_NOISE_K**2
    return Products.of(grams), variance_k2


def _from_rest(numerator: FloatArray, denominator: FloatArray, rows: FloatArray) -> FloatArray:
    """Filter rows that are taken to have rested at their first value."""
    first = rows[..., :1]
    filtered: FloatArray = lfilter(numerator, denominator, rows - first)
    filtered += first * (numerator.sum() / denominator.sum())
    return filtered


def _running_mean(memory_h: float, step_h: float) -> _Filter:
    pole = np.exp(-step_h / memory_h)
    return np.array([0, 1 - pole]), np.array([1, -pole])


def _memories(step_h: float) -> list[_Filter]:
    """The last two values, and some running means."""
    return [
        (np.array([0, 1.0]), np.ones(1)),
        (np.array([0, 0, 1.0]), np.ones(1)),
        *(_running_mean(hours, step_h) for hours in _RESIDUAL_MEMORIES_H if hours >= step_h),
    ]


def _predictors(residual_k: FloatArray, step_h: float) -> FloatArray:
    rows = [_from_rest(*memory, residual_k) for memory in _memories(step_h)]
    return np.stack(rows)[:, _WARM_UP_STEPS:]


def _whitening_filter(mix: FloatArray, step_h: float) -> _Filter:
    """The filter that leaves what a mix of the memories does not predict."""
    numerator, denominator = np.ones(1), np.ones(1)
    for weight, (b, a) in zip(mix, _memories(step_h), strict=True):
        numerator = np.polynomial.polynomial.polysub(
            np.convolve(numerator, a), weight * np.convolve(b, denominator)
        ).astype(float)
        denominator = np.convolve(denominator, a)
    return numerator, denominator


def _weights(series: ZoneSeries, stretches: list[Stretch], errors_k: FloatArray) -> FloatArray:
    """Less weight where unmeasured heat is changing, since a thermostat answers it there."""
    hour_of_week = np.concatenate(
        [series.hour_of_week[stretch.samples][_WARM_UP_STEPS:] for stretch in stretches]
    )
    size_k = np.abs(errors_k) + _LEAST_NOISE_K
    usual_k = time_of_day_means(size_k, hour_of_week)
    # A reading that stands still on one digit is not more exact than the rounding allows.
    usual_k = np.maximum(usual_k, series.resolution_k / np.sqrt(12))
    by_time_of_day = usual_k / usual_k.mean()

    # Huber's weights: the ℓ1 penalty on a sparse disturbance, as in SPDIR.
    threshold_k = _HUBER_SIGMAS * MAD_TO_SIGMA * np.median(size_k) * by_time_of_day
    # A coarse sensor tells all that it knows in jumps of one digit. Those are no outliers.
    threshold_k = np.maximum(threshold_k, _LEAST_THRESHOLD_DIGITS * series.resolution_k)
    huber = np.minimum(1, threshold_k / size_k)

    # A step in unmeasured heat can hide in the sensor's noise, but not in the errors' local mean.
    episode_steps = series.steps_in(_EPISODE_H)
    drift = uniform_filter1d(uniform_filter1d(errors_k, episode_steps) ** 2, episode_steps)
    drift = np.maximum(drift, 0) + _LEAST_NOISE_K**2 / episode_steps
    weights = huber / by_time_of_day**2 / (1 + _EPISODE_DISCOUNT * drift / np.median(drift))
    weights *= _emphasis_on_moves(series, stretches)
    return np.asarray(weights / weights.mean())


def _emphasis_on_moves(series: ZoneSeries, stretches: list[Stretch]) -> FloatArray:
    """More weight while the zone is on its way to another temperature than while it is held."""
    recent_mean = _running_mean(_MOVE_MEMORY_H, series.step_h)
    temps_c = [series.zone_temp_c[stretch.samples] for stretch in stretches]
    # As of the step before, so that no error sets its own weight.
    moves_k = np.concatenate(
        [(temp_c - _from_rest(*recent_mean, temp_c))[_WARM_UP_STEPS - 1 : -1] for temp_c in temps_c]
    )
    large_k = 2 * np.abs(moves_k).mean() + _LEAST_NOISE_K
    return np.asarray(1 + _MOVE_EMPHASIS * moves_k**2 / (moves_k**2 + large_k**2))
