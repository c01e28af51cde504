"""The one kind of model that every method yields, and its stored form.

zone temperature = state space output + weekly schedule + residual
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from app.thermal.inputs import HVAC
from app.thermal.schedule import above_empty_kw
from app.thermal.series import HOURS_PER_WEEK, FloatArray
from app.thermal.state_space import StateSpace

MODEL_FORMAT = 1

RESPONSE_HOURS = (1.0, 4.0, 12.0, 24.0)
"""The hours since a step in heat at which a response is stated and checked."""

_OCCUPANCY_HARMONICS = 70  # Of the week: down to periods of 2.4 h.


class FitError(ValueError):
    """The data cannot be fitted. `code` is stable, and the message says why."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True, eq=False)
class ResidualPredictor:
    """Forecasts the residual from its running means. The longest mean stays as it is.

    `memories_h` are the means' time constants, ascending; 0 stands for the newest value. Each mean
    leads the next by some amount, and `lasting_shares` tells how much of each lead is left, a row
    for each of `horizons_h`. What exceeds `usual_lead_k` is a burst, and fades with the next
    memory. The default holds the newest value.
    """

    memories_h: FloatArray = field(default_factory=lambda: np.zeros(1))
    horizons_h: FloatArray = field(default_factory=lambda: np.zeros(1))
    lasting_shares: FloatArray = field(default_factory=lambda: np.zeros((1, 0)))
    usual_lead_k: FloatArray = field(default_factory=lambda: np.zeros(0))

    def expected_k(self, means_k: FloatArray, hours: FloatArray) -> FloatArray:
        """The residual after each of `hours`. `means_k` has the memories along its last axis."""
        lasting = [np.interp(hours, self.horizons_h, shares) for shares in self.lasting_shares.T]
        leads_k = -np.diff(means_k)
        usual_k = leads_k.clip(-self.usual_lead_k, self.usual_lead_k)
        return np.asarray(
            means_k[..., -1:]
            + usual_k @ np.reshape(lasting, (-1, len(hours)))
            + (leads_k - usual_k) @ np.exp(-hours / self.memories_h[1:, None])
        )


@dataclass(frozen=True, eq=False)
class Band:
    """Half the width of the 90% band, by horizon. The default is not calibrated: it is zero."""

    horizons_h: FloatArray = field(default_factory=lambda: np.zeros(1))
    half_width_k: FloatArray = field(default_factory=lambda: np.zeros(1))

    def at(self, hours: ArrayLike) -> FloatArray:
        return np.asarray(
            np.interp(np.asarray(hours, dtype=float), self.horizons_h, self.half_width_k),
            dtype=float,
        )


@dataclass(frozen=True, eq=False)
class ThermalModel:
    """A zone's plant, and what is expected of the heat that nobody measures.

    `schedule_c` is added to the plant's output. It holds the offset and the effect of the usual
    unmeasured heat, at evenly spaced times of the local week from Monday 00:00.
    """

    method: str
    state_space: StateSpace
    schedule_c: FloatArray
    residual: ResidualPredictor = field(default_factory=ResidualPredictor)
    band: Band = field(default_factory=Band)

    def schedule_at(self, hour_of_week: FloatArray) -> FloatArray:
        return _weekly(self.schedule_c, hour_of_week)

    @cached_property
    def occupancy_kw(self) -> FloatArray:
        """The part of the usual unmeasured heat that a closure takes away, through the week."""
        hours = np.arange(HOURS_PER_WEEK * 2) / 2
        spectrum = np.fft.rfft(self.schedule_at(hours))[1 : _OCCUPANCY_HARMONICS + 1]
        periods_h = HOURS_PER_WEEK / np.arange(1, _OCCUPANCY_HARMONICS + 1)
        gains = self.state_space.frequency_response(periods_h)
        heat_kw = np.fft.irfft(np.append(0, spectrum / gains), len(hours))
        return above_empty_kw(heat_kw)

    def closure_kw(self, closed: FloatArray | None, hour_of_week: FloatArray) -> FloatArray:
        """The heat to add to the HVAC's, where the zone is closed for a share of each step."""
        if closed is None or not (closed > 0).any():
            return np.zeros(len(hour_of_week))
        return -np.nan_to_num(closed) * _weekly(self.occupancy_kw, hour_of_week % HOURS_PER_WEEK)

    def with_heat_scaled(self, factor: float) -> "ThermalModel":
        """The same zone, for a log whose heat is `factor` times what this model was fitted on."""
        scaled = self.state_space.with_input_scaled(HVAC, factor)
        return replace(self, state_space=scaled)

    def to_json(self) -> dict[str, Any]:
        return {
            "format": MODEL_FORMAT,
            "method": self.method,
            "state_space": self.state_space.to_json(),
            "schedule_c": self.schedule_c.tolist(),
            "residual": _as_lists(self.residual),
            "band": _as_lists(self.band),
        }

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "ThermalModel":
        if document["format"] != MODEL_FORMAT:
            raise ValueError(
                f"The model has format {document['format']}, and this release reads format "
                f"{MODEL_FORMAT}. Upgrade zonelearn."
            )
        return cls(
            document["method"],
            StateSpace.from_json(document["state_space"]),
            np.array(document["schedule_c"], dtype=float),
            ResidualPredictor(**_as_arrays(document["residual"])),
            Band(**_as_arrays(document["band"])),
        )


@dataclass(frozen=True, eq=False)
class ResponseRange:
    """How far the step response to HVAC heat can move without a clearly worse fit.

    `final_k_per_kw` is the range of the DC gain.
    """

    hours: FloatArray
    lower_k_per_kw: FloatArray
    upper_k_per_kw: FloatArray
    final_k_per_kw: tuple[float, float]

    def times(self, factor: float) -> "ResponseRange":
        lower, upper = (factor * each for each in (self.lower_k_per_kw, self.upper_k_per_kw))
        least, most = self.final_k_per_kw
        return ResponseRange(self.hours, lower, upper, (factor * least, factor * most))


@dataclass(frozen=True, eq=False)
class Fit:
    """What a method returns.

    `on_margin` names the inputs whose gain rests on its lower limit, and so was not learnt.
    `details` holds the method's own results, ready for JSON.
    """

    model: ThermalModel
    on_margin: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    response_range: ResponseRange | None = None


def _weekly(values: FloatArray, hour_of_week: FloatArray) -> FloatArray:
    knots_h = np.linspace(0, HOURS_PER_WEEK, len(values) + 1)
    return np.interp(hour_of_week, knots_h, np.append(values, values[0]))


def _as_lists(arrays: ResidualPredictor | Band) -> dict[str, Any]:
    return {name: values.tolist() for name, values in vars(arrays).items()}


def _as_arrays(lists: dict[str, Any]) -> dict[str, FloatArray]:
    return {name: np.array(values, dtype=float) for name, values in lists.items()}
