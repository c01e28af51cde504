"""A lasting change in how strongly the zone answers to its logged heat.

Cooler supply water or a fouled coil moves every day's gain a little. No single day stands out,
and a fit of the whole window gives a response that is right for none of it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from app.identification import limits
from app.identification.screening.days import BLOCKS_A_DAY, Days
from app.thermal.series import FloatArray


@dataclass(frozen=True)
class Drift:
    """From `since_s` on the gain is steady, at `factor` times what it was before the change."""

    since_s: float
    factor: float


def find_drift(days: Days) -> Drift | None:
    """The best split of the daily gains in two, if they show a step there or a steady trend."""
    separate = np.arange(len(days.gain))[::-BLOCKS_A_DAY][::-1]
    clear = separate[days.shows_its_gain[separate]]
    gains = np.log(days.gain[clear])
    splits = range(limits.FEWEST_DRIFT_DAYS, len(gains) - limits.FEWEST_DRIFT_DAYS + 1)

    steps = {split: _sigmas(gains, np.arange(len(gains)) >= split) for split in splits}
    if not steps or max(*steps.values(), _sigmas(gains, clear)) < limits.CLEAR_SIGMAS:
        return None
    split = max(steps, key=steps.__getitem__)
    before, now = gains[:split].mean(), np.median(gains[-limits.FEWEST_DRIFT_DAYS :])
    if abs(gains[split:].mean() - before) < np.log(limits.NOTICEABLE_FACTOR):
        return None
    # A gradual drift goes on after the split. Keep the days that are like the newest ones.
    unlike = np.log(limits.NOTICEABLE_FACTOR) / 4
    while len(gains) - split > limits.NEEDED_DAYS and abs(gains[split:].mean() - now) > unlike:
        split += 1
    return Drift(float(days.bounds_s[clear[split], 0]), float(np.exp(now - before)))


def _sigmas(gains: FloatArray, shape: ArrayLike) -> float:
    """Student's t for the slope of the gains on a shape. Their scatter counts as 1% at least."""
    centred = np.asarray(shape, dtype=float) - np.asarray(shape).mean()
    slope = centred @ gains / (centred @ centred)
    scatter = np.std(gains - slope * centred, ddof=2) + 0.01
    return float(abs(slope) * np.linalg.norm(centred) / scatter)
