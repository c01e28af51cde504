"""When a zone or site is empty: its closures, and the public holidays of its region."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.thermal.series import FloatArray, IntArray

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_DAY_US = 86_400_000_000

Period = tuple[int, int]
"""From a time up to but not including another, in Unix microseconds."""


@dataclass(frozen=True)
class ClosedPeriods:
    """False if nothing is ever closed. Holidays are looked up only for the years asked for."""

    closures_us: tuple[Period, ...] = ()
    holidays: str | None = None
    timezone: str = "UTC"

    @classmethod
    def of(
        cls, closures: Iterable[Mapping[str, Any]], holidays: str | None, timezone: str
    ) -> "ClosedPeriods":
        """From closures as they are stored."""
        times = (
            [datetime.fromisoformat(each[key]) for key in ("start", "end")] for each in closures
        )
        return cls(tuple((_us(start), _us(end)) for start, end in times), holidays, timezone)

    def __bool__(self) -> bool:
        return bool(self.closures_us or self.holidays)

    def between_us(self, start_us: int, stop_us: int) -> list[Period]:
        """The periods that overlap the range, in order. Those that touch are joined."""
        periods = list(self.closures_us)
        if self.holidays:
            for year in range(_year(start_us - _DAY_US), _year(stop_us + _DAY_US) + 1):
                periods += _holidays_us(self.holidays, self.timezone, year)
        joined: list[Period] = []
        for start, stop in sorted(p for p in periods if p[1] > start_us and p[0] < stop_us):
            if joined and start <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(stop, joined[-1][1])
            else:
                joined.append((start, stop))
        return joined

    def between(self, start: datetime, end: datetime) -> list[tuple[datetime, datetime]]:
        return [(_time(a), _time(b)) for a, b in self.between_us(_us(start), _us(end))]


NEVER_CLOSED = ClosedPeriods()


def closed_share(periods: ClosedPeriods, edges_us: IntArray) -> FloatArray:
    """The share of each step that is closed, from 0 to 1. There is one step fewer than edges."""
    found = len(edges_us) > 1 and periods.between_us(int(edges_us[0]), int(edges_us[-1]))
    closed_us = np.zeros(len(edges_us), np.int64)
    for start_us, stop_us in found or ():
        closed_us += np.clip(edges_us, start_us, stop_us) - start_us
    return np.diff(closed_us) / np.diff(edges_us)


def local_midnight(day: date, timezone: str) -> datetime:
    """The first moment of a local date, in UTC."""
    return datetime.combine(day, time(), ZoneInfo(timezone)).astimezone(UTC)


@lru_cache(maxsize=4096)
def public_holidays(code: str, year: int) -> Mapping[date, str]:
    """Their names by date. `code` is as `check_holidays_code` gives it."""
    import holidays  # Most installations never need it.

    country, _, region = code.partition("-")
    calendar = holidays.country_holidays(country, subdiv=region or None, years=year)
    return dict(sorted(calendar.items()))


def check_holidays_code(text: str) -> str:
    """The code as `DE` or `DE-BY`, or a `ValueError` that says what to give."""
    import holidays

    country, region, *_ = *re.split(r"[-_/ ]", text.strip().upper(), maxsplit=1), ""

    if country not in holidays.list_supported_countries():
        raise ValueError("Unknown country. Give its ISO code, such as DE, or DE-BY for a region")
    calendar = holidays.country_holidays(country)
    if not region:
        return str(calendar.country)
    regions = {name.upper(): name for name in calendar.subdivisions}
    regions |= {alias.upper(): name for alias, name in calendar.subdivisions_aliases.items()}
    if region not in regions:
        choices = ", ".join(calendar.subdivisions)
        remedy = f"Choose from {choices}" if choices else "Give the country alone"
        raise ValueError(f"Unknown region of {calendar.country}. {remedy}")
    return f"{calendar.country}-{regions[region]}"


@lru_cache(maxsize=4096)
def _holidays_us(code: str, timezone: str, year: int) -> tuple[Period, ...]:
    return tuple(
        (_us(local_midnight(day, timezone)), _us(local_midnight(day + timedelta(1), timezone)))
        for day in public_holidays(code, year)
    )


def _us(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def _time(time_us: int) -> datetime:
    return _EPOCH + time_us * _MICROSECOND


def _year(time_us: int) -> int:
    return _time(time_us).year
