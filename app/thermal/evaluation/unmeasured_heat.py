"""Estimate the heat that nobody measures, from what the inputs leave unexplained."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from app.thermal.inputs import SOLAR_BY_TIME_OF_DAY, series_inputs
from app.thermal.model import ThermalModel
from app.thermal.replay import at_model_step, replay
from app.thermal.series import HOURS_PER_WEEK, FloatArray, IntArray, ZoneSeries, true_runs

_SMOOTHING = 0.1
_LEVEL_PULL = 0.01
_DRIFT_MEMORY_H = 24
_CHUNK_STEPS = 168
_OVERLAP_STEPS = 36
_SHORTEST_STEPS = 6
_FLOOR_QUANTILE = 0.05
_SUN_RIDGE = 0.01
_SUN_LAG_H = 3
_FLOOR_KNOTS_EVERY_H = 168


@dataclass(frozen=True, eq=False)
class UnmeasuredHeat:
    """`heat_kw[i]` is the mean over the step that begins at `start_s + i * step_s`; NaN in gaps.

    A constant load cannot be told from an offset, so zero is set at the floor that the heat
    returns to. `weekly_kw` is the mean for each hour of the local week from Monday 00:00, or NaN.
    """

    start_s: float
    step_s: float
    heat_kw: FloatArray
    weekly_kw: FloatArray


def estimate_unmeasured_heat(model: ThermalModel, series: ZoneSeries) -> UnmeasuredHeat:
    """Deconvolve the unexplained temperature by the response to HVAC heat, about hourly."""
    series = at_model_step(model, series)
    past = replay(replace(model, schedule_c=np.zeros(1)), series)
    factor = series.steps_in(1)
    step_h = factor * series.step_h
    # Starting on the hour keeps each value inside one cell of the weekly pattern.
    first = int(np.argmin((series.hour_of_week[:factor] + 1e-6) % 1))
    unexplained_k = past.residual_k[first::factor]
    unbroken = np.diff(past.stretch_start[first::factor]) == 0
    known = unbroken & np.isfinite(unexplained_k[1:] + unexplained_k[:-1])

    rises = model.state_space.step_response(step_h * np.arange(_CHUNK_STEPS + 1))
    heat_kw = np.full(len(known), np.nan)
    for start, stop in true_runs(known):
        if stop - start >= _SHORTEST_STEPS:
            heat_kw[start:stop] = _in_chunks(unexplained_k[start : stop + 1], rises, step_h)
    if (estimated := np.isfinite(heat_kw)).any():
        sun = _sun_terms(series, first, factor, len(heat_kw))
        elapsed_h = step_h * np.flatnonzero(estimated).astype(float)
        heat_kw[estimated] = _above_floor(heat_kw[estimated], elapsed_h, sun[:, estimated])

    mid_step_h = series.hour_of_week[first::factor][:-1] + step_h / 2
    return UnmeasuredHeat(
        series.start_s + first * series.step_s,
        step_h * 3600,
        heat_kw,
        _weekly_means(heat_kw, mid_step_h.astype(np.int64) % HOURS_PER_WEEK),
    )


def _in_chunks(unexplained_k: FloatArray, rises: FloatArray, step_h: float) -> FloatArray:
    """Overlapping chunks keep the work linear in the length."""
    unexplained_k = unexplained_k - unexplained_k.mean()
    heat_kw = np.empty(len(unexplained_k) - 1)
    kept = _CHUNK_STEPS - 2 * _OVERLAP_STEPS
    for start in range(0, len(heat_kw), kept):
        lead = min(start, _OVERLAP_STEPS)
        chunk = unexplained_k[start - lead : start + kept + _OVERLAP_STEPS + 1]
        heat_kw[start : start + kept] = _deconvolve(chunk, rises, step_h)[lead : lead + kept]
    return heat_kw


def _deconvolve(unexplained_k: FloatArray, rises: FloatArray, step_h: float) -> FloatArray:
    count = len(unexplained_k) - 1
    pulses = toeplitz(np.append(0, np.diff(rises[: count + 1])), np.zeros(count))
    elapsed_h = step_h * np.arange(count + 1)
    unknown_start = np.exp(-elapsed_h[:, None] / np.array([np.inf, 40, 5]))
    terms = np.hstack([pulses, unknown_start, unexplained_k[:, None]])
    # Fit changes rather than levels: slow drift is the plant's error more often than it is heat.
    terms = terms[1:] - np.exp(-step_h / _DRIFT_MEMORY_H) * terms[:-1]
    gram = terms.T @ terms

    changes = np.diff(np.eye(count), axis=0)
    # Sized by the first hours' response, so that the penalty suits a zone of any size.
    scale = max(rises[1], rises[3] / 3) ** 2
    normal = gram[:-1, :-1] + np.diag(1e-6 * np.diag(gram)[:-1])
    normal[:count, :count] += scale * (
        _SMOOTHING * changes.T @ changes + _LEVEL_PULL * np.eye(count)
    )
    normal[count:, count:] += 1e-9 * np.eye(3)
    return np.linalg.solve(normal, gram[:-1, -1])[:count].astype(float)


def _sun_terms(series: ZoneSeries, first: int, factor: int, count: int) -> FloatArray:
    """Irradiance by time of day, direct and delayed, as means over each estimate's step."""
    if series.solar_w_m2 is None:
        return np.zeros((0, count))
    shares = np.nan_to_num(series_inputs(SOLAR_BY_TIME_OF_DAY, series))
    pole = np.exp(-series.step_h / _SUN_LAG_H)
    terms = np.vstack([shares, lfilter([0, 1 - pole], [1, -pole], shares)])
    terms = terms[:, first : first + count * factor].reshape(len(terms), count, factor).mean(axis=2)
    return np.asarray(terms * 2 / max(float(shares.sum(axis=0).std()), 1.0))


def _above_floor(heat_kw: FloatArray, elapsed_h: FloatArray, sun: FloatArray) -> FloatArray:
    """Take out a slowly moving floor, and the sun that the plant gave too much or too little.

    People and sun both come by day, and squared errors cannot tell them apart. But people only
    ever add heat, so on quiet days the estimate should lie flat: a low quantile is fitted.
    """
    knots_h = np.arange(0, elapsed_h[-1] + _FLOOR_KNOTS_EVERY_H, _FLOOR_KNOTS_EVERY_H)
    floor = np.maximum(0, 1 - np.abs(elapsed_h - knots_h[:, None]) / _FLOOR_KNOTS_EVERY_H)
    terms = np.vstack([sun - sun.mean(axis=1, keepdims=True), floor, np.ones(len(heat_kw))])
    ridge = [_SUN_RIDGE] * len(sun) + [_SUN_RIDGE / 5] * len(floor) + [0]
    spread_kw = float(heat_kw.std()) + 1e-12
    above_kw = heat_kw - np.quantile(heat_kw, _FLOOR_QUANTILE)
    for _ in range(15):
        side = np.where(above_kw > 0, _FLOOR_QUANTILE, 1 - _FLOOR_QUANTILE)
        weighted = terms * side / np.maximum(np.abs(above_kw) / spread_kw, 0.1)
        normal = weighted @ terms.T + len(heat_kw) * np.diag(ridge)
        above_kw = heat_kw - np.linalg.solve(normal, weighted @ heat_kw) @ terms
    return np.asarray(above_kw)


def _weekly_means(heat_kw: FloatArray, hour: IntArray) -> FloatArray:
    known = np.isfinite(heat_kw)
    counts = np.bincount(hour[known], minlength=HOURS_PER_WEEK)
    sums_kw = np.bincount(hour[known], heat_kw[known], minlength=HOURS_PER_WEEK)
    return np.asarray(sums_kw / np.where(counts > 0, counts, np.nan))
