"""Readings as they came, in SI and UTC, each signal at its own times."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from app.thermal.series import BoolArray, FloatArray, IntArray

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US

# A time in 1970 comes from a clock that was never set, or from the wrong precision.
EARLIEST_US = 365 * DAY_US
MOST_AHEAD_US = DAY_US

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(time: datetime) -> int:
    """Unix microseconds of an aware time, exactly."""
    return (time - _EPOCH) // _MICROSECOND


def from_us(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_us))


def plausible_times(times_us: IntArray, now_us: int) -> BoolArray:
    """Which times a real reading could have: from 1971 until a day from now."""
    return (times_us >= EARLIEST_US) & (times_us <= now_us + MOST_AHEAD_US)


@dataclass(frozen=True, eq=False)
class Samples:
    """One signal's values at strictly ascending Unix microseconds.

    A value is finite, or NaN where the point said that it had none, as with `unavailable`. That
    is no reading: it only ends the value before it.
    """

    times_us: IntArray
    values: FloatArray

    @classmethod
    def in_order(cls, times_us: IntArray, values: FloatArray) -> "Samples":
        """Sort by time. Of several values at one time, the finite one given last wins."""
        if (times_us[1:] > times_us[:-1]).all():
            return cls(times_us, values)
        known = ~np.isnan(values)
        order = times_us.argsort(kind="stable") if known.all() else np.lexsort((known, times_us))
        times_us = times_us[order]
        last = np.append(times_us[1:] != times_us[:-1], True)
        return cls(times_us[last], values[order[last]])

    def __len__(self) -> int:
        return len(self.times_us)

    def __getitem__(self, chosen: slice | BoolArray | IntArray) -> "Samples":
        return Samples(self.times_us[chosen], self.values[chosen])

    @property
    def value_count(self) -> int:
        return len(self.values) - int(np.count_nonzero(np.isnan(self.values)))

    def known(self) -> "Samples":
        """Without the times at which the point had no value."""
        return self[~np.isnan(self.values)]

    def between(self, start_us: int | None, stop_us: int | None) -> "Samples":
        """From `start_us` up to but not including `stop_us`. None leaves that end open."""
        first = 0 if start_us is None else self.times_us.searchsorted(start_us)
        stop = len(self) if stop_us is None else self.times_us.searchsorted(stop_us)
        return self[first:stop]

    def updated(self, later: "Samples") -> "Samples":
        """Both together, with `later` winning where they share a time."""
        times_us = np.concatenate([self.times_us, later.times_us])
        return Samples.in_order(times_us, np.concatenate([self.values, later.values]))


NO_SAMPLES = Samples(np.empty(0, np.int64), np.empty(0))


class Readings(dict[str, Samples]):
    """Samples by signal name. A signal with none is left out."""

    @property
    def value_count(self) -> int:
        return sum(samples.value_count for samples in self.values())

    @property
    def span_us(self) -> tuple[int, int] | None:
        """The first and the last time of any signal."""
        times = [samples.times_us for samples in self.values() if len(samples)]
        if not times:
            return None
        return int(min(t[0] for t in times)), int(max(t[-1] for t in times))

    def known(self) -> "Readings":
        """Without the times at which a point had no value."""
        parts = {name: samples.known() for name, samples in self.items()}
        return Readings({name: part for name, part in parts.items() if len(part)})

    def times_us(self) -> IntArray:
        """Every time at which some signal has a sample."""
        return merged_times([samples.times_us for samples in self.values()])

    def between(self, start_us: int | None, stop_us: int | None) -> "Readings":
        """From `start_us` up to but not including `stop_us`."""
        parts = {name: samples.between(start_us, stop_us) for name, samples in self.items()}
        return Readings({name: part for name, part in parts.items() if len(part)})

    def in_force(self, start_us: int, until_us: int) -> "Readings":
        """From each signal's last reading at or before `start_us`, to `until_us` inclusive."""
        parts = Readings()
        for name, samples in self.items():
            first, stop = samples.times_us.searchsorted((start_us, until_us), side="right")
            if stop:
                parts[name] = samples[max(first - 1, 0) : stop]
        return parts

    def table(self) -> tuple[IntArray, dict[str, FloatArray]]:
        """One row for each time and a column for each signal, with NaN where it has no value."""
        times_us = self.times_us()
        columns = {name: np.full(len(times_us), np.nan) for name in self}
        for name, samples in self.items():
            columns[name][times_us.searchsorted(samples.times_us)] = samples.values
        return times_us, columns


def merged_times(ascending: list[IntArray]) -> IntArray:
    """The union of strictly ascending times."""
    if not ascending:
        return NO_SAMPLES.times_us
    if all(np.array_equal(ascending[0], times) for times in ascending[1:]):
        return ascending[0]
    # A stable sort merges runs that are already in order, much faster than `np.unique`.
    times_us = np.sort(np.concatenate(ascending), kind="stable")
    return np.asarray(times_us[np.append(True, times_us[1:] != times_us[:-1])], np.int64)
