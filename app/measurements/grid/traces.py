"""What one signal's readings say about the time between them: bridges and gaps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.measurements.readings import HOUR_US, MINUTE_US, SECOND_US, Samples
from app.thermal.series import FloatArray, IntArray
from app.zones.signals import Stamp

ALWAYS_BRIDGED_US = HOUR_US
# Readings further apart than this say nothing about a zone's day, however regular they are.
LONGEST_USUAL_INTERVAL_US = 6 * HOUR_US
_BRIDGED_OUTAGE_US = 15 * MINUTE_US  # A gateway's restart.
_CLOCK_JITTER_US = 30 * SECOND_US
_FEWEST_INTERVALS = 3
_FOREVER_US = 2**61


def usual_interval_us(times_us: IntArray) -> int:
    """The median time between readings. Readings in the same minute count as one."""
    median_us = _lower_median(times_us[1:] - times_us[:-1])
    if median_us < MINUTE_US:
        minutes = times_us // MINUTE_US
        intervals = minutes[1:] - minutes[:-1]
        median_us = _lower_median(intervals[intervals > 0]) * MINUTE_US
    return min(max(median_us, MINUTE_US), LONGEST_USUAL_INTERVAL_US)


def _lower_median(intervals: IntArray) -> int:
    if len(intervals) < _FEWEST_INTERVALS:
        return 0
    middle = (len(intervals) - 1) // 2
    # Sorting beats partitioning here, because nearly all intervals are equal.
    return int(np.sort(intervals)[middle])


def _with_outages(samples: Samples, until_us: int) -> Samples:
    """Keep one NaN for each outage that is too long to bridge, and the value up to its start."""
    unknown = np.isnan(samples.values)
    samples = samples[~unknown | np.append(False, ~unknown[:-1])]
    lasts_us = np.diff(samples.times_us, append=until_us)
    samples = samples[np.isfinite(samples.values) | (lasts_us > _BRIDGED_OUTAGE_US)]
    starts = np.flatnonzero(np.isnan(samples.values))
    return samples.updated(Samples(samples.times_us[starts] - 1, samples.values[starts - 1]))


@dataclass(frozen=True, eq=False)
class Staircase:
    """Values that each hold from their time until the next. NaN is a gap; so is all before."""

    times_us: IntArray
    values: FloatArray

    def at(self, times_us: IntArray) -> FloatArray:
        padded = np.concatenate([[np.nan], self.values])
        return padded[self.times_us.searchsorted(times_us, side="right")]

    def means(self, grid_us: IntArray) -> FloatArray:
        """The time-weighted mean over each step of the grid; NaN where any of it is a gap.

        The step that begins at the last time lies in the future, so it gets the value in force.
        """
        if np.array_equal(self.times_us, grid_us):
            return self.values.copy()
        means = self.at(grid_us)
        first, stop = self.times_us.searchsorted([grid_us[0] + 1, grid_us[-1]])
        step_us = grid_us[-1] - grid_us[-2] if len(grid_us) > 1 else 1
        offsets_us = self.times_us[first:stop] - grid_us[0]
        steps = offsets_us // step_us
        elapsed_us = offsets_us - steps * step_us
        inside = np.flatnonzero(elapsed_us)
        if len(inside):
            # Adding each change for the rest of its step keeps a constant exactly constant.
            changes = np.diff(self.values, prepend=np.nan)[first + inside]
            weights = changes * (1 - elapsed_us[inside] / step_us)
            means += np.bincount(steps[inside], weights, minlength=len(means))
        return means


@dataclass(frozen=True, eq=False)
class Trace:
    """A signal's readings, none later than `until_us`, and how long a silence is bridged."""

    samples: Samples
    until_us: int
    on_change: bool

    @classmethod
    def of(cls, samples: Samples, until_us: int, *, on_change: bool) -> "Trace":
        """NaN says that the value is unknown. Only a signal that is logged on change keeps it."""
        samples = samples.between(None, until_us + 1)
        if (unknown := np.isnan(samples.values)).any():
            samples = _with_outages(samples, until_us) if on_change else samples[~unknown]
        return cls(samples, until_us, on_change)

    def of_means(self, stamp: Stamp, *, held: bool) -> "Trace":
        """Means over intervals, moved to the start of each if `held`, and else to its middle.

        A mean temperature whose interval ends after `until_us` would tell the future, and is
        dropped.
        """
        if not len(self.samples) or (held and stamp == "start"):
            return self
        times_us = self.samples.times_us
        if stamp == "end":
            lengths_us = np.diff(times_us, prepend=times_us[0] - self.usual_us)
        else:
            lengths_us = np.diff(times_us, append=times_us[-1] + self.usual_us)
        # Beside a missing reading, the interval is still the usual one.
        lengths_us = np.where(lengths_us > 1.5 * self.usual_us, self.usual_us, lengths_us)
        starts_us = times_us - lengths_us * (stamp == "end")
        moved = Samples(starts_us + (0 if held else lengths_us // 2), self.samples.values)
        return replace(self, samples=moved[starts_us + lengths_us <= self.until_us])

    @cached_property
    def usual_us(self) -> int:
        return usual_interval_us(self.samples.times_us)

    @property
    def bridged_us(self) -> int:
        if self.on_change:
            return _FOREVER_US
        return max(ALWAYS_BRIDGED_US, 2 * self.usual_us) + _CLOCK_JITTER_US

    @property
    def by_the_clock(self) -> bool:
        """Whether a clock sets the times. Events, such as a unit that cycles, keep their own."""
        intervals_us = np.diff(self.samples.times_us)
        if self.on_change or not len(intervals_us):
            return False
        return bool(np.mean(np.abs(intervals_us - self.usual_us) < self.usual_us / 10) > 0.8)

    def before_gaps(self) -> IntArray:
        """The indices of the readings that a gap follows."""
        times_us = self.samples.times_us
        silences_us = np.concatenate([times_us[1:], [self.until_us]]) - times_us
        # Most windows have no long silence, and then the usual interval need not be found.
        long = np.flatnonzero(silences_us > ALWAYS_BRIDGED_US)
        return long.compress(silences_us[long] > self.bridged_us) if len(long) else long

    def held(self) -> Staircase:
        """Each reading holds until the next; the last before a gap, for one usual interval."""
        times_us, values = self.samples.times_us, self.samples.values
        last = self.before_gaps()
        if not len(last):
            return Staircase(times_us, values)
        return Staircase(
            np.insert(times_us, last + 1, times_us[last] + self.usual_us),
            np.insert(values, last + 1, np.nan),
        )

    def sampled(self, times_us: IntArray) -> FloatArray:
        """The value at each time: on the line between two readings, and level after the last."""
        if not len(self.samples):
            return np.full(len(times_us), np.nan)
        if np.array_equal(self.samples.times_us, times_us):
            return self.samples.values.copy()
        knots = self._with_level_silences() if self.on_change else self.samples
        values: FloatArray = np.interp(times_us, knots.times_us, knots.values, left=np.nan)
        last = self.before_gaps()
        if len(last):
            edges_us = np.empty(2 * len(last), np.int64)
            edges_us[::2] = knots.times_us[last] + 1
            edges_us[1::2] = np.append(knots.times_us, _FOREVER_US)[last + 1]
            values[edges_us.searchsorted(times_us, side="right") % 2 == 1] = np.nan
        return values

    def _with_level_silences(self) -> Samples:
        """Silence means no change, so the move to the next reading comes only just before it."""
        times_us, values = self.samples.times_us, self.samples.values
        move_us = min(self.usual_us, ALWAYS_BRIDGED_US)
        ends = np.flatnonzero(np.diff(times_us) > move_us) + 1
        return Samples(
            np.insert(times_us, ends, times_us[ends] - move_us),
            np.insert(values, ends, values[ends - 1]),
        )
