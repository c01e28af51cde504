"""Power from the count of a cumulative meter, through its resets and glitches."""

from dataclasses import replace

import numpy as np

from app.measurements.readings import HOUR_US, Samples
from app.measurements.traces import Staircase, Trace
from app.zones.signals import SIGNALS


def meter_power_kw(meter: Trace) -> Staircase:
    """The mean power between each two counts.

    The energy of an interval in which the meter was reset is unknown. That interval is a silence
    like any other: bridged at the power before it if short, and a gap if not.
    """
    counts = _without_glitches(meter.samples)
    starts_us, lengths_us = counts.times_us[:-1], np.diff(counts.times_us)
    power_kw = np.diff(counts.values) * (HOUR_US / lengths_us)
    logged = replace(meter, on_change=False)
    known = (power_kw >= 0) & SIGNALS["hvac_kw"].plausible(power_kw)
    known &= lengths_us <= meter.bridged_us
    if not known.any():
        return Staircase(starts_us[:0], power_kw[:0])

    starts_us, power_kw, lengths_us = starts_us[known], power_kw[known], lengths_us[known]
    ends_us = starts_us + lengths_us
    silences_us = np.append(starts_us[1:], meter.until_us) - ends_us
    last = np.flatnonzero(silences_us > logged.bridged_us)
    power = Staircase(
        np.insert(starts_us, last + 1, ends_us[last]), np.insert(power_kw, last + 1, np.nan)
    )
    if meter.on_change and ends_us[-1] == counts.times_us[-1]:
        return _stopped_once_overdue(power, int(ends_us[-1] + lengths_us[-1]))
    return power


def _stopped_once_overdue(power: Staircase, due_us: int) -> Staircase:
    """A meter that logs on change and has not counted again when it was due has stopped."""
    stop = -1 if np.isnan(power.values[-1]) else None
    return Staircase(np.append(power.times_us[:stop], due_us), np.append(power.values[:stop], 0.0))


def _without_glitches(counts: Samples) -> Samples:
    """Drop counts that leave the meter's course and come back, as when a gateway reports 0."""
    if (counts.values[1:] >= counts.values[:-1]).all():
        return counts
    changed = np.diff(counts.values, prepend=np.nan) != 0
    levels = counts.values[changed]
    before, level, after = levels[:-2], levels[1:-1], levels[2:]
    excursion = np.maximum(before - level, level - after)
    glitch = (before > 0) & (after >= before) & (excursion > after - before)
    return counts[~np.concatenate([[False], glitch, [False]])[np.cumsum(changed) - 1]]
