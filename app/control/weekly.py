"""Weekly comfort schedules and tariffs, on the local clock."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from app.api.types import ApiModel, Number
from app.control.horizon import Horizon
from app.thermal.series import FloatArray, IntArray, local_hour_of_week

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
COMFORT_RANGE_C = (-100, 200)
PRICE_RANGE = (-1e9, 1e9)

_DAYS: tuple[Day, ...] = get_args(Day)
_DAY_MINUTES = 24 * 60
_CLOCK = r"([01][0-9]|2[0-3]):[0-5][0-9]"
_Limit = Annotated[Number, Field(ge=COMFORT_RANGE_C[0], le=COMFORT_RANGE_C[1])]


class Period(ApiModel):
    days: list[Day] = Field(
        default=list(_DAYS),
        min_length=1,
        max_length=7,
        fail_fast=True,
        description="The days on which it starts.",
    )
    start: str = Field(default="00:00", pattern=f"^{_CLOCK}$", description="Local time.")
    end: str = Field(
        default="24:00",
        pattern=f"^({_CLOCK}|24:00)$",
        description="Local time; on the next day, if it is not after `start`.",
    )


class ComfortPeriod(Period):
    min_c: _Limit
    max_c: _Limit

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_c > self.max_c:
            raise ValueError("min_c is above max_c. Swap them")
        return self


class TariffPeriod(Period):
    price_per_kwh: Annotated[Number, Field(ge=PRICE_RANGE[0], le=PRICE_RANGE[1])]


def check_whole_week(periods: Sequence[Period]) -> Sequence[Period]:
    if len(open_minutes := np.flatnonzero(period_of_each_minute(periods) < 0)):
        day, minute = divmod(int(open_minutes[0]), _DAY_MINUTES)
        raise ValueError(
            f"No period covers {_DAYS[day]} {minute // 60:02d}:{minute % 60:02d}. "
            "Begin the list with a period without days or times, which later ones override"
        )
    return periods


def prices_per_kwh(tariff: Sequence[TariffPeriod], horizon: Horizon, timezone: str) -> FloatArray:
    """The mean price of each step."""
    prices = np.array([period.price_per_kwh for period in tariff])
    in_step = prices[_periods_in_steps(tariff, horizon, timezone)[:-1]]
    # Averaging only the differences keeps a constant price exact.
    return np.asarray(in_step[:, 0] + (in_step - in_step[:, :1]).mean(axis=1))


def closed_limits_c(schedule: Sequence[ComfortPeriod]) -> tuple[float, float]:
    """The limits during a closure: the widest that the schedule has."""
    return min(period.min_c for period in schedule), max(period.max_c for period in schedule)


def comfort_limits_c(
    schedule: Sequence[ComfortPeriod],
    horizon: Horizon,
    timezone: str,
    closed_periods: Sequence[tuple[datetime, datetime]] = (),
) -> tuple[FloatArray, FloatArray]:
    """The limits at each step's end: the strictest of the two steps that meet there.

    So the zone is comfortable when a period begins, and until it ends. Where two periods leave no
    common range, the one that is in force just after that moment holds.
    """
    periods = _periods_in_steps(schedule, horizon, timezone)
    limits_c = [*((period.min_c, period.max_c) for period in schedule), closed_limits_c(schedule)]
    min_c, max_c = np.array(limits_c).T
    if closed_periods:
        times_s = _minutes_s(horizon)
        for start, end in closed_periods:
            first, stop = times_s.searchsorted([start.timestamp(), end.timestamp()])
            periods.flat[first:stop] = len(schedule)
    around = np.hstack([periods[:-1], periods[1:]])
    lowest_c, highest_c = min_c[around].max(axis=1), max_c[around].min(axis=1)
    crossed, in_force = lowest_c > highest_c, periods[1:, 0]
    return (
        np.where(crossed, min_c[in_force], lowest_c),
        np.where(crossed, max_c[in_force], highest_c),
    )


def _periods_in_steps(periods: Sequence[Period], horizon: Horizon, timezone: str) -> IntArray:
    """The period in force minute by minute: a row for each step, and one for the step after."""
    minutes = (60 * local_hour_of_week(_minutes_s(horizon), timezone)).astype(np.int64)
    return period_of_each_minute(periods).take(minutes, mode="wrap").reshape(horizon.steps + 1, -1)


def _minutes_s(horizon: Horizon) -> FloatArray:
    """The middle of each minute of the horizon and of the step after it."""
    samples = math.ceil(horizon.step_minutes)
    steps = (np.arange((horizon.steps + 1) * samples) + 0.5) / samples
    return horizon.start.timestamp() + 60 * horizon.step_minutes * steps


def period_of_each_minute(periods: Sequence[Period]) -> IntArray:
    """From Monday 00:00. Later periods override earlier ones, and −1 stands for none."""
    week = np.full(7 * _DAY_MINUTES, -1)
    for index, period in enumerate(periods):
        start, end = (60 * int(time[:2]) + int(time[3:]) for time in (period.start, period.end))
        length = (end - start) % _DAY_MINUTES or _DAY_MINUTES
        for day in period.days:
            first = _DAYS.index(day) * _DAY_MINUTES + start
            week[first : first + length] = index
            week[: max(first + length - len(week), 0)] = index
    return week
