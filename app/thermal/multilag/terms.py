"""The regressors of the multi-lag model, and their sums of products over unbroken stretches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from app.thermal.inputs import HVAC, OUTDOOR, SOLAR_BY_TIME_OF_DAY, series_inputs
from app.thermal.schedule import weekly_hats
from app.thermal.series import HOURS_PER_WEEK, BoolArray, FloatArray, ZoneSeries, true_runs
from app.thermal.state_space import StateSpace

WEATHER_LAGS_H = (0.1, 0.3, 0.8, 2.0, 5.5, 16.0, 45.0, 130.0)
# A mix of two lags has a longer tail than one between them. Under on/off heat, that small misfit
# would outweigh all that the data says about the slow lags, so heat has more of the fast ones.
LAGS_H = tuple(sorted((*WEATHER_LAGS_H, 0.04, 0.17, 0.5, 1.25, 3.2)))
_START_DECAYS_H = (np.inf, 10.0, 40.0, 130.0)
_SHORTEST_STRETCH_H = 3
_SHORTEST_STRETCH_STEPS = 8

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

    @cached_property
    def for_weather(self) -> BoolArray:
        return np.isin(self.lags_h, WEATHER_LAGS_H)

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

    def heat_alone(self, heat_weights: FloatArray) -> StateSpace:
        return self.state_space(np.pad(heat_weights, (0, self.size - len(heat_weights))))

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


def start_terms(series: ZoneSeries, stretches: list[slice]) -> FloatArray:
    """A row for the offset, then rows that decay from the start of each stretch."""
    elapsed_h = np.zeros(len(series))
    for samples in stretches:
        elapsed_h[samples] = series.step_h * np.arange(samples.stop - samples.start)
    return np.asarray(np.exp(-elapsed_h / np.array(_START_DECAYS_H)[:, None]))


def split_into_stretches(series: ZoneSeries, *regressors: FloatArray) -> list[Stretch]:
    stretches = usable_stretches(series)
    rows = np.vstack([*regressors, series.zone_temp_c, start_terms(series, stretches)])
    return [Stretch(samples, rows[:, samples]) for samples in stretches]


@dataclass(frozen=True, eq=False)
class Products:
    """Sums of products of the regressors and the temperature (last), start terms solved out."""

    gram: FloatArray
    start_solutions: list[FloatArray]

    @classmethod
    def of(cls, grams: Sequence[FloatArray], size: int) -> "Products":
        """From the Gram matrix of each stretch's filtered rows. Start terms follow `size`."""
        free, kept = slice(size, None), slice(None, size)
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
