"""Split a zone's temperature into what a model credits to heat, and what it cannot explain."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from app.thermal.inputs import HVAC, input_matrix
from app.thermal.model import ThermalModel
from app.thermal.series import FloatArray, ZoneSeries

_STEP_H = 0.5  # The gate judges on one grid, so that its limits hold at any logging interval.


@dataclass(frozen=True, eq=False)
class Balance:
    """The arrays are on the grid of `series`, with NaN wherever it is not usable.

    `sunlit_k_per_m2` is what the sun would add through one more square metre of window.
    """

    model: ThermalModel
    series: ZoneSeries
    from_heat_k: FloatArray
    unexplained_k: FloatArray
    sunlit_k_per_m2: FloatArray

    @classmethod
    def of(cls, model: ThermalModel, series: ZoneSeries, step_h: float = _STEP_H) -> "Balance":
        """Step responses are superposed, so the model's own step does not matter."""
        series = series.coarsened(series.steps_in(step_h))
        plant, known = model.state_space, series.usable
        sun = np.zeros(len(series)) if series.solar_w_m2 is None else series.solar_w_m2
        mid_step = series.hour_of_week + series.step_h / 2
        inputs = input_matrix(plant.inputs, series.hvac_kw, series.outdoor_temp_c, sun, mid_step)
        hours = series.step_h * np.arange(known.sum())

        def effect_k(values: FloatArray, name: str) -> FloatArray:
            resting = values[known][: series.steps_in(24)].mean()
            pulse = np.diff(plant.step_response(hours, name), prepend=0)
            effect = np.full(len(series), resting * plant.dc_gains[name])
            effect[known] += fftconvolve(values[known] - resting, pulse)[: len(hours)]
            return np.where(known, effect, np.nan)

        effects_k = {name: effect_k(u, name) for name, u in zip(plant.inputs, inputs, strict=True)}
        explained_c = sum(effects_k.values()) + model.schedule_at(series.hour_of_week)
        if series.closed is not None:
            explained_c += effect_k(model.closure_kw(series.closed, mid_step), HVAC)
        unexplained_k = series.zone_temp_c - explained_c
        return cls(model, series, effects_k[HVAC], unexplained_k, effect_k(sun / 1000, HVAC))

    def error_k(self, since_s: float = -np.inf) -> float:
        """The RMS error in two-hour changes: short enough for feedback not to flatter it much."""
        return rms(changes(self.series, self.unexplained_k, 2, 0.5)[self.series.times_s > since_s])


def changes(series: ZoneSeries, values: FloatArray, over_h: float, mean_of_h: float) -> FloatArray:
    """The change between two means that are `over_h` apart. It stands at the time midway.

    A mean needs over half of its samples.
    """
    width, lag = series.steps_in(mean_of_h), series.steps_in(over_h)
    known = series.usable & np.isfinite(values)
    sums, counts = (
        np.convolve(each, np.ones(width), "valid") for each in (np.where(known, values, 0), known)
    )
    means = sums / np.where(counts > width / 2, counts, np.nan)
    change = np.full(len(values), np.nan)
    if len(values) >= lag + width:
        change[(lag + width) // 2 :][: len(means) - lag] = means[lag:] - means[:-lag]
    return change


def rms(values: FloatArray) -> float:
    """Of the known values; zero if there are none."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0
