"""From stamps to UTC, through offsets, abbreviations and the clock changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from app.measurements.files.abbreviations import offset_min
from app.measurements.files.date_order import to_date
from app.measurements.files.options import DateOrder
from app.measurements.files.report import Notes
from app.measurements.files.stamps import NAIVE, Stamps
from app.measurements.readings import DAY_US, MINUTE_US
from app.thermal.series import BoolArray, IntArray

# Clocks change on a quarter hour, so one look-up serves every time within one.
_QUARTER_US = 15 * MINUTE_US
_LATEST_US = 230 * 365 * DAY_US
_EPOCH = date(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True, eq=False)
class Instants:
    """Unix microseconds. In the hour that repeats, `early_us` is the first pass and `late_us` the
    second. In the hour that is skipped, `early_us` is the later. Elsewhere they are equal."""

    early_us: IntArray
    late_us: IntArray
    readable: BoolArray


@dataclass(frozen=True)
class Calendar:
    """All that is needed to place a file's stamps in time."""

    order: DateOrder | None
    abbreviations: Mapping[str, int]
    zone: ZoneInfo
    notes: Notes

    def instants(self, stamps: Stamps, stated_zone: tzinfo | None) -> Instants:
        """`stated_zone` is what the file says about its times without an offset."""
        codes, positions = _distinct(stamps["date"])
        dates = [to_date(code, self.order) for code in codes.tolist()]
        days = np.array([(day - _EPOCH).days if day else 0 for day in dates], np.int64)
        readable = np.array([day is not None for day in dates], np.bool_)[positions]
        local_us = (days[positions] * DAY_US + stamps["clock_us"]).clip(0, _LATEST_US)
        offsets_us = np.tile(stamps["zone"].astype(np.int64) * MINUTE_US, (2, 1))
        for name, code in {"": NAIVE, **self.abbreviations}.items():
            if (rows := stamps["zone"] == code).any():
                quarters, positions = _distinct(local_us[rows] // _QUARTER_US)
                times = (quarters * _QUARTER_US).astype("datetime64[us]").tolist()
                found_us = _offsets_us(times, self.zone if name else stated_zone or self.zone)
                if name:
                    self._follow_abbreviation(name, times, found_us)
                offsets_us[:, rows] = found_us[:, positions]
        return Instants(local_us - offsets_us[0], local_us - offsets_us[1], readable)

    def _follow_abbreviation(self, name: str, times: list[datetime], offsets_us: IntArray) -> None:
        """The zone's own meaning at each time comes first, then its meaning in another season."""
        own = np.array(
            [[_is_called(name, self.zone, t.replace(fold=fold)) for t in times] for fold in (0, 1)]
        )
        offsets_us[1, own[0] & ~own[1]] = offsets_us[0, own[0] & ~own[1]]
        offsets_us[0, own[1] & ~own[0]] = offsets_us[1, own[1] & ~own[0]]
        if not len(foreign := np.flatnonzero(~own.any(axis=0))):
            return
        first = times[foreign[0]]
        seasons = (first + timedelta(days=days) for days in (0, 122, -122, 183, -183))
        if season := next((time for time in seasons if _is_called(name, self.zone, time)), None):
            offsets_us[:, foreign] = _offsets_us([season], self.zone)[0]
        elif (minutes := offset_min(name, self.zone, first)) is not None:
            offsets_us[:, foreign] = minutes * MINUTE_US
        else:
            self.notes.warn(
                f"Times marked {name} were read as local time in {self.zone.key}. "
                "Give file_timezone if they are not."
            )


def _is_called(abbreviation: str, zone: ZoneInfo, local: datetime) -> bool:
    return (zone.tzname(local) or "").upper() == abbreviation


def _offsets_us(times: list[datetime], zone: tzinfo) -> IntArray:
    """The offsets before and after a clock change at each local time, as two rows."""
    offsets = [*map(zone.utcoffset, times), *(zone.utcoffset(t.replace(fold=1)) for t in times)]
    in_us = {offset: offset // _MICROSECOND if offset else 0 for offset in set(offsets)}
    return np.array([in_us[offset] for offset in offsets], np.int64).reshape(2, -1)


def _distinct(values: IntArray) -> tuple[IntArray, IntArray]:
    """As `np.unique` with its inverse, but quick for the long runs that logs consist of."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1))
    distinct, positions = np.unique(values[starts], return_inverse=True)
    return distinct, np.repeat(positions, np.diff(starts, append=len(values)))
