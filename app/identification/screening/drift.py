"""A lasting change in how strongly the zone answers to its logged heat.

Cooler supply water or a fouled coil moves every day's gain a little. No single day stands out,
and a fit of the whole window gives a response that is right for none of it.
"""

from dataclasses import dataclass

import numpy as np

from app.identification.screening import limits
from app.identification.screening.days import BLOCKS_A_DAY, Days

_FEWEST_DAYS_A_SIDE = 3


@dataclass(frozen=True)
class Drift:
    """From `since_s` on the gain is steady, at `factor` times what it was before the change."""

    since_s: float
    factor: float


def find_drift(days: Days) -> Drift | None:
    """The best split of the daily gains in two, by Student's t on their logarithms."""
    separate = np.arange(len(days.gain))[::-BLOCKS_A_DAY][::-1]
    clear = separate[(days.shows_its_gain & ~days.contradicting)[separate]]
    gains = np.log(days.gain[clear])
    splits = range(_FEWEST_DAYS_A_SIDE, len(gains) - _FEWEST_DAYS_A_SIDE + 1)

    def sigmas(split: int) -> float:
        older, newer = gains[:split], gains[split:]
        squares = older.var() * len(older) + newer.var() * len(newer)
        spread = np.sqrt(squares / (len(gains) - 2)) + 0.01
        return float(
            abs(newer.mean() - older.mean()) / spread / np.sqrt(1 / split + 1 / len(newer))
        )

    split = max(splits, key=sigmas, default=None)
    if split is None or sigmas(split) < limits.DRIFT_IN_SIGMAS:
        return None
    before, now = gains[:split].mean(), np.median(gains[-_FEWEST_DAYS_A_SIDE:])
    if abs(gains[split:].mean() - before) < np.log(limits.DRIFT_FACTOR):
        return None
    # A gradual drift goes on after the split. Keep the days that are like the newest ones.
    unlike = np.log(limits.DRIFT_FACTOR) / 4
    while len(gains) - split > limits.NEEDED_DAYS and abs(gains[split:].mean() - now) > unlike:
        split += 1
    return Drift(float(days.bounds_s[clear[split], 0]), float(np.exp(now - before)))
