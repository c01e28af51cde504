"""What goes wrong between a zone and its log. Days count from the series' start.

Heat that is commanded but not delivered is a change of the building, not of the log.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.thermal.series import BoolArray, ZoneSeries


def during(series: ZoneSeries, first_day: float, last_day: float) -> BoolArray:
    day = (series.times_s - series.start_s) / 86_400
    return (day >= first_day) & (day < last_day)


def heat_scaled(
    series: ZoneSeries, factor: float, first_day: float = 0, last_day: float = np.inf
) -> ZoneSeries:
    """A factor of 0 is a dead meter, and −1 a flipped sign."""
    factors = np.where(during(series, first_day, last_day), factor, 1)
    return replace(series, hvac_kw=series.hvac_kw * factors + 0.0)


def heat_from_elsewhen(
    series: ZoneSeries, days_earlier: float, first_day: float = 0, last_day: float = np.inf
) -> ZoneSeries:
    """The heat of other days, wrapping round at the series' ends."""
    other_kw = np.roll(series.hvac_kw, round(24 * days_earlier / series.step_h))
    wrong = during(series, first_day, last_day)
    return replace(series, hvac_kw=np.where(wrong, other_kw, series.hvac_kw))


def stuck(
    series: ZoneSeries, signal: str, first_day: float, last_day: float = np.inf
) -> ZoneSeries:
    values = getattr(series, signal).copy()
    frozen = during(series, first_day, last_day)
    values[frozen] = values[frozen.argmax()]
    return replace(series, **{signal: values})


def missing(
    series: ZoneSeries, signal: str, first_day: float, last_day: float = np.inf
) -> ZoneSeries:
    values = getattr(series, signal).copy()
    values[during(series, first_day, last_day)] = np.nan
    return replace(series, **{signal: values})


def in_whole_fahrenheit(series: ZoneSeries) -> ZoneSeries:
    return replace(series, zone_temp_c=np.round(series.zone_temp_c * 1.8) / 1.8)


def logged_on_change(series: ZoneSeries, signal: str, increment: float) -> ZoneSeries:
    """The signal holds until it has moved by `increment`."""
    values = getattr(series, signal).copy()
    for k in range(1, len(values)):
        if abs(values[k] - values[k - 1]) < increment - 1e-9:
            values[k] = values[k - 1]
    return replace(series, **{signal: values})


def daily_episodes(
    days: int,
    hours: Sequence[float],
    minutes: float,
    *,
    jitter_h: float = 0,
    rng: np.random.Generator,
) -> list[tuple[float, float]]:
    """Periods in days, that begin each day at about the given hours, on a multiple of 5 minutes."""
    offsets_h = rng.uniform(-jitter_h, jitter_h, (days, len(hours)))
    starts = np.round((24 * np.arange(days)[:, None] + hours + offsets_h) * 12).ravel() / 288 - 1e-9
    return [(start, start + minutes / 1440) for start in starts.tolist()]


def heat_to_a_tank(
    series: ZoneSeries, episodes: Sequence[tuple[float, float]], tank_kw: float, *, instead: bool
) -> ZoneSeries:
    """The meter also counts heat for hot water: on top of the zone's, or `instead` of it.

    For `instead`, simulate a building that gets no heat during the episodes.
    """
    day, step_days = (series.times_s - series.start_s) / 86_400, series.step_h / 24
    share = sum(
        np.clip(np.minimum(last, day + step_days) - np.maximum(first, day), 0, None) / step_days
        for first, last in episodes
    )
    share = np.round(share, 4)
    return replace(series, hvac_kw=series.hvac_kw * (1 - share * instead) + share * tank_kw)


def stamped_at_the_end(series: ZoneSeries, signal: str = "hvac_kw") -> ZoneSeries:
    """Each step's mean is logged with the time at which the step ends."""
    late: dict[str, Any] = {signal: np.append(np.nan, getattr(series, signal)[:-1])}
    return replace(series, **late)


def as_interval_means(series: ZoneSeries, factor: int) -> ZoneSeries:
    """Every signal as its mean over `factor` steps, stamped at their start."""
    series = series.part(0, (len(series) - 1) // factor * factor + 1)
    means_c = (
        ((series.zone_temp_c[:-1] + series.zone_temp_c[1:]) / 2).reshape(-1, factor).mean(axis=1)
    )
    return replace(series.coarsened(factor).part(0, -1), zone_temp_c=means_c)
