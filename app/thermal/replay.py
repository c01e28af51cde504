"""Run a model over recorded signals, to see what it leaves unexplained."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from app.thermal.inputs import HVAC, series_inputs
from app.thermal.model import ThermalModel
from app.thermal.series import FloatArray, IntArray, ZoneSeries
from app.thermal.state_space import StateSpace

_WARM_UP_H = 24


@dataclass(frozen=True, eq=False)
class Replay:
    """`residual_k` is the zone temperature less the model's, and NaN where it was not measured.

    Nothing is known of a gap in the inputs, so the state waits through it and residuals on its two
    sides are not comparable. `stretch_start[k]` is where the unbroken stretch that holds k began.
    """

    step_h: float
    residual_k: FloatArray
    stretch_start: IntArray
    final_state: FloatArray

    def running_means_k(self, memories_h: FloatArray) -> FloatArray:
        """Exponential means of the residual within its stretch, a row for each memory."""
        known = np.isfinite(self.residual_k)
        terms = np.stack([np.where(known, self.residual_k, 0.0), known])
        age = np.arange(len(known)) - self.stretch_start + 1
        resumed = np.flatnonzero(self.stretch_start > 0)
        means = np.empty((len(memories_h), len(known)))
        for row, decay in enumerate(self._decays(memories_h)):
            sums = lfilter([1.0], [1.0, -decay], terms)
            sums[:, resumed] -= sums[:, self.stretch_start[resumed] - 1] * decay ** age[resumed]
            means[row] = sums[0] / np.where(known, sums[1], np.nan)
        return means

    def final_means_k(self, memories_h: FloatArray) -> FloatArray:
        """The last column of `running_means_k`, without the others."""
        recent = self.residual_k[self.stretch_start[-1] :][::-1]
        age = np.flatnonzero(np.isfinite(recent))
        log_decays = np.log(np.maximum(self._decays(memories_h), 1e-100))
        weights = np.exp(np.maximum(np.outer(log_decays, age - age[0]), -100))
        return np.asarray(weights @ recent[age] / weights.sum(axis=1))

    def _decays(self, memories_h: FloatArray) -> FloatArray:
        return np.exp(-self.step_h / np.maximum(memories_h, 1e-9))


def at_model_step(model: ThermalModel, series: ZoneSeries) -> ZoneSeries:
    """The series coarsened to the model's step, which must be a whole multiple of its own."""
    factor = model.state_space.step_minutes * 60 / series.step_s
    if factor < 0.5 or abs(factor - round(factor)) > 1e-6:
        raise ValueError(
            f"A series at {series.step_s / 60:g} minutes does not fit a model at "
            f"{model.state_space.step_minutes:g} minutes."
        )
    return series.coarsened(round(factor))


def replay(model: ThermalModel, series: ZoneSeries) -> Replay:
    """Simulate a series at the model's step, from rest under the mean inputs of its first day."""
    plant = model.state_space
    inputs = series_inputs(plant.inputs, series)
    mid_step = series.hour_of_week + series.step_h / 2
    inputs[plant.inputs.index(HVAC)] += model.closure_kw(series.closed, mid_step)
    known = np.asarray(np.isfinite(inputs).all(axis=0))
    known_inputs = inputs if known.all() else inputs[:, known]
    if not known.any():
        # No state can be told, so it stays at zero and the residual carries the temperature.
        known_inputs = np.zeros((len(plant.inputs), 1))
    first_day = known_inputs[:, : series.steps_in(_WARM_UP_H)]
    states = plant.states(known_inputs, plant.steady_states @ first_day.mean(axis=1))

    known_so_far = np.cumsum(known)
    state_index: IntArray = known_so_far - known
    feedthrough = (plant.d[0] @ known_inputs)[np.maximum(known_so_far - 1, 0)]
    output_c = (plant.c[0] @ states)[state_index] + feedthrough
    after_gap = np.concatenate([[True], ~known[:-1]])
    return Replay(
        step_h=series.step_h,
        residual_k=series.zone_temp_c - output_c - model.schedule_at(series.hour_of_week),
        stretch_start=np.maximum.accumulate(np.where(after_gap, np.arange(len(series)), 0)),
        final_state=states[:, state_index[-1]].copy(),
    )


def effect_k(
    plant: StateSpace, series: ZoneSeries, values: FloatArray, input_name: str = HVAC
) -> FloatArray:
    """One input's part of the temperature, at the series' own step. It starts as `replay` does."""
    known = series.usable
    resting = values[known][: series.steps_in(_WARM_UP_H)].mean()
    rises = plant.response_to(values[known] - resting, series.step_h, input_name)
    effect = np.full(len(series), np.nan)
    effect[known] = resting * plant.dc_gains[input_name] + np.append(0, rises[:-1])
    return effect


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
