"""Split a zone's temperature into what a model credits to heat, and what it cannot explain."""

from dataclasses import dataclass

import numpy as np

from app.thermal.inputs import HVAC, input_matrix
from app.thermal.model import ThermalModel
from app.thermal.replay import changes, effect_k
from app.thermal.series import FloatArray, ZoneSeries

__all__ = ["Balance", "changes", "rms"]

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
        plant = model.state_space
        sun = np.zeros(len(series)) if series.solar_w_m2 is None else series.solar_w_m2
        mid_step = series.hour_of_week + series.step_h / 2
        inputs = input_matrix(plant.inputs, series.hvac_kw, series.outdoor_temp_c, sun, mid_step)
        effects_k = {
            name: effect_k(plant, series, values, name)
            for name, values in zip(plant.inputs, inputs, strict=True)
        }
        explained_c = sum(effects_k.values()) + model.schedule_at(series.hour_of_week)
        if series.closed is not None:
            explained_c += effect_k(plant, series, model.closure_kw(series.closed, mid_step))
        unexplained_k = series.zone_temp_c - explained_c
        return cls(
            model, series, effects_k[HVAC], unexplained_k, effect_k(plant, series, sun / 1000)
        )

    def error_k(self, since_s: float = -np.inf) -> float:
        """The RMS error in two-hour changes: short enough for feedback not to flatter it much."""
        return rms(changes(self.series, self.unexplained_k, 2, 0.5)[self.series.times_s > since_s])


def rms(values: FloatArray) -> float:
    """Of the known values; zero if there are none."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0
