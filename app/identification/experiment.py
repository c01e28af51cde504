"""Propose setpoints that make a zone show its response to heat."""

from datetime import datetime, timedelta

import numpy as np
from pydantic import BaseModel, Field
from scipy.signal import max_len_seq

from app.errors import InvalidInput
from app.thermal.model import ThermalModel

_LEAST_SWING_K = 1.0
_AMPLE_SWING_K = 4.0
_DAYS_AT_2_K = 7
_HOLD_H, _SLOW_HOLD_H = 2, 4
_SLOW_START_SHARE = 0.4  # Of the rise after 4 h, reached after 1 h. Heated air reaches over half.
_REGISTER_BITS = 5


class SetpointChange(BaseModel):
    time: datetime
    setpoint_c: float


class Experiment(BaseModel):
    """A pseudo-random schedule between two setpoints. Nothing is sent to any equipment."""

    start: datetime
    end: datetime
    low_c: float
    high_c: float
    shortest_hold_h: int
    schedule: list[SetpointChange] = Field(description="Each holds until the next, or the end.")
    instructions: str


def propose_experiment(
    comfort_min_c: float,
    comfort_max_c: float,
    start: datetime,
    *,
    days: float | None = None,
    model: ThermalModel | None = None,
) -> Experiment:
    """A slow `model` gets longer holds. By default, a small swing gets more days."""
    swing_k = min(round(comfort_max_c - comfort_min_c, 6), _AMPLE_SWING_K)
    if not swing_k >= _LEAST_SWING_K:
        raise InvalidInput(
            "comfort_range_too_narrow",
            f"comfort_max_c must be at least {_LEAST_SWING_K:g} K above comfort_min_c: a smaller "
            "swing is lost among the zone's own disturbances.",
        )
    low_c = max(comfort_min_c, round((comfort_min_c + comfort_max_c - swing_k) / 2, 2))
    high_c = min(comfort_max_c, round(low_c + swing_k, 2))
    days = days or max(float(np.ceil(_DAYS_AT_2_K * 2 / swing_k)), _DAYS_AT_2_K)
    early, late = model.state_space.step_response([1, 4]) if model else (1, 1)
    hold_h = _SLOW_HOLD_H if early < _SLOW_START_SHARE * late else _HOLD_H

    # Its period of 31 holds is no whole number of days, so it cannot pass for a daily schedule.
    is_high = max_len_seq(_REGISTER_BITS, length=int(np.ceil(24 * days / hold_h)))[0]
    return Experiment(
        start=start,
        end=start + timedelta(days=days),
        low_c=low_c,
        high_c=high_c,
        shortest_hold_h=hold_h,
        schedule=[
            SetpointChange(
                time=start + timedelta(hours=int(hold) * hold_h),
                setpoint_c=high_c if is_high[hold] else low_c,
            )
            for hold in np.flatnonzero(np.diff(is_high, prepend=-1))
        ],
        instructions=(
            f"Give the zone's thermostat these setpoints for {days:g} days, nights and weekends "
            "too, in a season in which it heats or cools. Change nothing else, keep sending "
            "readings, and train again at the end."
        ),
    )
