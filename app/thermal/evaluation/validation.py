"""Forecast errors over recorded data, from many origins at once."""

from dataclasses import dataclass

import numpy as np

from app.thermal.model import ThermalModel
from app.thermal.replay import at_model_step, replay
from app.thermal.series import FloatArray, ZoneSeries


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """Forecast less measurement: a row for each origin, a column for each of `hours` ahead.

    NaN where there was no measurement, or where a gap in the inputs lies on the way.
    """

    origins_s: FloatArray
    hours: FloatArray
    errors_k: FloatArray

    def rmse_k(self, first_h: float) -> float:
        """The RMS error over the first hours, at least one step. NaN when nothing was scored."""
        errors = self.errors_k[:, self.hours <= max(first_h, self.hours[0]) + 1e-9]
        errors = errors[np.isfinite(errors)]
        return float(np.sqrt(np.mean(errors**2))) if errors.size else float("nan")


def forecast_errors(
    model: ThermalModel, series: ZoneSeries, origins_s: FloatArray, hours: FloatArray
) -> ForecastErrors:
    """Errors of forecasts given the recorded inputs, and no temperature after their origin.

    Origins and `hours` are moved to the nearest of the model's steps.
    """
    series = at_model_step(model, series)
    past = replay(model, series)
    origins = series.nearest_samples(origins_s)
    steps = np.maximum(np.rint(hours / series.step_h).astype(np.int64), 1)
    means_k = past.running_means_k(model.residual.memories_h)[:, origins]
    expected_k = model.residual.expected_k(means_k.T, steps * series.step_h)

    targets = origins[:, None] + steps
    inside = targets < len(series)
    targets = np.where(inside, targets, 0)
    scored = inside & (past.stretch_start[targets] == past.stretch_start[origins, None])
    errors_k = np.where(scored, expected_k - past.residual_k[targets], np.nan)
    return ForecastErrors(series.times_s[origins], hours, errors_k)


def every_step_h(step_h: float, horizon_h: float) -> FloatArray:
    """The end of each step up to a horizon, in hours."""
    return step_h * np.arange(1, max(1, round(horizon_h / step_h)) + 1, dtype=np.float64)
