"""Hold each day against a model: did the logged heat act as the model says it does?

A day is any four blocks of six hours in a row, so days overlap.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_opening
from scipy.signal import lfilter

from app.identification import limits
from app.identification.balance import Balance, changes, rms
from app.identification.screening.sign_correlation import (
    correlation_lost,
    sign_correlation,
    sign_votes,
)
from app.thermal.model import ThermalModel
from app.thermal.series import BoolArray, FloatArray, ZoneSeries, true_runs

BLOCKS_A_DAY = 4


@dataclass(frozen=True, eq=False)
class Days:
    """An entry for each day, NaN where too little of it is known.

    `effect_k` and `error_k` are the RMS two-hour changes that the model credits to heat, and that
    it misses. `gain` is the share of that effect which the temperature showed. `missing_kw` is the
    mean heat that would have had to be added to the log to explain the day; up to
    `sun_doubt_kw` of it may be the sun's.
    """

    bounds_s: FloatArray
    uncorrelated: BoolArray
    effect_k: FloatArray
    error_k: FloatArray
    gain: FloatArray
    logged_kw: FloatArray
    missing_kw: FloatArray
    sun_doubt_kw: FloatArray

    @classmethod
    def of(cls, model: ThermalModel, logged: ZoneSeries) -> "Days":
        balance = Balance.of(model, logged)
        series = balance.series
        block = series.steps_in(24 / BLOCKS_A_DAY)
        edges = np.arange((len(series) - 1) % block, len(series), block)

        def daily(values: FloatArray) -> FloatArray:
            return _means(values[edges[0] : edges[-1]], BLOCKS_A_DAY * block, block)

        effect_k, error_k, sunlit = (
            changes(series, values, limits.CHANGE_H, limits.CHANGE_H / 2)
            for values in (balance.from_heat_k, balance.unexplained_k, balance.sunlit_k_per_m2)
        )
        # Blinds go up and down, so each day has its own window area. Only the rest is held
        # against the heat.
        sunlit_size = daily(sunlit**2) + 1e-12

        def apart_from_sun(one: FloatArray, other: FloatArray) -> FloatArray:
            return daily(one * other) - daily(one * sunlit) * daily(other * sunlit) / sunlit_size

        effect_k2 = np.maximum(apart_from_sun(effect_k, effect_k), 1e-12)
        sun_w_m2 = np.zeros(len(series)) if series.solar_w_m2 is None else series.solar_w_m2
        bounds_s = series.times_s[np.column_stack([edges[:-BLOCKS_A_DAY], edges[BLOCKS_A_DAY:]])]
        return cls(
            bounds_s,
            uncorrelated=_uncorrelated(logged, bounds_s),
            effect_k=np.sqrt(effect_k2),
            error_k=np.sqrt(np.maximum(apart_from_sun(error_k, error_k), 0)),
            gain=1 + apart_from_sun(effect_k, error_k) / effect_k2,
            logged_kw=daily(series.hvac_kw),
            missing_kw=_means(_missing_heat_kw(balance, edges[0], block), BLOCKS_A_DAY, 1),
            sun_doubt_kw=np.abs(daily(error_k * sunlit)) / sunlit_size * daily(sun_w_m2) / 1000,
        )

    @cached_property
    def confirming(self) -> BoolArray:
        """Days on which heat clearly moved the temperature, and by as much as the model says."""
        clear = self.effect_k > limits.CLEAR_EFFECT_IN_ERRORS * np.maximum(
            self.error_k, limits.LEAST_ERROR_K
        )
        return np.asarray(clear & _within(self.gain, limits.CONFIRMING_GAINS) & ~self.uncorrelated)

    @cached_property
    def shows_its_gain(self) -> BoolArray:
        """Days on which heat clearly moved the temperature, by whatever gain."""
        rest_k2 = self.error_k**2 - ((self.gain - 1) * self.effect_k) ** 2
        rest_k = np.sqrt(np.maximum(rest_k2, limits.LEAST_ERROR_K**2))
        return self.gain * self.effect_k > limits.CLEAR_EFFECT_IN_ERRORS * rest_k

    @cached_property
    def unusual_kw(self) -> FloatArray:
        """The missing heat beyond that of the confirming days, where it is only an offset."""
        return self.missing_kw - self._usual(self.missing_kw)

    @cached_property
    def contradicting(self) -> BoolArray:
        """Days far outside the errors of the confirming ones, and by a large part of the heat.

        Occupants cause large errors too, so a day that confirms the response is never one.
        """
        wrong = self._wrong_gain() | self._wrong_level() | self._wrong_shape() | self._unrelated()
        return wrong & ~self.confirming

    @cached_property
    def usual_error_k(self) -> float:
        return float(np.maximum(self._usual(self.error_k), limits.LEAST_ERROR_K))

    def _wrong_gain(self) -> BoolArray:
        clear = (
            np.abs(self.gain - 1) * self.effect_k > limits.CLEAR_MISS_IN_ERRORS * self.usual_error_k
        )
        return (
            ~_within(self.gain, limits.TOLERATED_GAINS)
            & clear
            & (self.effect_k > self.usual_error_k)
        )

    def _wrong_level(self) -> BoolArray:
        logged_kw, unusual_kw = np.abs(self.logged_kw), np.abs(self.unusual_kw)
        limit_kw = np.maximum(
            limits.LEVEL_MISS_IN_USUAL * self._usual(unusual_kw),
            limits.MISSED_SHARE * np.maximum(logged_kw, self._usual(logged_kw)),
        )
        # A heated zone that lacks heat while its plant is idle has only lost its people.
        unoccupied = (self.unusual_kw * self._usual(self.logged_kw) < 0) & (
            logged_kw < limits.UNDELIVERED_SHARE * unusual_kw
        )
        return np.asarray((unusual_kw - self.sun_doubt_kw > limit_kw) & ~unoccupied)

    def _wrong_shape(self) -> BoolArray:
        """Errors beyond those of a tolerable gain, which a rare large swing of heat brings out."""
        tolerable_k = _within(self.gain, limits.TOLERATED_GAINS) * (self.gain - 1) * self.effect_k
        limit_k = np.maximum(
            limits.SHAPE_MISS_IN_ERRORS * self.usual_error_k,
            limits.MISSED_SHARE * np.maximum(self.effect_k, self._usual(self.effect_k)),
        )
        return np.asarray(self.error_k > np.hypot(limit_k, tolerable_k))

    def _unrelated(self) -> BoolArray:
        """An idle meter's noise is uncorrelated too, but it does no harm."""
        unrelated = np.zeros(len(self.error_k), dtype=np.bool_)
        for first, stop in true_runs(self.uncorrelated):
            error_k = rms(self.error_k[first:stop])
            unrelated[first:stop] = error_k > limits.ERROR_GROWTH * self.usual_error_k
        return unrelated

    def _usual(self, values: FloatArray) -> float:
        known = values[self.confirming & np.isfinite(values)]
        return float(np.median(known)) if len(known) >= BLOCKS_A_DAY else np.nan


def _within(gain: FloatArray, bounds: tuple[float, float]) -> BoolArray:
    return (gain > bounds[0]) & (gain < bounds[1])


def _means(values: FloatArray, width: int, stride: int) -> FloatArray:
    windows = sliding_window_view(values, width)[::stride]
    counts = np.isfinite(windows).sum(axis=1)
    enough = np.where(counts >= width / 2, counts, np.nan)
    return np.asarray(np.nansum(windows, axis=1) / enough)


def _missing_heat_kw(balance: Balance, first: int, block: int) -> FloatArray:
    """The heat, constant over each block, that would leave nothing unexplained at their ends."""
    at_edges_k = balance.unexplained_k[first::block]
    edges = np.flatnonzero(np.isfinite(at_edges_k))
    missing_kw = np.full(len(at_edges_k) - 1, np.nan)
    if len(edges) < 2:
        return missing_kw
    plant = balance.model.state_space
    pulses = np.diff(plant.step_response(block * balance.series.step_h * np.arange(len(edges))))
    # A slow emitter gives its most after the first block, and its inverse would not be stable.
    pulses = np.sort(pulses)[::-1]
    start_k = at_edges_k[edges[0]]
    heat_kw = lfilter([1.0], pulses, at_edges_k[edges[1:]] - start_k)
    unbroken = np.diff(edges) == 1
    missing_kw[edges[:-1][unbroken]] = heat_kw[unbroken]
    return missing_kw


def _uncorrelated(series: ZoneSeries, bounds_s: FloatArray) -> BoolArray:
    votes = sign_votes(series)
    by_day = [votes[first:last] for first, last in series.nearest_samples(bounds_s)]
    # Above the median, so that faulty days do not set what is usual.
    usual = np.quantile([sign_correlation(day) for day in by_day if day.any()] or [0], 2 / 3)
    lost = np.array([correlation_lost(day, float(usual)) for day in by_day])
    # Among so many days, a few in a row fall short by chance.
    return np.asarray(binary_opening(lost, np.ones(BLOCKS_A_DAY, dtype=np.bool_)))
