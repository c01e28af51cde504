"""The zone's own PI loop, and the setback schedule that plans are compared with."""

import numpy as np

from app.thermal.series import FloatArray
from benchmarks.energyplus.engine import Controller, Log
from benchmarks.energyplus.zones import COMFORT_EMPTY_C, COMFORT_IN_USE_C, STEP_S, Zone

_PROPORTIONAL_BAND_K = 1.5
_INTEGRAL_TIME_S = 1200


class Thermostat:
    def __init__(self, zone: Zone) -> None:
        self.capacity_kw = zone.capacity_kw
        self.integral = 0.0

    def heat_kw(self, setpoint_c: float, reading_c: float) -> float:
        proportional = np.sign(self.capacity_kw) * (setpoint_c - reading_c) / _PROPORTIONAL_BAND_K
        output = min(max(proportional + self.integral, 0.0), 1.0)
        # Following the limited output, the integral cannot wind up.
        self.integral += (output - self.integral) * STEP_S / _INTEGRAL_TIME_S
        return round(float(output * self.capacity_kw), 3)


def setback_setpoints_c(zone: Zone, days: int, lead_h: float) -> FloatArray:
    """On the comfort limit itself, from `lead_h` before each period of use."""
    side = 0 if zone.capacity_kw > 0 else 1
    return np.where(zone.in_use(days, lead_h), COMFORT_IN_USE_C[side], COMFORT_EMPTY_C[side])


def following(zone: Zone, setpoints_c: FloatArray) -> Controller:
    thermostat = Thermostat(zone)

    def controller(step: int, log: Log) -> float:
        return thermostat.heat_kw(setpoints_c[step], log.zone_temp_c[step])

    return controller
