"""Split a zone's temperature into what a model credits to heat, and what it cannot explain."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from app.thermal.inputs import HVAC, input_matrix
from app.thermal.model import ThermalModel
from app.thermal.series import FloatArray, ZoneSeries

_STEP_H = 0.5


def half_hourly(series: ZoneSeries) -> ZoneSeries:
    """The grid that the gate judges on, so that its limits hold at any logging interval."""
    return series.coarsened(series.steps_in(_STEP_H))


@dataclass(frozen=True, eq=False)
class Balance:
    """The arrays are on the grid of `series`, with NaN wherever it is not usable."""

    model: ThermalModel
    series: ZoneSeries
    from_heat_k: FloatArray
    unexplained_k: FloatArray

    @classmethod
    def of(cls, model: ThermalModel, series: ZoneSeries) -> "Balance":
        """Step responses are superposed, so the model's own step does not matter."""
        plant, known = model.state_space, series.usable
        sun = np.zeros(len(series)) if series.solar_w_m2 is None else series.solar_w_m2
        mid_step = series.hour_of_week + series.step_h / 2
        inputs = input_matrix(plant.inputs, series.hvac_kw, series.outdoor_temp_c, sun, mid_step)
        hours = series.step_h * np.arange(known.sum())
        effects_k = np.full(inputs.shape, np.nan)
        for effect_k, name, values in zip(effects_k, plant.inputs, inputs[:, known], strict=True):
            resting = values[: series.steps_in(24)].mean()
            pulse = np.diff(plant.step_response(hours, name), prepend=0)
            moved_k = fftconvolve(values - resting, pulse)[: len(values)]
            effect_k[known] = moved_k + resting * plant.dc_gains[name]
        explained_c = effects_k.sum(axis=0) + model.schedule_at(series.hour_of_week)
        from_heat_k = effects_k[plant.inputs.index(HVAC)]
        return cls(model, series, from_heat_k, series.zone_temp_c - explained_c)

    def changes_k(self, over_h: float, mean_of_h: float) -> FloatArray:
        """Three rows: the change in temperature, in heat's part, and in the unexplained part.

        A change is between two means, `over_h` apart, and stands at the time midway.
        """
        width, lag = self.series.steps_in(mean_of_h), self.series.steps_in(over_h)
        kernel = np.zeros(lag + width)
        kernel[:width] += 1 / width
        kernel[-width:] -= 1 / width
        rows = (self.series.zone_temp_c, self.from_heat_k, self.unexplained_k)
        padding = (len(kernel) // 2, (len(kernel) - 1) // 2)
        changes = np.stack(
            [
                np.convolve(np.pad(row, padding, constant_values=np.nan), kernel, "valid")
                for row in rows
            ]
        )
        return np.where(np.isfinite(changes).all(axis=0), changes, np.nan)


def rms(values: FloatArray) -> float:
    """Of the known values; zero if there are none."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0
