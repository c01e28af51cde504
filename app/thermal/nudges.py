"""Measure a response to heat with random offsets of the setpoint as an instrument.

A nudge is independent of every disturbance. So the part of the temperature that goes with it is
the true effect of the heat that goes with it, whatever else is wrong with the logs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from app.thermal.replay import changes, effect_k
from app.thermal.schedule import hats_by_kind_of_day, time_of_day_means
from app.thermal.series import BoolArray, FloatArray, ZoneSeries
from app.thermal.state_space import StateSpace

USUAL_HOLD_H = 2.0
CONFIDENCE = 0.9

_STEP_H = 0.25
_WEATHER_LAGS_H = (0.5, 3.0, 12.0)
_HATS_A_DAY = 12
_BLOCK_H = 12  # Long enough for the errors of two blocks to be nearly independent.
_LEAST_BLOCKS = 8
_SHAPE_ERROR = 0.08  # Nudges measure a mean over the first hours, not the rise at any one of them.
_FACTORS = np.geomspace(1 / 20, 20, 1201)


@dataclass(frozen=True, eq=False)
class NudgeEvidence:
    """For each block of hours, how the nudges went with the temperature and with a model's heat."""

    with_temperature: FloatArray
    with_model: FloatArray

    @classmethod
    def of(
        cls, plant: StateSpace, series: ZoneSeries, over_h: float = USUAL_HOLD_H
    ) -> "NudgeEvidence | None":
        """From changes over `over_h`. None where the zone was nudged on too few days."""
        if series.nudge_k is None:
            return None
        series = series.coarsened(series.steps_in(_STEP_H))
        assert series.nudge_k is not None
        # An offset first shows in the next sample. Where none is logged, none was added.
        nudge_k = np.append(0, np.nan_to_num(series.nudge_k[:-1]))
        signals = [nudge_k, series.zone_temp_c, effect_k(plant, series, series.hvac_kw)]
        table = np.column_stack(
            [changes(series, values, over_h, _STEP_H) for values in (*signals, *_weather(series))]
            + list(hats_by_kind_of_day(series, _HATS_A_DAY))
        )
        block = np.arange(len(series)) // series.steps_in(_BLOCK_H)
        known = np.isfinite(table).all(axis=1)
        nudged = np.unique(block[known & (np.abs(table[:, 0]) > 1e-9)])
        if len(nudged) < _LEAST_BLOCKS:
            return None
        known &= np.isin(block, nudged)
        table, controls = table[known, :3], table[known, 3:]
        nudge, temperature, model = (table - controls @ np.linalg.lstsq(controls, table)[0]).T
        # Quiet times of day tell more.
        squares = (temperature - model) ** 2 + 1e-12
        nudge /= time_of_day_means(squares, series.hour_of_week[known]) + squares.mean()
        sums = (np.bincount(block[known], nudge * each)[nudged] for each in (temperature, model))
        return cls(*(each.astype(float) for each in sums))

    @property
    def factor(self) -> float | None:
        """The model's response over the measured one. None if the two differ in sign."""
        model, measured = self.with_model.sum(), self.with_temperature.sum()
        return float(model / measured) if model * measured > 0 else None

    def allows(self, factors: FloatArray, confidence: float) -> bool:
        return bool(self._allowed(factors, confidence).any())

    def interval(self, confidence: float) -> tuple[float, float] | None:
        """The factors that the nudges allow. None where they set no limit on one side.

        It inverts a test (Anderson and Rubin's), so it holds for weak nudges too.
        """
        allowed = self._allowed(_FACTORS, confidence)
        if not allowed.any() or allowed[0] or allowed[-1]:
            return None
        first, last = np.flatnonzero(allowed)[[0, -1]]
        lower, upper = np.log(_FACTORS[[first - 1, last + 1]])
        middle, half_width = (upper + lower) / 2, np.hypot((upper - lower) / 2, _SHAPE_ERROR)
        return float(np.exp(middle - half_width)), float(np.exp(middle + half_width))

    def _allowed(self, factors: FloatArray, confidence: float) -> BoolArray:
        misses = self.with_temperature - self.with_model / factors[:, None]
        blocks = misses.shape[1]
        limit = stdtrit(blocks - 1, (1 + confidence) / 2) / np.sqrt(blocks)
        # Half a cell of the grid of factors, so that exact data allows one of them.
        spread = misses.std(axis=1, ddof=1) * limit + 0.003 * abs(self.with_temperature.mean())
        return np.asarray(np.abs(misses.mean(axis=1)) <= spread)


def _weather(series: ZoneSeries) -> list[FloatArray]:
    signals = [each for each in (series.outdoor_temp_c, series.solar_w_m2) if each is not None]
    centred = [np.nan_to_num(each - each[series.usable].mean()) for each in signals]
    poles = np.exp(-series.step_h / np.array(_WEATHER_LAGS_H))
    return [lfilter([0, 1 - pole], [1, -pole], each) for each in centred for pole in poles]
