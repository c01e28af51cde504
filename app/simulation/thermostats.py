"""Setpoint schedules, and the local loop that follows them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.thermal.series import FloatArray, local_hour_of_week

Setpoints = Callable[[FloatArray, str], FloatArray]
"""The setpoint in °C at each of some ascending Unix times, given the time zone."""


def constant(setpoint_c: float = 21) -> Setpoints:
    return lambda times_s, _: np.full(len(times_s), float(setpoint_c))


def setback(
    day_c: float = 21, night_c: float = 17, *, hours: tuple[float, float] = (6, 18), days: int = 5
) -> Setpoints:
    """`day_c` during `hours` of the first `days` of the week."""

    def setpoints(times_s: FloatArray, timezone: str) -> FloatArray:
        day, hour = np.divmod(local_hour_of_week(times_s, timezone), 24)
        return np.where((day < days) & (hour >= hours[0]) & (hour < hours[1]), day_c, night_c) * 1.0

    return setpoints


def random_binary(low_c: float = 19, high_c: float = 22, *, seed: int = 0) -> Setpoints:
    """Each level is held for 2 to 10 hours."""

    def setpoints(times_s: FloatArray, _: str) -> FloatArray:
        elapsed_h = (times_s - times_s[0]) / 3600
        switches_h = np.random.default_rng(seed).uniform(2, 10, int(elapsed_h[-1]) + 1).cumsum()
        return np.where(switches_h.searchsorted(elapsed_h) % 2, high_c, low_c) * 1.0

    return setpoints


@dataclass(frozen=True)
class Thermostat:
    """A PI loop, or an on/off switch where `hysteresis_k` is set.

    Capacities are for a building of size 1. With both, cooling aims `deadband_k` above the
    setpoint. `band_k` is the error at which the proportional term alone asks for all the capacity.
    """

    heating_kw: float = 5.0
    cooling_kw: float = 0.0
    deadband_k: float = 3.0
    band_k: float = 3.0
    integral_h: float = 0.7
    hysteresis_k: float | None = None

    def loop(self, step_h: float) -> Callable[[float], float]:
        """A fresh controller: from the setpoint less the reading, the heat for the next step."""
        heat, cool = self._output_share(step_h), self._output_share(step_h)
        deadband_k = self.deadband_k if self.heating_kw else 0.0
        return lambda error_k: (
            self.heating_kw * heat(error_k) - self.cooling_kw * cool(-error_k - deadband_k)
        )

    def _output_share(self, step_h: float) -> Callable[[float], float]:
        held = 0.0

        def share(error_k: float) -> float:
            nonlocal held
            if self.hysteresis_k is not None:
                held = float(error_k > 0) if abs(error_k) > self.hysteresis_k / 2 else held
                return held
            proportional = error_k / self.band_k
            if proportional + held < 1:
                held = max(held + proportional * step_h / self.integral_h, 0.0)
            return min(max(proportional + held, 0.0), 1.0)

        return share


HEATING = Thermostat()
COOLING = Thermostat(heating_kw=0, cooling_kw=5)
HEATING_AND_COOLING = Thermostat(cooling_kw=5)
