"""The regressors of the multi-lag model, and their sums of products over unbroken stretches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from app.thermal.inputs import HVAC, OUTDOOR, SOLAR_BY_TIME_OF_DAY, series_inputs
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries, true_runs
from app.thermal.state_space import StateSpace

LAGS_H = (0.1, 0.3, 0.8, 2.0, 5.5, 16.0, 45.0, 130.0)
_START_DECAYS_H = (np.inf, 10.0, 40.0, 130.0)
_SHORTEST_STRETCH_H = 3
_SHORTEST_STRETCH_STEPS = 8
_WEEKEND_FROM_H = 120

MAD_TO_SIGMA = 1.4826
START_TERMS = len(_START_DECAYS_H)


@dataclass(frozen=True, eq=False)
class LagBank:
    """First-order lags of unit gain. Every input goes through each of them."""

    step_h: float
    inputs: tuple[str, ...]
    lags_h: FloatArray

    @classmethod
    def for_series(cls, series: ZoneSeries) -> "LagBank":
        sunny = series.solar_w_m2 is not None and bool((series.solar_w_m2 > 0).any())
        solar = SOLAR_BY_TIME_OF_DAY if sunny else ()
        # Lags far shorter than a step all look the same.
        lags_h = np.array([lag for lag in LAGS_H if lag >= series.step_h / 4])
        return cls(series.step_h, (HVAC, OUTDOOR, *solar), lags_h)

    @property
    def poles(self) -> FloatArray:
        return np.exp(-self.step_h / self.lags_h)

    @property
    def size(self) -> int:
        return len(self.inputs) * len(self.lags_h)

    def outputs(self, series: ZoneSeries) -> FloatArray:
        """A row for each input and lag, in that order. The lags wait through gaps."""
        inputs = series_inputs(self.inputs, series)
        known = series.inputs_known
        inputs = inputs[:, known]
        resting = inputs[:, : series.steps_in(24)].mean(axis=1, keepdims=True)
        outputs = np.zeros((len(self.inputs), len(self.lags_h), inputs.shape[1]))
        for lag, pole in enumerate(self.poles):
            outputs[:, lag] = lfilter([0, 1 - pole], [1, -pole], inputs - resting) + resting
        rows = outputs.reshape(self.size, -1)
        return rows if known.all() else rows[:, np.maximum(np.cumsum(known) - 1, 0)]

    def step_responses(self, hours: FloatArray) -> FloatArray:
        """Each lag's rise after a unit step, a row for each of `hours`."""
        return 1 - np.exp(-hours[:, None] / self.lags_h)

    def state_space(self, weights: FloatArray) -> StateSpace:
        """The mix as a plant with one state for each lag that it uses."""
        by_lag = weights.reshape(len(self.inputs), -1).T
        used = by_lag.any(axis=1)
        poles = self.poles[used]
        return StateSpace(
            step_minutes=round(self.step_h * 60, 9),
            inputs=self.inputs,
            a=np.diag(poles),
            b=by_lag[used] * (1 - poles)[:, None],
            c=np.ones((1, len(poles))),
            d=np.zeros((1, len(self.inputs))),
        )


def daily_hats(hour_of_week: FloatArray, per_day: int) -> FloatArray:
    """Hat functions that tile every day, a row each."""
    position = hour_of_week % 24 * per_day / 24
    before = position.astype(np.int64)
    hats = np.zeros((per_day, len(position)))
    samples = np.arange(len(position))
    hats[before % per_day, samples] = 1 - (position - before)
    hats[(before + 1) % per_day, samples] = position - before
    return hats


def time_of_day_means(values: FloatArray, hour_of_week: FloatArray) -> FloatArray:
    """For each value, the mean of those around its time of day."""
    hats = daily_hats(hour_of_week, 8)
    return np.asarray((hats @ values / np.maximum(hats.sum(axis=1), 1e-9)) @ hats)


def weekly_hats(hour_of_week: FloatArray, per_day: int) -> FloatArray:
    """Hats for every day, then as many for what is different on weekends."""
    hats = daily_hats(hour_of_week, per_day)
    return np.vstack([hats, hats * (hour_of_week >= _WEEKEND_FROM_H)])


def has_own_weekend(series: ZoneSeries) -> bool:
    """Whether there is a day and a half of both weekends and weekdays, to tell them apart."""
    weekend = series.hour_of_week[series.usable] >= _WEEKEND_FROM_H
    return bool(min(weekend.sum(), (~weekend).sum()) * series.step_h >= 36)


def weekly_heat_patterns(plant: StateSpace, per_day: int) -> FloatArray:
    """The temperature through a week, at the plant's steps, under each weekly hat of heat."""
    steps = round(HOURS_PER_WEEK / plant.step_h)
    hats = weekly_hats((np.arange(steps) + 0.5) * HOURS_PER_WEEK / steps, per_day)
    spectra = np.fft.rfft(hats)
    gains = plant.frequency_response(HOURS_PER_WEEK / np.arange(1, spectra.shape[1]))
    spectra[:, 0] = 0
    spectra[:, 1:] *= gains / np.abs(gains).max()
    return np.fft.irfft(spectra, steps)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken samples. `rows` has the regressors, the temperature, then the start terms.

    The start terms stand for the offset and for the unknown state at the stretch's start.
    """

    samples: slice
    rows: FloatArray


def usable_stretches(series: ZoneSeries) -> list[slice]:
    shortest = max(series.steps_in(_SHORTEST_STRETCH_H), _SHORTEST_STRETCH_STEPS)
    return [slice(a, b) for a, b in true_runs(series.usable) if b - a >= shortest]


def split_into_stretches(series: ZoneSeries, *regressors: FloatArray) -> list[Stretch]:
    stretches = []
    for samples in usable_stretches(series):
        elapsed_h = series.step_h * np.arange(samples.stop - samples.start)
        start_terms = np.exp(-elapsed_h / np.array(_START_DECAYS_H)[:, None])
        blocks = [block[..., samples] for block in (*regressors, series.zone_temp_c)]
        stretches.append(Stretch(samples, np.vstack([*blocks, start_terms])))
    return stretches


@dataclass(frozen=True, eq=False)
class Products:
    """Sums of products of the regressors and the temperature (last), start terms solved out."""

    gram: FloatArray
    start_solutions: list[FloatArray]

    @classmethod
    def of(cls, grams: Sequence[FloatArray]) -> "Products":
        """From the Gram matrix of each stretch's filtered rows."""
        free = slice(-START_TERMS, None)
        kept = slice(None, -START_TERMS)
        total = np.zeros_like(grams[0][kept, kept])
        solutions = []
        for gram in grams:
            # Over a short stretch the start terms are nearly the same curve.
            own = gram[free, free] + np.diag(1e-7 * np.diag(gram)[free] + 1e-300)
            solutions.append(np.linalg.solve(own, gram[free, kept]).astype(float))
            total += gram[kept, kept] - gram[kept, free] @ solutions[-1]
        return cls((total + total.T) / 2, solutions)

    def residuals_k(self, stretches: list[Stretch], coefficients: FloatArray) -> list[FloatArray]:
        signed = np.append(-coefficients, 1.0)
        return [
            np.concatenate([signed, -solution @ signed]) @ stretch.rows
            for stretch, solution in zip(stretches, self.start_solutions, strict=True)
        ]
