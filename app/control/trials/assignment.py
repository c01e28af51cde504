"""Assigns a trial's days at random to plans or to the baseline."""

from itertools import groupby, product

import numpy as np

from app.thermal.series import BoolArray

_BLOCK_DAYS = 14


def _is_allowed(week: tuple[bool, ...]) -> bool:
    """Daily alternation would hide heat that is stored overnight; long runs follow the weather."""
    runs = [len(list(run)) for _, run in groupby(week)]
    return sum(week) in (3, 4) and max(runs) <= 3 and len(runs) <= 5


_FIRST_WEEKS = np.array([week for week in product((False, True), repeat=7) if _is_allowed(week)])


def draw_assignments(days: int, count: int, rng: np.random.Generator) -> BoolArray:
    """`count` rows of `days`, true for a day on plans.

    In each block of two weeks the second is the opposite of the first, so every weekday is once
    in each arm. Over the whole trial the arms differ by one day at most.
    """
    drawn = np.empty((0, days), dtype=np.bool_)
    blocks = -(-days // _BLOCK_DAYS)
    while len(drawn) < count:
        first = _FIRST_WEEKS[rng.integers(len(_FIRST_WEEKS), size=(count, blocks))]
        rows = np.concatenate([first, ~first], axis=2).reshape(count, -1)[:, :days]
        drawn = np.vstack([drawn, rows[np.abs(2 * rows.sum(axis=1) - days) <= 1]])
    return drawn[:count]
