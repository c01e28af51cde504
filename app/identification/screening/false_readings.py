"""Readings that are not measurements: glitches, and the placeholders that a BMS logs for none.

This runs on each signal's own readings, before a grid or a formula for heat can blur them. So
training and live forecasts set the same readings aside.
"""

import re

import numpy as np
from scipy.ndimage import median_filter

from app.identification import limits
from app.thermal.series import BoolArray, FloatArray, SetAside, true_runs

_AIR_TEMPERATURES = ("zone_temp_c", "outdoor_temp_c")
_PLANT_TEMPERATURES = ("supply_air_temp_c", "supply_water_temp_c", "return_water_temp_c")
_MAGNITUDES = ("_kw", "_m3_s", "_l_s", "_w_m2")
_ERROR_CODE = re.compile(r"9{3,}|3276[78]|6553[45]")  # Digits, wherever the decimal point is.


def without_false_readings(
    signal: str, times_s: FloatArray, values: FloatArray
) -> tuple[FloatArray, SetAside | None]:
    """False readings are bridged like a silence of their length, or else become NaN."""
    known = np.flatnonzero(np.isfinite(values))
    times_s, read = times_s[known], values[known]
    false = false_readings(signal, times_s, read)
    if not false.any():
        return values, None
    mended = np.interp(times_s, times_s[~false], read[~false])
    longest_h = limits.BRIDGED_OUTDOOR_H if signal == "outdoor_temp_c" else limits.BRIDGED_H
    for first, stop in true_runs(false):
        lasts_h = (times_s[min(stop, len(read) - 1)] - times_s[first]) / 3600
        # A model knows the newest zone temperature better than an older reading does.
        if lasts_h > longest_h or (stop == len(read) and signal == "zone_temp_c"):
            mended[first:stop] = np.nan
    values = values.copy()
    values[known] = mended
    return values, SetAside(signal, times_s[false], read[false])


def false_readings(signal: str, times_s: FloatArray, values: FloatArray) -> BoolArray:
    """Which of a signal's finite readings are false. The newest can be, with none after it."""
    if len(values) > 2 * limits.LONGEST_GLITCH_READINGS:
        if signal in _AIR_TEMPERATURES:
            return _excursions(signal, times_s, values)
        if signal in _PLANT_TEMPERATURES:
            return _short_or_flat(values, (values <= 0) & (np.median(values) > 0))
        if signal.endswith(_MAGNITUDES):
            return _short_or_flat(values, _far_above_peaks(times_s, np.abs(values)))
    return np.zeros(len(values), dtype=np.bool_)


def _excursions(signal: str, times_s: FloatArray, temp_c: FloatArray) -> BoolArray:
    """Air cannot jump away and back, nor jump and then stand exactly still."""
    false = np.zeros(len(temp_c), dtype=np.bool_)
    least_k, most_k = limits.JUMP_K[signal]
    if np.abs(np.diff(temp_c)).max() <= least_k:
        return false
    smooth_c = median_filter(temp_c, 2 * limits.LONGEST_GLITCH_READINGS + 1, mode="mirror")
    changes_k = np.sort(np.abs(np.diff(smooth_c)))
    rank = 1 + int((times_s[-1] - times_s[0]) / 3600 / limits.USUAL_EVERY_H)
    usual_k = changes_k[-min(rank, len(changes_k))]
    interval_h = float(np.median(np.diff(times_s))) / 3600
    jump_k = float(np.clip(limits.UNUSUAL_FACTOR * usual_k, least_k, most_k * max(1, interval_h)))

    false = _placeholders(temp_c, jump_k)
    kept = np.flatnonzero(~false)
    if len(kept) <= 2 * limits.LONGEST_GLITCH_READINGS:
        return np.zeros_like(false)
    smooth_c = median_filter(temp_c[kept], 2 * limits.LONGEST_GLITCH_READINGS + 1, mode="nearest")
    false[kept] = np.abs(temp_c[kept] - smooth_c) > jump_k
    for order in (slice(None), slice(None, None, -1)):
        kept = np.flatnonzero(~false)[order]
        false[kept] = _final_excursion(times_s[kept], temp_c[kept], jump_k, 2 * most_k)
    return false


def _placeholders(temp_c: FloatArray, jump_k: float) -> BoolArray:
    """Values that are mostly reached by a jump and left by the opposite one."""
    starts = np.flatnonzero(np.diff(temp_c, prepend=np.nan))
    levels_c = temp_c[starts]
    moves_k = np.diff(levels_c, prepend=levels_c[0], append=levels_c[-1])
    entered, left = moves_k[:-1], moves_k[1:]
    enclosed = (np.minimum(np.abs(entered), np.abs(left)) > jump_k) & (entered * left < 0)
    # Between two placeholders, a true reading is enclosed too. It is the nearer to the rest.
    distance_k = np.abs(levels_c - np.median(levels_c[~enclosed]))
    neighbours_k = np.pad(distance_k * enclosed, 1)
    enclosed &= distance_k >= np.maximum(neighbours_k[:-2], neighbours_k[2:])
    for level_c in np.unique(levels_c[enclosed]):
        same = levels_c == level_c
        if 2 * enclosed[same].sum() >= same.sum():
            enclosed |= same
    return np.repeat(enclosed, np.diff(starts, append=len(temp_c)))


def _final_excursion(
    times_s: FloatArray, temp_c: FloatArray, jump_k: float, most_k: float
) -> BoolArray:
    """What follows the last jump is false until it moves as a measurement does."""
    jumps = np.flatnonzero(np.abs(np.diff(temp_c)) > jump_k)
    after = np.zeros(len(temp_c), dtype=np.bool_)
    if len(jumps) and jumps[-1] >= limits.LONGEST_GLITCH_READINGS:
        last = jumps[-1]
        # Across a long silence, the air may really have moved that far.
        silence_h = abs(times_s[last + 1] - times_s[last]) / 3600
        bridged = silence_h < 2 * limits.BRIDGED_H
        after[last + 1 :] = bridged or abs(temp_c[last + 1] - temp_c[last]) > most_k
    return _short_or_flat(temp_c, after)


def _far_above_peaks(times_s: FloatArray, sizes: FloatArray) -> BoolArray:
    """A plant may run for one reading only, so its output is held against its usual peaks."""
    largest = sizes.max()
    near = sizes * limits.UNUSUAL_FACTOR > largest
    # One value far above all others is a placeholder however often it comes, unless the others
    # may be the standby of a plant with one stage.
    if (sizes[near] == largest).all() and sizes[~near].any():
        modulates = len(np.unique(sizes)) > 1 / limits.RARE_SHARE
        if modulates or _ERROR_CODE.fullmatch(f"{largest:.10g}".replace(".", "")):
            return np.asarray(near)
    intervals_s = np.diff(times_s)
    running_s = np.append(intervals_s, intervals_s.min()) * (sizes > 0)
    rare_s = limits.RARE_SHARE * running_s.sum()
    if running_s[near].sum() >= rare_s:
        return np.zeros(len(sizes), dtype=np.bool_)
    descending = np.argsort(-sizes)
    peak = sizes[descending[running_s[descending].cumsum().searchsorted(rare_s)]]
    return np.asarray(sizes > limits.UNUSUAL_FACTOR * peak)


def _short_or_flat(values: FloatArray, suspect: BoolArray) -> BoolArray:
    """A suspect stretch that lasts and keeps moving is a measurement after all."""
    for first, stop in true_runs(suspect) if suspect.any() else []:
        short = stop - first <= limits.LONGEST_GLITCH_READINGS
        suspect[first:stop] = short or np.ptp(values[first:stop]) == 0
    return suspect
