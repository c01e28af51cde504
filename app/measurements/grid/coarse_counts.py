"""Power from an energy meter that counts in coarse steps, such as whole kWh.

Differences of such counts jump between none and far too much, and a fit takes that for heat
without effect. The true energy lies within one count above each reading. The taut string through
that tube is the path whose power changes least, so it keeps real starts and stops.
"""

import numpy as np

from app.measurements.readings import HOUR_US, Samples
from app.thermal.series import FloatArray

_FINE_COUNTS = 20  # With so many counts in an interval, rounding does no harm.
_LEAST_ALTERNATING_SHARE = 0.1


def coarse_count_kwh(used_kwh: FloatArray) -> float | None:
    """The meter's step, if the energy of its intervals shows rounding to one."""
    running_kwh = used_kwh[used_kwh > 1e-9]
    if len(running_kwh) < _FINE_COUNTS:
        return None
    count_kwh = float(running_kwh.min())
    multiples = used_kwh / count_kwh
    counts = np.rint(multiples)
    if running_kwh.mean() > _FINE_COUNTS * count_kwh or np.abs(multiples - counts).mean() > 0.05:
        return None
    # Rounding alternates between two counts. A heater of one size that runs for long does not.
    changes = np.diff(counts)
    alternating = np.count_nonzero(changes[1:] * changes[:-1] == -1)
    return count_kwh if alternating > _LEAST_ALTERNATING_SHARE * len(running_kwh) else None


def steadiest_power_kw(counts: Samples, count_kwh: float) -> FloatArray:
    """The power in each interval between unbroken readings. Their total energy is kept."""
    hours = (counts.times_us - counts.times_us[0]) / HOUR_US
    slack_kwh = np.pad(np.full(len(counts) - 2, count_kwh / 2), 1)
    lower, upper = (counts.values - slack_kwh).tolist(), (counts.values + slack_kwh).tolist()
    knots, knots_kwh = _taut_string(hours.tolist(), lower, upper)
    slopes_kw = np.diff(knots_kwh) / np.diff(hours[knots])
    return np.repeat(np.maximum(slopes_kw, 0), np.diff(knots))


def _taut_string(
    times: list[float], lower: list[float], upper: list[float]
) -> tuple[list[int], list[float]]:
    """The indices and heights at which the shortest path between two walls bends."""
    knots, heights = [0], [lower[0]]
    while (start := knots[-1]) < len(times) - 1:
        least, most = -np.inf, np.inf
        on_lower = on_upper = start + 1
        bend = len(times) - 1, lower[-1]
        for k in range(start + 1, len(times)):
            span = times[k] - times[start]
            low, high = (lower[k] - heights[-1]) / span, (upper[k] - heights[-1]) / span
            if low > most or high < least:
                bend = (on_upper, upper[on_upper]) if low > most else (on_lower, lower[on_lower])
                break
            if low >= least:
                least, on_lower = low, k
            if high <= most:
                most, on_upper = high, k
        knots.append(bend[0])
        heights.append(bend[1])
    return knots, heights
