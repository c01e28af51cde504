"""Walk forward through a series: train on some days, forecast through the next, move on."""

from dataclasses import dataclass

import numpy as np

from app.thermal.forecast import HISTORY_DAYS
from app.thermal.model import ThermalModel
from app.thermal.series import FloatArray, ZoneSeries
from app.thermal.validation import ForecastErrors, every_step_h, forecast_errors

HORIZON_H = 24
_ORIGINS_EVERY_H = 5  # Shares no factor with 24, so origins visit every hour of the day.


@dataclass(frozen=True, eq=False)
class Fold:
    """`training` ends before the first origin. `recorded` has the history and the test days."""

    training: ZoneSeries
    recorded: ZoneSeries
    origins_s: FloatArray

    def errors_of(self, model: ThermalModel) -> ForecastErrors:
        hours = every_step_h(model.state_space.step_h, HORIZON_H)
        return forecast_errors(model, self.recorded, self.origins_s, hours)


def walk_forward(
    series: ZoneSeries, *, train_days: float = 14, test_days: float = 7, most_folds: int | None = 4
) -> list[Fold]:
    """The first folds. The series may end inside the last one, but not within its first day."""
    train, test = series.steps_in(24 * train_days), series.steps_in(24 * test_days)
    spacing, horizon = series.steps_in(_ORIGINS_EVERY_H), series.steps_in(HORIZON_H)
    folds = []
    for split in range(train, len(series) - horizon, test)[:most_folds]:
        origins = np.arange(split, min(split + test, len(series) - horizon), spacing)
        history_start = max(0, split - series.steps_in(24 * HISTORY_DAYS))
        folds.append(
            Fold(
                training=series.part(split - train, split),
                recorded=series.part(history_start, split + test + horizon),
                origins_s=series.times_s[origins],
            )
        )
    return folds


def pooled_rmse_k(errors: list[ForecastErrors], first_h: float) -> float:
    """The RMS error over the first hours, with every scored fold counting the same."""
    scores = np.array([fold.rmse_k(first_h) for fold in errors])
    scores = scores[~np.isnan(scores)]
    return float(np.sqrt(np.mean(scores**2))) if scores.size else float("nan")
