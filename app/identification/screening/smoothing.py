"""Total-variation smoothing by the taut string: it removes ripple, and keeps starts and stops."""

import numpy as np

from app.thermal.series import FloatArray


def steadiest_rates(times: FloatArray, totals: FloatArray, slack: float) -> FloatArray:
    """The rates that change least while their running total stays within `slack` of `totals`.

    There is one for each interval. The first and the last total are met exactly.
    """
    slacks = np.pad(np.full(len(totals) - 2, slack), 1)
    walls = (totals - slacks).tolist(), (totals + slacks).tolist()
    knots, heights = _taut_string(times.tolist(), *walls)
    return np.repeat(np.diff(heights) / np.diff(times[knots]), np.diff(knots))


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
