"""The tariff, the figures of a run, and the thermostat that is fair to compare with."""

import numpy as np

from app.planning.problem import Score, distance_outside
from app.thermal.series import FloatArray
from benchmarks.energyplus.engine import Log, simulate
from benchmarks.energyplus.thermostat import following, setback_setpoints_c
from benchmarks.energyplus.zones import (
    COMFORT_EMPTY_C,
    COMFORT_IN_USE_C,
    STEPS_PER_DAY,
    STEPS_PER_HOUR,
    Zone,
)

LEARNING_DAYS = 14
# Local hours and the price of a kWh. Later periods override earlier ones.
TARIFF = ((0, 24, 0.08), (7, 22, 0.15), (16, 21, 0.35))
COP = 3.0

_COMFORTABLE_WITHIN_K = 0.2
_LEADS_H = np.arange(0.25, 12, 0.25)


def prices_per_kwh(days: int) -> FloatArray:
    hourly = np.empty(24)
    for first_h, last_h, price in TARIFF:
        hourly[first_h:last_h] = price
    return np.tile(hourly.repeat(STEPS_PER_HOUR), days)


def comfort_limits_c(zone: Zone, days: int) -> FloatArray:
    """A row of lower limits and a row of upper ones."""
    return np.where(zone.in_use(days)[:, None], COMFORT_IN_USE_C, COMFORT_EMPTY_C).T


def score_week(zone: Zone, log: Log, week: int = 0) -> Score:
    """Weeks count from the end of the learning days. Comfort is judged on the air's true state."""
    first_day = LEARNING_DAYS + 7 * week
    steps = slice(first_day * STEPS_PER_DAY, (first_day + 7) * STEPS_PER_DAY)
    drawn_kw = np.abs(log.hvac_kw[steps]) / COP
    limits_c = comfort_limits_c(zone, first_day + 7)[:, steps]
    outside_k = distance_outside(log.true_temp_c[steps], *limits_c)
    return Score(
        cost=prices_per_kwh(7) @ drawn_kw / STEPS_PER_HOUR,
        energy_kwh=drawn_kw.sum() / STEPS_PER_HOUR,
        peak_kw=drawn_kw.reshape(-1, STEPS_PER_HOUR // 4).mean(axis=1).max(),
        discomfort_kelvin_hours=outside_k.sum() / STEPS_PER_HOUR,
    )


def fair_thermostat(zone: Zone, days: int) -> tuple[float, Log]:
    """The shortest lead with which the scored days are comfortable on arrival, and its run."""
    in_use = zone.in_use(days)
    arrivals = np.flatnonzero(in_use[1:] & ~in_use[:-1]) + 1
    arrivals = arrivals[arrivals > LEARNING_DAYS * STEPS_PER_DAY]
    for lead_h in _LEADS_H:
        setpoints_c = setback_setpoints_c(zone, days, lead_h)
        log = simulate(zone, days, following(zone, setpoints_c))
        short_k = np.sign(zone.capacity_kw) * (setpoints_c - log.true_temp_c)[arrivals]
        if short_k.max() <= _COMFORTABLE_WITHIN_K:
            return float(lead_h), log
    raise RuntimeError(f"The plant of {zone.name} is too small to be comfortable on time.")
