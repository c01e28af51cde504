"""Hold each day against a model: did the logged heat act as the model says it does?

A day is any four blocks of six hours in a row, so days overlap.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_opening
from scipy.signal import lfilter

from app.identification.balance import Balance, changes, rms
from app.identification.screening.sign_correlation import lockstep, lockstep_lost, lockstep_votes
from app.thermal.model import ThermalModel
from app.thermal.series import BoolArray, FloatArray, ZoneSeries, true_runs

BLOCKS_A_DAY = 4

_CHANGE_H, _MEAN_H = 2, 1
_LEAST_KNOWN = 0.5
_LEAST_ERROR_K = 0.06
_CONFIRMING_GAINS = (0.75, 1.33)
_CONFIRMING_EFFECT_IN_ERRORS = 1.5
_RIGHT_GAINS = (0.62, 1.8)
_WRONG_GAIN_IN_ERRORS = 2.5
_WRONG_LEVEL_IN_USUAL = 7.5
_WRONG_LEVEL_SHARE = 0.45
_IDLE_SHARE = 0.3
_WRONG_SHAPE_IN_ERRORS = 3.5
_WRONG_SHAPE_SHARE = 0.5
_STRANGER_IN_ERRORS = 1.4
_IN_STEP_QUANTILE = 0.7


@dataclass(frozen=True, eq=False)
class Days:
    """An entry for each day, NaN where too little of it is known.

    `effect_k` and `error_k` are the RMS two-hour changes that the model credits to heat, and that
    it misses. `gain` is the share of that effect which the temperature showed. `missing_kw` is the
    mean heat that would have had to be added to the log to explain the day; up to
    `sun_doubt_kw` of it may be the sun's.
    """

    bounds_s: FloatArray
    out_of_step: BoolArray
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
            changes(series, values, _CHANGE_H, _MEAN_H)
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
            out_of_step=_out_of_step(logged, bounds_s),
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
        clear = self.effect_k > _CONFIRMING_EFFECT_IN_ERRORS * np.maximum(
            self.error_k, _LEAST_ERROR_K
        )
        return np.asarray(clear & _within(self.gain, _CONFIRMING_GAINS) & ~self.out_of_step)

    @cached_property
    def unusual_kw(self) -> FloatArray:
        """The missing heat beyond that of the confirming days, where it is only an offset."""
        return self.missing_kw - self._usual(self.missing_kw)

    @cached_property
    def contradicting(self) -> BoolArray:
        """Days far outside the errors of the confirming ones, and by a large part of the heat.

        People make errors too, so a day that confirms the response is never among these.
        """
        wrong = self._wrong_gain() | self._wrong_level() | self._wrong_shape() | self._stranger()
        return wrong & ~self.confirming

    @cached_property
    def usual_error_k(self) -> float:
        return float(np.maximum(self._usual(self.error_k), _LEAST_ERROR_K))

    def _wrong_gain(self) -> BoolArray:
        clear = np.abs(self.gain - 1) * self.effect_k > _WRONG_GAIN_IN_ERRORS * self.usual_error_k
        return ~_within(self.gain, _RIGHT_GAINS) & clear & (self.effect_k > self.usual_error_k)

    def _wrong_level(self) -> BoolArray:
        logged_kw, unusual_kw = np.abs(self.logged_kw), np.abs(self.unusual_kw)
        limit_kw = np.maximum(
            _WRONG_LEVEL_IN_USUAL * self._usual(unusual_kw),
            _WRONG_LEVEL_SHARE * np.maximum(logged_kw, self._usual(logged_kw)),
        )
        # A heated zone that lacks heat while its plant is idle has only lost its people.
        deserted = (self.unusual_kw * self._usual(self.logged_kw) < 0) & (
            logged_kw < _IDLE_SHARE * unusual_kw
        )
        return np.asarray((unusual_kw - self.sun_doubt_kw > limit_kw) & ~deserted)

    def _wrong_shape(self) -> BoolArray:
        """Errors beyond those of a tolerable gain, which a rare large swing of heat brings out."""
        tolerable_k = _within(self.gain, _RIGHT_GAINS) * (self.gain - 1) * self.effect_k
        limit_k = np.maximum(
            _WRONG_SHAPE_IN_ERRORS * self.usual_error_k,
            _WRONG_SHAPE_SHARE * np.maximum(self.effect_k, self._usual(self.effect_k)),
        )
        return np.asarray(self.error_k > np.hypot(limit_k, tolerable_k))

    def _stranger(self) -> BoolArray:
        """An idle meter's noise is out of step too, but it does no harm."""
        stranger = np.zeros(len(self.error_k), dtype=np.bool_)
        for first, stop in true_runs(self.out_of_step):
            error_k = rms(self.error_k[first:stop])
            stranger[first:stop] = error_k > _STRANGER_IN_ERRORS * self.usual_error_k
        return stranger

    def _usual(self, values: FloatArray) -> float:
        known = values[self.confirming & np.isfinite(values)]
        return float(np.median(known)) if len(known) >= BLOCKS_A_DAY else np.nan


def _within(gain: FloatArray, limits: tuple[float, float]) -> BoolArray:
    return (gain > limits[0]) & (gain < limits[1])


def _means(values: FloatArray, width: int, stride: int) -> FloatArray:
    windows = sliding_window_view(values, width)[::stride]
    counts = np.isfinite(windows).sum(axis=1)
    enough = np.where(counts >= _LEAST_KNOWN * width, counts, np.nan)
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


def _out_of_step(series: ZoneSeries, bounds_s: FloatArray) -> BoolArray:
    votes = lockstep_votes(series)
    by_day = [votes[first:last] for first, last in series.nearest_samples(bounds_s)]
    usual = np.quantile([lockstep(day) for day in by_day if day.any()] or [0], _IN_STEP_QUANTILE)
    lost = np.array([lockstep_lost(day, float(usual)) for day in by_day])
    # Among so many days, a few in a row fall short by chance.
    return np.asarray(binary_opening(lost, np.ones(BLOCKS_A_DAY, dtype=np.bool_)))
