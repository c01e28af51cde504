"""Terms for what repeats with the local clock, which every method fits beside its plant."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from app.thermal.series import FloatArray, ZoneSeries

WEEKEND_FROM_H = 120
MAD_TO_SIGMA = 1.4826

_QUIET_H = 6
_EMPTY_WEEKEND_SHARE = 0.5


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
    return np.vstack([hats, hats * (hour_of_week >= WEEKEND_FROM_H)])


def hats_by_kind_of_day(series: ZoneSeries, per_day: int) -> FloatArray:
    """A set of daily hats each for weekdays, weekends and closures, where the series has them."""
    weekend = series.hour_of_week >= WEEKEND_FROM_H
    closed = np.zeros(len(series)) if series.closed is None else np.nan_to_num(series.closed)
    kinds = (~weekend * (1 - closed), weekend * (1 - closed), closed)
    hats = daily_hats(series.hour_of_week, per_day)
    return np.vstack([hats * kind for kind in kinds if kind[series.usable].any()])


def has_own_weekend(series: ZoneSeries) -> bool:
    """Whether there is a day and a half of both weekends and weekdays, to tell them apart."""
    weekend = series.hour_of_week[series.usable] >= WEEKEND_FROM_H
    return bool(min(weekend.sum(), (~weekend).sum()) * series.step_h >= 36)


def above_empty_kw(weekly_kw: FloatArray) -> FloatArray:
    """How far a week's unmeasured heat, from Monday 00:00, lies above that of the empty zone.

    A weekend with little heat shows the empty zone hour by hour. Otherwise the quietest hours do.
    """
    days_kw = weekly_kw.reshape(7, -1)
    lasting = max(1, days_kw.shape[1] * _QUIET_H // 24)
    days_kw = days_kw - uniform_filter1d(days_kw.mean(axis=0), lasting, mode="wrap").min()
    weekday_kw, weekend_kw = days_kw[:5].mean(axis=0), days_kw[5:].mean(axis=0)
    if weekend_kw.mean() < _EMPTY_WEEKEND_SHARE * weekday_kw.mean():
        days_kw = days_kw - weekend_kw
    return np.asarray(days_kw.ravel())
