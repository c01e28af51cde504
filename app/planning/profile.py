"""A signal's usual course over the local week, with closed days apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.thermal.series import FloatArray, IntArray, local_hour_of_week

DAY_KINDS = 8
"""Monday to Sunday, and a closed day."""

_CLOSED = 7
_SLOTS = 48
_SLOT_S = 1800
# Two kinds of day are pooled if they differ by less than this many times what chance would give.
_ALIKE_WITHIN = 2.0


@dataclass(frozen=True, eq=False)
class Calendar:
    """Equal steps on the local clock. `closed` is the share of each that is declared closed."""

    start_s: float
    step_s: float
    closed: FloatArray
    timezone: str

    @cached_property
    def slots(self) -> IntArray:
        """The half hours that each step covers, counted over all kinds of day. A row a step."""
        samples = max(round(self.step_s / _SLOT_S), 1)
        middles = (np.arange(len(self.closed) * samples) + 0.5) / samples
        hours = local_hour_of_week(self.start_s + self.step_s * middles, self.timezone)
        slots = (2 * hours).astype(np.int64).reshape(-1, samples) % (7 * _SLOTS)
        return np.where(self.closed[:, None] > 0.5, _CLOSED * _SLOTS + slots % _SLOTS, slots)

    def usual(self, profile: FloatArray) -> FloatArray:
        """The profile's mean over each step."""
        return np.asarray(profile[self.slots].mean(axis=1))

    def learn(self, values: FloatArray, unknown: float | None = None) -> FloatArray:
        """The profile of the values, which may have gaps. The steps must be half an hour at most.

        A few weeks give each half hour few samples, so days that are alike are pooled. A kind of
        day that was never logged takes the others' mean, and a closed one takes Sunday's. A time of
        day that was never logged gets `unknown`, or else is interpolated.
        """
        known = np.isfinite(values)
        slots, values = self.slots[known, 0], values[known]
        counts, sums, squares = (
            np.bincount(slots, weights, DAY_KINDS * _SLOTS).reshape(DAY_KINDS, _SLOTS)
            for weights in (None, values, values**2)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            means = sums / counts
            days = counts * min(self.step_s / _SLOT_S, 1)
            scatter = np.nansum(squares - sums * means) / max(len(values), 1)
            scatter *= days.sum() / max(days.sum() - (counts > 0).sum(), 1)
            distance = np.nansum((means[:, None] - means) ** 2, axis=2)
            by_chance = np.where((counts[:, None] * counts) > 0, 1 / days[:, None] + 1 / days, 0)
            alike = distance <= _ALIKE_WITHIN * max(scatter, 0) * by_chance.sum(axis=2) + 1e-12
            if not counts[_CLOSED].any():
                alike[_CLOSED] = alike[_CLOSED - 1]
            profile = (alike @ sums / (alike @ counts)).ravel()
        gaps = np.isnan(profile)
        if unknown is not None or gaps.all():
            return np.where(gaps, unknown or 0.0, profile)
        return np.asarray(np.interp(np.arange(len(gaps)), np.flatnonzero(~gaps), profile[~gaps]))
