"""Replay the service over a recording: would its models have been accepted, and how good?"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np
from pydantic import BaseModel, Field

from app.findings import Finding
from app.identification.pipeline import Outcome, identify
from app.identification.report import SCORED_HOURS, utc
from app.identification.screening.signals import screen
from app.thermal.evaluation.baselines import Arx, HourlyArx, last_value_errors
from app.thermal.evaluation.validation import ForecastErrors, every_step_h, forecast_errors
from app.thermal.forecast import HISTORY_DAYS
from app.thermal.model import RESPONSE_HOURS, ThermalModel
from app.thermal.series import FloatArray, ZoneSeries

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
                recorded=_with_sound_weather(series.part(history_start, split + test + horizon)),
                origins_s=series.times_s[origins],
            )
        )
    return folds


def _with_sound_weather(series: ZoneSeries) -> ZoneSeries:
    """A forecast is given the true weather, and a sensor's glitches are not that."""
    return replace(series, outdoor_temp_c=screen(series).series.outdoor_temp_c)


def pooled_rmse_k(errors: list[ForecastErrors], first_h: float) -> float:
    """The RMS error over the first hours, with every scored fold counting the same."""
    scores = np.array([fold.rmse_k(first_h) for fold in errors])
    scores = scores[~np.isnan(scores)]
    return float(np.sqrt(np.mean(scores**2))) if scores.size else float("nan")


class FoldVerdict(BaseModel):
    trained_until: datetime
    accepted: bool
    method: str | None
    response_k_per_kw: dict[str, float] | None = Field(description="By hours since a step in heat.")
    findings: list[Finding]


class Backtest(BaseModel):
    """Scores cover the accepted folds, the same for every forecaster. Keys are hours ahead."""

    folds: list[FoldVerdict]
    rmse_k: dict[str, dict[str, float | None]] = Field(
        description="RMS error over the first hours, for `model` and the baselines `hourly_arx`, "
        "`last_value` and `least_squares`."
    )
    band_coverage: dict[str, float | None] = Field(description="Share inside the 90% band.")


@dataclass(frozen=True, eq=False)
class FoldResult:
    """`errors` is None for a refused fold: nothing would have been served."""

    fold: Fold
    outcome: Outcome
    errors: ForecastErrors | None


def run_folds(
    folds: Iterable[Fold], method: str = "auto", *, keep_step: bool = False
) -> list[FoldResult]:
    """Identify each fold on its own, through the gate, and forecast its test days."""
    results = []
    for fold in folds:
        outcome = identify(fold.training, method=method, keep_step=keep_step)
        served = outcome.model if outcome.accepted else None
        results.append(FoldResult(fold, outcome, fold.errors_of(served) if served else None))
    return results


def score(results: list[FoldResult]) -> Backtest:
    served = [result.fold for result in results if result.errors]
    forecasters = {
        "model": [result.errors for result in results if result.errors],
        "hourly_arx": [_errors_of_baseline(HourlyArx, fold) for fold in served],
        "last_value": [last_value_errors(f.recorded, f.origins_s, HORIZON_H) for f in served],
        "least_squares": [_errors_of_baseline(Arx, fold) for fold in served],
    }
    return Backtest(
        folds=[_verdict(result) for result in results],
        rmse_k={
            name: _by_hours(partial(pooled_rmse_k, errors)) for name, errors in forecasters.items()
        },
        band_coverage=_by_hours(partial(band_coverage, results)),
    )


def _errors_of_baseline(form: type[Arx] | type[HourlyArx], fold: Fold) -> ForecastErrors:
    baseline = form.by_least_squares(_with_sound_weather(fold.training))
    return baseline.forecast_errors(fold.recorded, fold.origins_s, HORIZON_H)


def band_coverage(results: list[FoldResult], hours: float) -> float:
    """The share of forecasts that lay inside their band, `hours` ahead."""
    inside: list[bool] = []
    for result in results:
        if result.errors and result.outcome.model:
            column = int(np.argmin(np.abs(result.errors.hours - hours)))
            errors_k = result.errors.errors_k[:, column]
            half_width_k = result.outcome.model.band.at(result.errors.hours[column])
            inside.extend(np.abs(errors_k[np.isfinite(errors_k)]) <= half_width_k)
    return float(np.mean(inside)) if inside else float("nan")


def _by_hours(figure: Callable[[float], float]) -> dict[str, float | None]:
    figures = {str(hours): figure(hours) for hours in SCORED_HOURS}
    return {hours: value if np.isfinite(value) else None for hours, value in figures.items()}


def _verdict(result: FoldResult) -> FoldVerdict:
    model = result.outcome.model if result.outcome.accepted else None
    return FoldVerdict(
        trained_until=utc(result.fold.training.end_s),
        accepted=result.outcome.accepted,
        method=model.method if model else None,
        response_k_per_kw=(
            {
                f"{hours:g}": float(model.state_space.step_response(hours))
                for hours in RESPONSE_HOURS
            }
            if model
            else None
        ),
        findings=list(result.outcome.findings),
    )
