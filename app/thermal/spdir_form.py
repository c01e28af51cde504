"""SPDIR's difference equation: its regression, its constraints and its state space.

y[k] = θ1 y[k-1] + θ2 y[k-2] + θ3 q[k-2] + θ4 q[k-1] + θ5 q[k]
     + θ6 T[k-2] + θ7 T[k-1] + θ8 T[k] + θ9 s[k-2] + θ10 s[k-1] + θ11 s[k] + w̄[k]

y and T are in °C, q in kW and s in kW/m².
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from app.thermal.huber import HuberProblem, Inequalities
from app.thermal.inputs import HVAC, OUTDOOR, SOLAR
from app.thermal.model import FitError
from app.thermal.rc_network import W_PER_KW
from app.thermal.series import FloatArray, IntArray, ZoneSeries
from app.thermal.state_space import StateSpace

THETA_SIZE = 11
POLES, HEAT, WEATHER, SUN = slice(0, 2), slice(2, 5), slice(5, 8), slice(8, 11)

_POLE_ROWS = np.array([[-1.0, 0], [0, 1], [0, -1], [1, 1]])
_HEAT_ROWS = np.array([[1.0, 0, 0], [0, -1, 0], [0, 0, -1], [-1, -1, -1]])
PUBLISHED_CONSTRAINTS = Inequalities(
    block_diag(_POLE_ROWS, _HEAT_ROWS, -np.eye(3), _HEAT_ROWS), np.array([0, 0, 1, 1] + [0.0] * 11)
)


@dataclass(frozen=True, eq=False)
class Regression:
    """target ≈ design @ θ, with a row for each of `samples`: the indices k into the series."""

    design: FloatArray
    target: FloatArray
    samples: IntArray

    @classmethod
    def of(cls, series: ZoneSeries) -> "Regression":
        """A row for every three usable samples in a row, so that none spans a gap."""
        usable = series.usable
        samples = np.flatnonzero(usable[2:] & usable[1:-1] & usable[:-2]) + 2
        if len(samples) <= THETA_SIZE:
            raise FitError(
                "too_little_data",
                f"SPDIR needs more than {THETA_SIZE} samples that each follow two others without "
                f"a gap, and there are {len(samples)}.",
            )
        y, q, outdoor = series.zone_temp_c, series.hvac_kw, series.outdoor_temp_c
        sun = np.zeros(len(y)) if series.solar_w_m2 is None else series.solar_w_m2 / W_PER_KW
        columns = [y[1:-1], y[:-2]]
        for signal in (q, outdoor, sun):
            columns += [signal[:-2], signal[1:-1], signal[2:]]
        design = np.array(columns, dtype=float)
        if len(samples) < design.shape[1]:
            design = design.take(samples - 2, axis=1)
        return cls(design.T, y[samples].astype(float), samples)

    def published_problem(self) -> HuberProblem:
        return HuberProblem(self.design, self.target, PUBLISHED_CONSTRAINTS)


def theta_state_space(theta: FloatArray, step_minutes: float, *, solar: bool = True) -> StateSpace:
    """The same plant in observer form, with irradiance in W/m². θ5, θ8 and θ11 make up `d`."""
    numerators = {HVAC: theta[HEAT], OUTDOOR: theta[WEATHER]}
    if solar:
        numerators[SOLAR] = theta[SUN] / W_PER_KW
    two_ago, one_ago, now = np.array(list(numerators.values())).T
    a = np.array([[theta[0], 1.0], [theta[1], 0.0]])
    b = np.stack([one_ago + theta[0] * now, two_ago + theta[1] * now])
    return StateSpace(step_minutes, tuple(numerators), a, b, np.array([[1.0, 0.0]]), now[None])
