"""The heat of people, lights and equipment, which no meter sees."""

from dataclasses import dataclass

import numpy as np

from app.simulation.weather import wandering
from app.thermal.series import FloatArray


@dataclass(frozen=True)
class Occupancy:
    """`peak_kw` is for a building of size 1, during the `hours` of the local day.

    `irregularity` scales how much days differ, and how often a crowd comes for a short while.
    Nobody comes during `holidays`, which are in days from the start.
    """

    peak_kw: float
    hours: tuple[tuple[float, float], ...]
    weekends: bool = False
    irregularity: float = 1.0
    holidays: tuple[tuple[float, float], ...] = ()

    def heat_kw(
        self, elapsed_days: FloatArray, hour_of_week: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        step_h = 24 * (elapsed_days[1] - elapsed_days[0])
        hour = hour_of_week % 24
        day = np.cumsum(np.diff(hour, prepend=hour[0]) < -12)
        daily, within_day, crowds = rng.spawn(3)
        level, early, late = self.irregularity * daily.standard_normal((day[-1] + 1, 3))[day].T
        present = sum(
            (hour >= first + early / 2) & (hour < last + late / 2) for first, last in self.hours
        ) * (self.weekends | (hour_of_week < 120))
        for first_day, last_day in self.holidays:
            present[(elapsed_days >= first_day) & (elapsed_days < last_day)] = 0
        drift = self.irregularity * wandering(len(hour), step_h, 1.5, within_day)
        arrivals = crowds.random(len(hour)) < self.irregularity * step_h / 20
        crowd = np.convolve(arrivals, np.ones(max(1, round(0.5 / step_h))))[: len(hour)]
        busy = np.maximum(1 + 0.25 * level + 0.2 * drift, 0) + crowd
        return np.asarray(self.peak_kw * (0.15 + 0.85 * present * busy))


OFFICE = Occupancy(0.9, ((8.5, 17.5),))
HOME = Occupancy(0.5, ((6.5, 8.5), (17, 23)), weekends=True)
EMPTY = Occupancy(0.0, ())
