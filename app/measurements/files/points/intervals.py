"""Amounts that belong to an interval, such as seconds of running or kWh used, and counters."""

import numpy as np

from app.measurements.readings import HOUR_US, SECOND_US, Samples
from app.thermal.series import IntArray

RUNTIME_SECONDS = {"s": 1, "min": 60, "h": 3600}
# A counter falls only when it is reset. Amounts fall about as often as they rise.
_LEAST_FALLING_SHARE = 0.25
_FEWEST_FALLS = 3
# Loggers round a runtime, and their clocks jitter.
_RUNTIME_SLACK = 1.1
_LONGEST_INTERVAL_IN_STEPS = 1.5


def usual_step_us(times_us: IntArray) -> int:
    return int(np.median(np.diff(times_us))) if len(times_us) > 1 else 0


def looks_per_interval(samples: Samples) -> bool:
    changes = np.diff(samples.values)
    falls, rises = int((changes < 0).sum()), int((changes > 0).sum())
    if falls < max(_FEWEST_FALLS, _LEAST_FALLING_SHARE * (falls + rises)):
        return False
    # The last digit of an idle meter's large count may flicker.
    return bool(np.ptp(samples.values) > 0.05 * samples.values.max())


def _lengths_us(times_us: IntArray) -> IntArray:
    """Each interval runs to the next reading, unless readings are missing there."""
    step_us = usual_step_us(times_us)
    lengths_us = np.append(np.diff(times_us), step_us)
    return np.where(lengths_us > _LONGEST_INTERVAL_IN_STEPS * step_us, step_us, lengths_us)


def stamped_at_start(amounts: Samples) -> Samples:
    """Amounts that were stamped at the ends of their intervals."""
    lengths_us = _lengths_us(-amounts.times_us[::-1])[::-1]
    return Samples(amounts.times_us - lengths_us, amounts.values)


def hourly_rate(amounts: Samples) -> Samples:
    """Each amount over the hours of the interval that it starts: kW from kWh."""
    if len(amounts) < 2:
        return amounts[:0]
    return Samples(amounts.times_us, amounts.values * HOUR_US / _lengths_us(amounts.times_us))


def counter_rate(counts: Samples) -> Samples:
    """A counter's rise in an hour, from each count to the next. Resets are left out."""
    rises = np.diff(counts.values)
    rates = Samples(counts.times_us[:-1], rises * HOUR_US / np.diff(counts.times_us))
    # A gateway that reports 0 once makes the whole count seem to be used in the next interval.
    after_fall = np.append(False, rises[:-1] < 0)[: len(rises)]
    return rates[(rises >= 0) & ~after_fall]


def running_total(amounts: Samples) -> Samples:
    """The count of a meter that starts at zero, at the start of each interval and at the end."""
    if len(amounts) < 2:
        return amounts[:0]
    times_us = np.append(amounts.times_us, amounts.times_us[-1] + usual_step_us(amounts.times_us))
    return Samples(times_us, np.append(0.0, np.cumsum(amounts.values)))


def is_counter(samples: Samples) -> bool:
    changes = np.diff(samples.values)
    return bool((changes > 0).sum() > 10 * max(1, (changes < 0).sum()))


def runtime_unit_of(runtimes: Samples) -> str | None:
    """The unit in which the longest runtimes fill their interval, or could in no other."""
    step_s = usual_step_us(runtimes.times_us) / SECOND_US
    longest = float(np.quantile(runtimes.values, 0.999, method="higher"))
    if not step_s or longest > step_s * _RUNTIME_SLACK:
        return None
    if longest * 60 > step_s * _RUNTIME_SLACK:
        return "s"
    return "min" if longest * 60 * _RUNTIME_SLACK >= step_s else None


def duty_cycle(runtimes: Samples, unit: str) -> Samples:
    """The share of each interval that the unit ran. Well over 1, the runtime is impossible."""
    hours = Samples(runtimes.times_us, runtimes.values * RUNTIME_SECONDS[unit] / 3600)
    counts = is_counter(hours) and hours.values[-1] * HOUR_US > 2 * usual_step_us(hours.times_us)
    duty = counter_rate(hours) if counts else hourly_rate(hours)
    rounded = (duty.values > 1) & (duty.values <= _RUNTIME_SLACK)
    return Samples(duty.times_us, np.where(rounded, 1.0, duty.values))
