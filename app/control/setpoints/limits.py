"""A zone's comfort limits at one moment, found fast enough for every poll."""

from bisect import bisect_right
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from app.control.comfort_units import strictest_c
from app.control.plan_settings import effective_settings
from app.control.setpoints.trajectory import Pair
from app.control.weekly import ComfortPeriod, closed_limits_c, period_of_each_minute
from app.measurements.readings import SECOND_US
from app.zones.closed_periods import ClosedPeriods

_MINUTES_A_DAY = 1440


class WeeklyLimits:
    def __init__(self, schedule: list[ComfortPeriod]) -> None:
        by_minute = np.array([(p.min_c, p.max_c) for p in schedule])[
            period_of_each_minute(schedule)
        ]
        changes = np.flatnonzero(np.diff(by_minute, axis=0, prepend=np.nan).any(axis=1))
        self._starts: list[int] = [*changes.tolist(), len(by_minute)]
        self._limits_c: list[Pair] = [(low, high) for low, high in by_minute[changes].tolist()]
        self._closed_c = closed_limits_c(schedule)
        self.strictest_c = strictest_c(schedule)
        self.narrowest_k = min(high - low for low, high in self._limits_c)

    def at(
        self, time_s: float, horizon_s: float, timezone: str, closed: ClosedPeriods
    ) -> tuple[Pair, float]:
        """The limits in force, and the time up to which they hold, within the horizon."""
        until_s = time_s + horizon_s
        periods_us = closed.between_us(int(time_s * SECOND_US), int(until_s * SECOND_US))
        if periods_us:
            start_s, end_s = (each / SECOND_US for each in periods_us[0])
            if start_s <= time_s:
                return self._closed_c, min(end_s, until_s)
            until_s = start_s
        zone = ZoneInfo(timezone)
        local = datetime.fromtimestamp(time_s, zone)
        minute = local.weekday() * _MINUTES_A_DAY + local.hour * 60 + local.minute
        index = bisect_right(self._starts, minute) - 1
        until_s = min(until_s, (time_s // 60 + self._starts[index + 1] - minute) * 60)
        if datetime.fromtimestamp(until_s, zone).utcoffset() != local.utcoffset():
            until_s = min(until_s, (time_s // 900 + 1) * 900)  # Clocks change on a quarter hour.
        return self._limits_c[index], until_s


@lru_cache(maxsize=1024)
def weekly_limits(zone_json: str | None, site_json: str | None) -> WeeklyLimits | None:
    schedule = effective_settings(zone_json, site_json).comfort_schedule
    return WeeklyLimits(schedule) if schedule else None
