"""Signals that stand still when they should move: stuck sensors, and clipped ones."""

import numpy as np

from app.identification import limits
from app.thermal.series import BoolArray, FloatArray, ZoneSeries, true_runs


def flat_runs(values: FloatArray) -> list[slice]:
    """The runs of two samples or more over which a signal does not move at all."""
    return [slice(first, stop + 1) for first, stop in true_runs(np.abs(np.diff(values)) < 1e-9)]


def stuck_weather(series: ZoneSeries, signal: str) -> BoolArray:
    stuck = np.zeros(len(series), dtype=np.bool_)
    values = getattr(series, signal)
    for run in flat_runs(values) if values is not None else []:
        # Daylight never holds one value, whereas darkness and air temperature may for a night.
        daylight = signal == "solar_w_m2" and values[run.start] > 0.1 * np.nanmax(values)
        least_h = limits.STUCK_H if daylight else limits.STUCK_WEATHER_H
        stuck[run] = (run.stop - run.start) * series.step_h >= least_h
    return stuck


def stuck_zone_sensor(series: ZoneSeries) -> BoolArray:
    """Good control and coarse sensors also hold one value for hours, but every few days."""
    runs = flat_runs(series.zone_temp_c)
    hours = np.array([run.stop - run.start for run in runs]) * series.step_h
    values_c = series.zone_temp_c[[run.start for run in runs]]
    rank = max(3, round(24 * series.usable_days / limits.USUAL_EVERY_H))
    usual_h = np.sort(hours)[-rank] if len(runs) >= rank else 0
    stuck = np.zeros(len(series), dtype=np.bool_)
    for index in np.flatnonzero(hours >= max(limits.STUCK_H, limits.UNUSUAL_FACTOR * usual_h)):
        run, value_c = runs[index], values_c[index]
        recurs = ((np.abs(values_c - value_c) < 1e-6) & (hours >= limits.STUCK_H)).sum() > 1
        held = recurs and hours[index] <= limits.LONG_WEEKEND_H
        stuck[run] = not (held or at_a_setpoint(series, run))
    return stuck


def at_a_setpoint(series: ZoneSeries, run: slice) -> bool:
    return any(
        (np.abs(setpoint_c[run] - series.zone_temp_c[run]) <= limits.STILL_K).all()
        for setpoint_c in (series.setpoint_c, series.heating_setpoint_c, series.cooling_setpoint_c)
        if setpoint_c is not None
    )


def clipped(series: ZoneSeries, signal: str) -> BoolArray:
    """Samples that pile up at the signal's highest or lowest value, as at the end of a range."""
    found = np.zeros(len(series), dtype=np.bool_)
    values = getattr(series, signal)
    if values is None or len(levels := np.unique(values[np.isfinite(values)])) < 3:
        return found
    ends = [(levels[-1], levels[-2]), (levels[0], levels[1])]
    for end, next_level in ends[: 1 if signal == "solar_w_m2" else 2]:
        at_end = values == end
        width = max(abs(end - next_level), limits.RARE_SHARE * np.ptp(levels))
        beside = (np.abs(values - end) <= width).sum() - at_end.sum()
        piled = at_end.sum() > max(limits.PILE_UP_FACTOR * beside, limits.RARE_SHARE * len(values))
        if piled and (signal != "zone_temp_c" or _not_regulated(series, at_end)):
            found |= at_end
    return found


def _not_regulated(series: ZoneSeries, flat: BoolArray) -> bool:
    """A thermostat that holds a value keeps changing the heat, unless its sensor is coarse."""
    unchanged = np.zeros(len(series), dtype=np.bool_)
    for run in flat_runs(np.where(flat, series.hvac_kw, np.nan)):
        unchanged[run] = run.stop - run.start > 2  # Two equal samples can be chance.
    often = unchanged.sum() > limits.RARE_SHARE * len(series)
    return bool(often and series.resolution_k < limits.COARSE_K)
