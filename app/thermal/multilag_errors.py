"""The two kinds of error that a multi-lag fit minimises, as sums of products.

One step ahead, a thermostat cannot yet have answered the disturbance, so those errors tell the
response to heat. Hours ahead, they tell which weather and schedule terms forecast well.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from app.thermal.multilag_terms import Products, Stretch, daily_hats
from app.thermal.series import FloatArray, ZoneSeries

_HORIZONS_H = (1, 3, 6, 12)
_LEVEL_MEMORY_H = 48
_ORIGINS_EVERY_H = 0.5

_RESIDUAL_MEMORIES_H = (0.15, 0.5, 2.0, 8.0)
_WARM_UP_STEPS = 3
_HUBER_SIGMAS = 2.0
_MAD_TO_SIGMA = 1.4826
_EPISODE_H = 2.0
_EPISODE_DISCOUNT = 0.4
_LEAST_THRESHOLD_DIGITS = 1.3
_LEAST_NOISE_K = 1e-4


def hours_ahead_products(series: ZoneSeries, stretches: list[Stretch]) -> Products:
    """Errors some hours after an origin, less the share of the origin's error that lingers."""
    stride = series.steps_in(_ORIGINS_EVERY_H)
    grams = []
    for stretch in stretches:
        rows = np.ascontiguousarray(stretch.rows[:, ::stride])
        gram = np.zeros((len(rows), len(rows)))
        for horizon_h in _HORIZONS_H:
            ahead = max(1, round(horizon_h / (stride * series.step_h)))
            change = rows[:, ahead:] - np.exp(-horizon_h / _LEVEL_MEMORY_H) * rows[:, :-ahead]
            gram += change @ change.T / horizon_h
        grams.append(gram)
    return Products.of(grams)


def one_step_products(
    series: ZoneSeries, stretches: list[Stretch], residuals_k: list[FloatArray]
) -> tuple[Products, float]:
    """Weighted errors of the best one-step predictor of `residuals_k`, and their variance."""
    numerator, denominator = _whitening_filter(residuals_k, series.step_h)

    def surprises(rows: FloatArray) -> FloatArray:
        # Before its first sample, each row is taken to have rested at that sample's value.
        first = rows[..., :1]
        filtered = lfilter(numerator, denominator, rows - first)[..., _WARM_UP_STEPS:]
        return np.asarray(filtered + first * (numerator.sum() / denominator.sum()))

    by_stretch = [surprises(residual) for residual in residuals_k]
    errors_k = np.concatenate(by_stretch)
    hours = np.concatenate([series.hour_of_week[s.samples][_WARM_UP_STEPS:] for s in stretches])
    weights = _weights(series, errors_k, hours)
    ends = np.cumsum([len(errors) for errors in by_stretch])[:-1]
    grams = []
    for stretch, roots in zip(stretches, np.split(np.sqrt(weights), ends), strict=True):
        weighted = surprises(stretch.rows)
        weighted *= roots
        grams.append(weighted @ weighted.T)
    return Products.of(grams), float(np.mean(weights * errors_k**2)) + _LEAST_NOISE_K**2


def _whitening_filter(
    residuals_k: list[FloatArray], step_h: float
) -> tuple[FloatArray, FloatArray]:
    """The filter that leaves what the last two values and some running means do not predict."""
    poles = [np.exp(-step_h / memory) for memory in _RESIDUAL_MEMORIES_H if memory >= step_h]
    predictors = [(np.array([0, 1.0]), np.ones(1)), (np.array([0, 0, 1.0]), np.ones(1))]
    predictors += [(np.array([0, 1 - pole]), np.array([1, -pole])) for pole in poles]
    past = np.hstack(
        [
            np.stack([lfilter(b, a, r - r[0]) + r[0] for b, a in predictors])[:, _WARM_UP_STEPS:]
            for r in residuals_k
        ]
    )
    present = np.concatenate([residual[_WARM_UP_STEPS:] for residual in residuals_k])
    mix = np.linalg.lstsq(past.T, present, rcond=1e-8)[0]

    numerator, denominator = np.ones(1), np.ones(1)
    for weight, (b, a) in zip(mix, predictors, strict=True):
        numerator = np.polynomial.polynomial.polysub(
            np.convolve(numerator, a), weight * np.convolve(b, denominator)
        ).astype(float)
        denominator = np.convolve(denominator, a)
    return numerator, denominator


def _weights(series: ZoneSeries, errors_k: FloatArray, hour_of_week: FloatArray) -> FloatArray:
    """Less weight where unmeasured heat is changing, since a thermostat answers it there."""
    size_k = np.abs(errors_k) + _LEAST_NOISE_K
    hats = daily_hats(hour_of_week, 8)
    usual_k = (hats @ size_k / np.maximum(hats.sum(axis=1), 1e-9)) @ hats
    by_time_of_day = usual_k / size_k.mean()

    # Huber's weights: the ℓ1 penalty on a sparse disturbance, as in SPDIR.
    threshold_k = _HUBER_SIGMAS * _MAD_TO_SIGMA * np.median(size_k) * by_time_of_day
    # A coarse sensor tells all that it knows in jumps of one digit. Those are no outliers.
    threshold_k = np.maximum(threshold_k, _LEAST_THRESHOLD_DIGITS * _resolution_k(series))
    huber = np.minimum(1, threshold_k / size_k)

    # A step in unmeasured heat can hide in the sensor's noise, but not in the errors' local mean.
    episode_steps = series.steps_in(_EPISODE_H)
    drift = uniform_filter1d(uniform_filter1d(errors_k, episode_steps) ** 2, episode_steps)
    drift = np.maximum(drift, 0) + _LEAST_NOISE_K**2 / episode_steps
    weights = huber / by_time_of_day**2 / (1 + _EPISODE_DISCOUNT * drift / np.median(drift))
    return np.asarray(weights / weights.mean())


def _resolution_k(series: ZoneSeries) -> float:
    changes_k = np.abs(np.diff(series.zone_temp_c))
    moves_k = changes_k[changes_k > 1e-9]
    return float(np.quantile(moves_k, 0.1)) if len(moves_k) else 0.0
