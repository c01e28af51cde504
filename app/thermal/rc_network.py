"""The two-node RC network behind SPDIR's constraints (Zeng, Brooks and Barooah, section 2).

    Cz dTz/dt = (Tw − Tz)/Rz + q + Ae s + w        Cw dTw/dt = (T − Tw)/Rw + (Tz − Tw)/Rz

Heat q and w are in kW, and irradiance s in kW/m², as in the paper.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from app.thermal.inputs import HVAC, OUTDOOR, SOLAR
from app.thermal.series import FloatArray
from app.thermal.state_space import StateSpace

W_PER_KW = 1000.0


class NotPhysical(ValueError):
    """No network of positive resistances and capacitances has this θ. The message says why."""


@dataclass(frozen=True)
class RCNetwork:
    """Zone air joined through `zone_resistance` to a wall, and the wall to the outdoor air."""

    zone_capacity_kwh_per_k: float
    wall_capacity_kwh_per_k: float
    zone_resistance_k_per_kw: float
    wall_resistance_k_per_kw: float
    solar_aperture_m2: float

    def __post_init__(self) -> None:
        if not (all(0 < value < math.inf for value in self._rc) and self.solar_aperture_m2 >= 0):
            raise NotPhysical(
                "Capacities and resistances must be positive, the aperture not below 0."
            )

    @property
    def longest_step_minutes(self) -> float:
        """Below this step, the Tustin θ is sure to have the signs that SPDIR demands."""
        cz, cw, rz, rw = self._rc
        return 60 * min(
            2 * cw * rw * rz / (rw + rz),
            2 * math.sqrt(rz * cz * rw * cw),
            2 / 3 * min(rz * cz, rz * cw, rw * cw),
        )

    def tustin_theta(self, step_minutes: float) -> FloatArray:
        """θ1 to θ11 by the Tustin transform. θ3 to θ5 also turn w into w̄."""
        cz, cw, rz, rw = self._rc
        step_h = step_minutes / 60
        wall_rate = step_h * (1 / rw + 1 / rz) / cw
        rate_sum, rate_product = wall_rate + step_h / (cz * rz), step_h**2 / (cz * cw * rz * rw)
        poles = [8 - 2 * rate_product, 2 * rate_sum - rate_product - 4]
        heat = step_h / cz * np.array([wall_rate - 2, 2 * wall_rate, wall_rate + 2])
        outdoor = rate_product * np.array([1, 2, 1])
        theta = np.concatenate([poles, heat, outdoor, self.solar_aperture_m2 * heat])
        return np.asarray(theta / (rate_product + 2 * rate_sum + 4))

    def held_theta(self, step_minutes: float) -> FloatArray:
        """The exact θ for inputs held over each step, in which θ5, θ8 and θ11 are zero."""
        plant = self.state_space(step_minutes)
        a, b = plant.a, plant.b * [1, 1, W_PER_KW]
        numerators = np.column_stack([a[0, 1] * b[1] - a[1, 1] * b[0], b[0], np.zeros(3)])
        return np.concatenate([[a.trace(), -np.linalg.det(a)], numerators.ravel()])

    def state_space(self, step_minutes: float) -> StateSpace:
        """The exact plant for inputs held over each step. The state is (Tz, Tw); sun is in W/m²."""
        cz, cw, rz, rw = self._rc
        rates = np.zeros((5, 5))
        rates[0] = np.array([-1 / rz, 1 / rz, 1, 0, self.solar_aperture_m2 / W_PER_KW]) / cz
        rates[1] = np.array([1 / rz, -1 / rz - 1 / rw, 0, 1 / rw, 0]) / cw
        held = expm(rates * step_minutes / 60)[:2]
        output, no_feedthrough = np.array([[1.0, 0.0]]), np.zeros((1, 3))
        inputs = (HVAC, OUTDOOR, SOLAR)
        return StateSpace(step_minutes, inputs, held[:, :2], held[:, 2:], output, no_feedthrough)

    def simulate(
        self,
        step_minutes: float,
        heat_kw: FloatArray,
        outdoor_temp_c: FloatArray,
        solar_w_m2: FloatArray,
        initial_c: tuple[float, float],
    ) -> FloatArray:
        """The zone temperature at the start of each step, from (Tz, Tw). `heat_kw` is q + w."""
        inputs = np.stack([heat_kw, outdoor_temp_c, solar_w_m2])
        return self.state_space(step_minutes).states(inputs, np.array(initial_c))[0, :-1]

    @classmethod
    def from_theta(cls, theta: FloatArray, step_minutes: float) -> "RCNetwork":
        """The network with θ's poles, response to heat and steady solar gain, or `NotPhysical`.

        θ5 = 0 marks a model of held inputs, which is inverted exactly. Any other θ is read as a
        Tustin transform. A network has an outdoor gain of one, so θ6 to θ8 are not used.
        """
        poles = np.roots([1, -theta[0], -theta[1]])
        if np.iscomplexobj(poles) or not 0 < poles.min() < poles.max() < 1:
            raise NotPhysical("The poles are not two different time constants of a stable zone.")
        # The response to heat is a sum of two first-order lags, each with a gain and a rate.
        residues = np.polyval(theta[4:1:-1], poles) / (poles - poles[::-1])
        if theta[4] == 0:
            gains, steps = residues / (1 - poles), -np.log(poles)
        else:
            gains, steps = 2 * residues / (1 - poles**2), 2 * (1 - poles) / (1 + poles)
        if not gains.min() > 0:
            raise NotPhysical(
                "The response to heat is not the sum of two rising lags, as that of a network "
                "heated at its air node is. Heat may arrive late, or one lag may be all there is."
            )
        rates = steps * 60 / step_minutes
        cz = 1 / (gains @ rates)
        rz = (gains @ rates) ** 2 / (gains @ rates**2)
        rw = gains.sum() - rz
        if not rw > 1e-9 * rz:
            raise NotPhysical("The response to heat has only one lag, so it shows no wall.")
        cw = 1 / (rates.prod() * cz * rz * rw)
        return cls(*map(float, (cz, cw, rz, rw, theta[8:].sum() / theta[2:5].sum())))

    @property
    def _rc(self) -> tuple[float, float, float, float]:
        return (
            self.zone_capacity_kwh_per_k,
            self.wall_capacity_kwh_per_k,
            self.zone_resistance_k_per_kw,
            self.wall_resistance_k_per_kw,
        )
