"""SPDIR's constraints made strict, by margins that have a physical size."""

from dataclasses import dataclass

import numpy as np

from app.thermal.huber import Inequalities
from app.thermal.inputs import HVAC, OUTDOOR
from app.thermal.series import FloatArray
from app.thermal.spdir_form import HEAT, POLES, PUBLISHED_CONSTRAINTS, SUN, THETA_SIZE, WEATHER

LONGEST_TIME_CONSTANT_H = 150.0
LEAST_OUTDOOR_GAIN = 0.01
LEAST_HEAT_EFFECT_K = 0.01
"""Held for ever, one standard deviation of the heat must move the zone by this much."""

_ON_MARGIN_WITHIN = 1.01


@dataclass(frozen=True)
class Margins:
    """With A(z) = z² − θ1 z − θ2, each limit on a pole or a gain is linear in θ.

    A gain is the sum of its numerator over A(1), and A(p) is negative just when p lies between
    two real poles.
    """

    step_h: float
    least_heat_gain_k_per_kw: float

    def constraints(self, parting_h: float | None = None) -> Inequalities:
        """The published 15, no time constant beyond the longest, and gains within their limits.

        `parting_h` also makes every step response monotone: it must lie between the two time
        constants, and above those of the zeros.
        """
        slowest = self._pole(LONGEST_TIME_CONSTANT_H)
        rows = [
            _row(slowest**2, poles=(slowest, 1)),
            _row(2 * slowest, poles=(1, 0)),
            _row(slowest**2, poles=(0, -1)),
            _gain_at_least(self.least_heat_gain_k_per_kw, HEAT),
            _gain_at_least(LEAST_OUTDOOR_GAIN, WEATHER),
            -_gain_at_least(1.0, WEATHER),
        ]
        if parting_h is not None:
            parting = self._pole(parting_h)
            rows.append(-_row(parting**2, poles=(parting, 1)))
            powers = np.array([1, parting, parting**2])
            rows += [_row(0, numerator=part, by=-powers) for part in (HEAT, SUN)]
        added = np.array(rows)
        return Inequalities(
            np.vstack([PUBLISHED_CONSTRAINTS.matrix, added[:, :-1]]),
            np.concatenate([PUBLISHED_CONSTRAINTS.limits, added[:, -1]]),
        )

    def resting_inputs(self, dc_gains: dict[str, float]) -> set[str]:
        """The inputs whose gain is at its least, where the data would have put it lower."""
        least = {HVAC: self.least_heat_gain_k_per_kw, OUTDOOR: LEAST_OUTDOOR_GAIN}
        return {name for name, gain in least.items() if dc_gains[name] < _ON_MARGIN_WITHIN * gain}

    def _pole(self, time_constant_h: float) -> float:
        return float(np.exp(-self.step_h / time_constant_h))


def is_monotone(theta: FloatArray) -> bool:
    """Whether every step response only rises: real poles, and no zero slower than both."""
    discriminant = theta[0] ** 2 + 4 * theta[1]
    if discriminant < 0:
        return False
    powers = ((theta[0] + np.sqrt(discriminant)) / 2) ** np.arange(3)
    return all(theta[part] @ powers >= 0 for part in (HEAT, SUN))


def _gain_at_least(gain: float, numerator: slice) -> FloatArray:
    return _row(-gain, poles=(-gain, -gain), numerator=numerator, by=-np.ones(3))


def _row(
    limit: float,
    poles: tuple[float, float] = (0, 0),
    numerator: slice = HEAT,
    by: FloatArray | float = 0.0,
) -> FloatArray:
    """`poles`·(θ1, θ2) + `by`·θ[numerator] ≤ limit, as 11 factors and then the limit."""
    row = np.zeros(THETA_SIZE + 1)
    row[POLES], row[numerator], row[-1] = poles, by, limit
    return row
