"""The simulated site and its three zones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.simulation.buildings import HEAVY, LIGHT, MEDIUM, Building
from app.simulation.faults import stuck
from app.simulation.occupancy import EMPTY
from app.simulation.thermostats import constant, setback
from app.simulation.zone import simulate
from app.thermal.series import FloatArray, ZoneSeries

SITE = "Simulated campus"
TIMEZONE = "Europe/Berlin"
OFFICE, LAB, ARCHIVE = "simulated-office", "simulated-lab", "simulated-archive"
STEP_MINUTES = 10
FAULT_DAYS = 3

_PAST_DAYS = 24
_FUTURE_DAYS = 14

PLAN_SETTINGS = {
    "hvac_min_kw": 0,
    "hvac_max_kw": 5,
    "heating_cop": 3,
    "comfort_schedule": [
        {"min_c": 16, "max_c": 24},
        {"start": "07:00", "end": "20:00", "min_c": 20.5, "max_c": 24},
    ],
    "tariff": [
        {"price_per_kwh": 0.08},
        {"start": "07:00", "end": "22:00", "price_per_kwh": 0.15},
        {"start": "16:00", "end": "21:00", "price_per_kwh": 0.35},
    ],
}


def _office_hours(times_s: FloatArray, timezone: str) -> FloatArray:
    """Weekends have a short day, so that there is something to see whenever the demo runs."""
    weekdays, any_day = setback(hours=(6, 20)), setback(20, hours=(10, 15), days=7)
    return np.maximum(weekdays(times_s, timezone), any_day(times_s, timezone))


@dataclass(frozen=True)
class Campus:
    """Every zone's past and future, under the same weather. Sample `now` is the present."""

    zones: dict[str, ZoneSeries]
    now: int

    @classmethod
    def around(cls, now_s: float) -> "Campus":
        step_s = 60 * STEP_MINUTES
        start_s = now_s // step_s * step_s - _PAST_DAYS * 86_400

        def log_of(building: Building, **use: Any) -> ZoneSeries:
            return simulate(
                building,
                days=_PAST_DAYS + _FUTURE_DAYS,
                step_minutes=STEP_MINUTES,
                start_s=start_s,
                timezone=TIMEZONE,
                **use,
            ).series

        lab = log_of(LIGHT, setpoints=setback(days=7))
        zones = {
            OFFICE: log_of(HEAVY, setpoints=_office_hours),
            LAB: stuck(lab, "zone_temp_c", _PAST_DAYS - FAULT_DAYS),
            ARCHIVE: log_of(MEDIUM, setpoints=constant(20), occupancy=EMPTY),
        }
        return cls(zones, now=lab.steps_in(24 * _PAST_DAYS))

    def days_ago(self, days: int) -> int:
        return self.now - days * 24 * 60 // STEP_MINUTES
