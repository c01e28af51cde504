"""Errors hours ahead, which tell what forecasts well."""

import numpy as np

from app.thermal.multilag.terms import START_TERMS, Products, Stretch
from app.thermal.schedule import weekly_hats
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries

_HORIZONS_H = (1, 3, 6, 12)
_LEVEL_MEMORY_H = 48
_ORIGINS_EVERY_H = 0.5
_LEAST_NOISE_K = 1e-4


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
    return Products.of(grams, len(grams[0]) - START_TERMS)


def _quietness(errors_k: FloatArray, hour_of_week: FloatArray) -> FloatArray:
    """The inverse of the errors' usual size at their time of day, on weekdays or weekends."""
    hats = weekly_hats(hour_of_week % HOURS_PER_WEEK, 4)
    hats[:4] -= hats[4:]
    squares_k2 = errors_k**2 + _LEAST_NOISE_K**2
    # A few average errors in each cell steady the cells that hold few of their own.
    cells_k2 = (hats @ squares_k2 + 3 * squares_k2.mean()) / (hats.sum(axis=1) + 3)
    weights = 1 / (cells_k2 @ hats + 0.1 * squares_k2.mean())
    return np.asarray(np.sqrt(weights / weights.mean()))
