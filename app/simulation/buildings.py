"""A zone as a network of five thermal masses and an emitter: more than any model here has."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from app.thermal.series import FloatArray

AIR, _FURNITURE, _SURFACE, _CORE, _WALL, EMITTER, _HVAC, _OUTDOOR, _SUN, _PEOPLE = range(10)
STATES = 6

_INSTANT_H = 1e-3


@dataclass(frozen=True)
class Building:
    """By default a medium-weight room of 60 m² with air heating.

    `size` scales every capacity and conductance. Only `delivered_share` of the logged heat reaches
    the zone. The windows face the sun at the solar hour `sunniest_hour`.
    """

    air_kwh_per_k: float = 0.4
    mass_kwh_per_k: float = 7.0
    coupling_kw_per_k: float = 0.55
    loss_kw_per_k: float = 0.1
    aperture_m2: float = 1.5
    sunniest_hour: float = 12.0
    emitter_lag_h: float = 0.0
    delivered_share: float = 1.0
    size: float = 1.0

    def transition(self, step_h: float) -> FloatArray:
        """The next state from this one and (HVAC kW, outdoor °C, sun kW, people kW), held."""
        return np.asarray(expm(self._rates() * step_h)[:STATES], dtype=float)

    def step_response(self, hours: ArrayLike) -> FloatArray:
        """The true rise in K after one more kW of logged heat."""
        rises = [self.transition(h)[AIR, _HVAC] for h in np.ravel(hours)]
        return np.reshape(rises, np.shape(hours))

    def _rates(self) -> FloatArray:
        flows = np.zeros((_PEOPLE + 1, _PEOPLE + 1))
        for one, other, kw_per_k in (
            (AIR, _FURNITURE, 0.35 * self.coupling_kw_per_k),
            (AIR, _SURFACE, 0.65 * self.coupling_kw_per_k),
            (_SURFACE, _CORE, 0.7 * self.coupling_kw_per_k),
            (AIR, _WALL, 1.6 * self.loss_kw_per_k),
            (_WALL, _OUTDOOR, 0.53 * self.loss_kw_per_k),
            (AIR, _OUTDOOR, 0.6 * self.loss_kw_per_k),
        ):
            flows[[one, other], [other, one]] += kw_per_k * self.size
            flows[[one, other], [one, other]] -= kw_per_k * self.size
        flows[AIR, EMITTER] = 1
        flows[EMITTER, [EMITTER, _HVAC]] = -1, self.delivered_share
        flows[[AIR, _FURNITURE, _SURFACE], _SUN] = 0.15, 0.25, 0.6
        flows[[AIR, _FURNITURE, _SURFACE], _PEOPLE] = 0.55, 0.15, 0.3
        masses = self.mass_kwh_per_k * np.array([0.06, 0.22, 0.52, 0.2])
        capacities = self.size * np.append(self.air_kwh_per_k, masses)
        flows[:STATES] /= np.append(capacities, max(self.emitter_lag_h, _INSTANT_H))[:, None]
        flows[STATES:] = 0
        return flows


MEDIUM = Building()
LIGHT = Building(air_kwh_per_k=0.3, mass_kwh_per_k=2.5, coupling_kw_per_k=0.4, sunniest_hour=15)
HEAVY = Building(air_kwh_per_k=0.6, mass_kwh_per_k=16, coupling_kw_per_k=0.8, sunniest_hour=10)
SLAB = replace(MEDIUM, emitter_lag_h=3.0)
