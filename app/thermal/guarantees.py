"""Stability and the signs of the gains, computed from the matrices alone."""

from dataclasses import dataclass

import numpy as np

from app.thermal.inputs import HVAC, OUTDOOR, is_solar
from app.thermal.state_space import StateSpace


@dataclass(frozen=True)
class GuaranteeCheck:
    """`dc_gains` are in K per unit of each input, and empty for a plant that is not stable."""

    stable: bool
    spectral_radius: float
    dc_gains: dict[str, float]
    wrong_signed: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.stable and not self.wrong_signed


def check_guarantees(plant: StateSpace) -> GuaranteeCheck:
    """Poles inside the unit circle; heat and outdoor gains above zero, solar gains not below."""
    if not all(np.isfinite(matrix).all() for matrix in (plant.a, plant.b, plant.c, plant.d)):
        return GuaranteeCheck(False, float("inf"), {}, ())
    radius = float(np.abs(plant.poles).max())
    # A pole within rounding of the circle proves nothing.
    if radius >= 1 - 1e-9:
        return GuaranteeCheck(False, radius, {}, ())
    gains = plant.dc_gains
    wrong_signed = [name for name in (HVAC, OUTDOOR) if not gains[name] > 0]
    wrong_signed += [name for name, gain in gains.items() if is_solar(name) and not gain >= 0]
    return GuaranteeCheck(True, radius, gains, tuple(wrong_signed))
