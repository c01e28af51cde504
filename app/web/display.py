"""Times and figures as a reader wants them: on the zone's clock, in °C or °F."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from app.monitoring.diagnosis import duration
from app.thermal.series import FloatArray, utc_offsets_s

Values = TypeVar("Values", float, FloatArray)
LocalTimes = NDArray[np.datetime64]

MISSING = "–"
_HEAT_AXES = {"full output": "share", "kW of electricity": "kW electric"}


@dataclass(frozen=True)
class Display:
    timezone: str = "UTC"
    fahrenheit: bool = False
    heat_unit: str = "kW"  # As `HeatSource.unit` gives it.

    @property
    def in_kw(self) -> bool:
        return self.heat_unit == "kW"

    @property
    def heat_axis(self) -> str:
        """The unit of heat, short enough for an axis."""
        return _HEAT_AXES.get(self.heat_unit, self.heat_unit)

    @property
    def rise_unit(self) -> str:
        """The unit of a response to heat."""
        return f"{self.kelvins}/kW" if self.in_kw else f"{self.kelvins} per {self.heat_unit}"

    @property
    def heat_step(self) -> str:
        """One more unit of heat, in words."""
        if self.heat_unit == "full output":
            return "a step from off to full output"
        return f"one more {self.heat_unit}"

    @property
    def degrees(self) -> str:
        """The unit of a temperature."""
        return "°F" if self.fahrenheit else "°C"

    @property
    def kelvins(self) -> str:
        """The unit of a difference between temperatures."""
        return "°F" if self.fahrenheit else "K"

    def temperature(self, value_c: Values) -> Values:
        return value_c * 1.8 + 32 if self.fahrenheit else value_c

    def difference(self, value_k: Values) -> Values:
        return value_k * 1.8 if self.fahrenheit else value_k

    def to_celsius(self, shown: float) -> float:
        return (shown - 32) / 1.8 if self.fahrenheit else shown

    def local_times(self, times_s: FloatArray) -> LocalTimes:
        """Ascending Unix times as the zone's wall clock showed them."""
        local_s = times_s + utc_offsets_s(times_s, self.timezone)
        return np.round(local_s).astype("datetime64[s]")

    def local(self, moment: datetime | float) -> datetime:
        if not isinstance(moment, datetime):
            moment = datetime.fromtimestamp(moment, UTC)
        return moment.astimezone(ZoneInfo(self.timezone))

    def from_local(self, wall_clock: datetime) -> datetime:
        return wall_clock.replace(tzinfo=ZoneInfo(self.timezone))

    @property
    def time_label(self) -> str:
        return f"Local time ({self.timezone})"

    def day(self, moment: datetime | float) -> str:
        return day(self.local(moment))

    def time(self, moment: datetime | float) -> str:
        return f"{self.day(moment)}, {self.local(moment):%H:%M}"

    def span(self, start: datetime, end: datetime) -> str:
        """Whole days are given as dates, both included."""
        if any(f"{self.local(edge):%H%M%S}" != "000000" for edge in (start, end)):
            return f"{self.time(start)} to {self.time(end)}"
        return " to ".join(dict.fromkeys([self.day(start), self.day(end - timedelta(seconds=1))]))


def day(local: date) -> str:
    return f"{local.day} {local:%b %Y}"


def figure(value: float | None, digits: int = 3) -> str:
    """A number to `digits` significant figures, with an exponent only where it is extreme."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    if not -5 < magnitude < 9:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}".replace("-", "−")


def age(moment: datetime | None, now: datetime) -> str:
    if moment is None:
        return MISSING
    return "just now" if now - moment < timedelta(minutes=1) else f"{duration(now - moment)} ago"
