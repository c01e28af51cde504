"""From recent readings and future inputs to zone temperatures, at any step."""

from dataclasses import dataclass

import numpy as np

from app.thermal.inputs import input_matrix
from app.thermal.model import ThermalModel
from app.thermal.replay import at_model_step, replay
from app.thermal.series import FloatArray, ZoneSeries, local_hour_of_week

HISTORY_DAYS = 10
"""How much history a state estimate wants: enough for the slow states to forget their start."""

SETTLED_AFTER_H = 24
"""With a shorter unbroken history than this, the band is wider than calibrated."""

_WIDENING_WITHOUT_HISTORY = 2.5


@dataclass(frozen=True, eq=False)
class ZoneState:
    """All that a forecast needs of the past.

    `unbroken_history_h` is how long the zone has been followed since its last gap.
    """

    time_s: float
    timezone: str
    state: FloatArray
    residual_means_k: FloatArray
    unbroken_history_h: float

    @property
    def band_factor(self) -> float:
        unsettled = max(0.0, 1 - self.unbroken_history_h / SETTLED_AFTER_H)
        return 1 + (_WIDENING_WITHOUT_HISTORY - 1) * unsettled**2


@dataclass(frozen=True, eq=False)
class Responses:
    """A forecast split so that any heat can be added. Entry i is for the end of step i."""

    free_response_c: FloatArray
    step_response_k_per_kw: FloatArray
    half_width_k: FloatArray

    def temperatures_c(self, hvac_kw: FloatArray) -> FloatArray:
        pulses = np.diff(self.step_response_k_per_kw, prepend=0)
        return np.asarray(self.free_response_c + np.convolve(pulses, hvac_kw)[: len(hvac_kw)])


def estimate_state(model: ThermalModel, history: ZoneSeries) -> ZoneState:
    """The zone's state at the last sample of `history`, which must have a temperature.

    The inputs of that sample belong to the future, and may be missing.
    """
    if not len(history) or not np.isfinite(history.zone_temp_c[-1]):
        raise ValueError("The history must end with a zone temperature.")
    past = replay(model, at_model_step(model, history))
    stretch = np.isfinite(past.residual_k[past.stretch_start[-1] :])
    unmeasured = np.flatnonzero(~stretch)
    unbroken_steps = len(stretch) - 1 - (unmeasured[-1] + 1 if len(unmeasured) else 0)
    return ZoneState(
        time_s=history.end_s,
        timezone=history.timezone,
        state=past.final_state,
        residual_means_k=past.final_means_k(model.residual.memories_h),
        unbroken_history_h=float(unbroken_steps * past.step_h),
    )


def responses(
    model: ThermalModel,
    state: ZoneState,
    step_minutes: float,
    outdoor_temp_c: FloatArray,
    solar_w_m2: FloatArray | None = None,
    closed: FloatArray | None = None,
) -> Responses:
    """The forecast without HVAC heat, and the response to it. Input i holds over step i.

    `closed` is the share of each step in which the zone is empty.

    Step responses are superposed at the caller's step, not the model's, so no temperature depends
    on an input that comes after it.
    """
    plant = model.state_space
    step_h = step_minutes / 60
    hours = step_h * np.arange(1, len(outdoor_temp_c) + 1, dtype=np.float64)
    hour_of_week = local_hour_of_week(state.time_s + 3600 * hours, state.timezone)
    free_c = (
        plant.initial_response(hours, state.state)
        + model.schedule_at(hour_of_week)
        + model.residual.expected_k(state.residual_means_k, hours)
    )
    mid_step = hour_of_week - step_h / 2
    closure_kw = model.closure_kw(closed, mid_step)
    inputs = input_matrix(plant.inputs, closure_kw, outdoor_temp_c, solar_w_m2, mid_step)
    for name, values in zip(plant.inputs, inputs, strict=True):
        if values.any():
            free_c += plant.response_to(values, step_h, name)
    return Responses(free_c, plant.step_response(hours), model.band.at(hours) * state.band_factor)
