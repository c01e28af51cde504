"""Weak beliefs that settle what the data leaves open. Each is added to a Gram matrix.

A Gram matrix has the lag weights first (heat, outdoor, sun), then the schedule, then the target.
"""

import numpy as np

from app.thermal.multilag_terms import LagBank
from app.thermal.series import FloatArray

_SUN_RIDGE = 0.005
_DIM_SHARE_RIDGE = 1e-4
_HEAT_SMOOTHING = 1.5
_SLOW_FROM_H = 5
_USUAL_OUTDOOR_GAIN = 0.7


def with_daytime_ridge(gram: FloatArray, bank: LagBank, schedule_share: float) -> FloatArray:
    """Sun and schedule can mimic each other, so neither may grow without need."""
    ridged = gram.copy()
    sun = np.arange(2 * len(bank.lags_h), bank.size)
    by_share = gram[sun, sun].reshape(-1, len(bank.lags_h))
    # A share that has seen little sun, as dusk in winter, must not get a huge gain for spring.
    ridged[sun, sun] += (_SUN_RIDGE * by_share + _DIM_SHARE_RIDGE * by_share.sum(axis=0)).ravel()
    schedule = np.arange(bank.size, len(gram) - 1)
    ridged[schedule, schedule] += schedule_share * gram[schedule, schedule].mean()
    return ridged


def with_even_slow_lags(
    gram: FloatArray, bank: LagBank, coefficients: FloatArray, variance_k2: float
) -> FloatArray:
    """Two weeks barely tell the slow lags of heat apart, so prefer like weights to a spike.

    Weights are measured against the present 24 h response, which suits a zone of any size.
    """
    count = len(bank.lags_h)
    scale = bank.step_responses(np.array([24.0]))[0] @ coefficients[:count]
    changes = np.diff(np.eye(count), axis=0)[bank.lags_h[:-1] >= _SLOW_FROM_H]
    smoothed = gram.copy()
    smoothed[:count, :count] += _HEAT_SMOOTHING * variance_k2 / scale**2 * changes.T @ changes
    return smoothed


def with_usual_outdoor_gain(gram: FloatArray, bank: LagBank, cost_of_a_day: float) -> FloatArray:
    """Steady weather hides the slow part of its effect. This belief weighs as much as one day."""
    count = len(bank.lags_h)
    row = np.zeros(len(gram))
    row[count : 2 * count] = 1
    row[-1] = _USUAL_OUTDOOR_GAIN
    return np.asarray(gram + cost_of_a_day * np.outer(row, row))
