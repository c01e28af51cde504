"""Tells the two passes of autumn's repeated hour apart, by the order of a point's rows."""

import numpy as np

from app.measurements.files.local_time import Instants
from app.measurements.files.report import Notes
from app.measurements.readings import HOUR_US
from app.thermal.series import BoolArray, FloatArray, IntArray, true_runs

_MOST_OUT_OF_ORDER = 0.25
_NEIGHBOUR_US = 3 * HOUR_US


def settle_passes(
    instants: Instants, values: FloatArray, notes: Notes
) -> tuple[IntArray, BoolArray]:
    """Each row's time, and which rows cannot be told. Rows without a value help all the same."""
    repeated = instants.early_us < instants.late_us
    untold = np.zeros(len(values), np.bool_)
    if not repeated.any():
        return instants.early_us, untold
    plain_us = instants.early_us[~repeated]
    steps_us = np.diff(plain_us if (plain_us != plain_us[:1]).any() else instants.early_us)
    forwards, backwards = int((steps_us > 0).sum()), int((steps_us < 0).sum())
    if min(forwards, backwards) > 1 + _MOST_OUT_OF_ORDER * (forwards + backwards):
        return instants.early_us, repeated

    oldest_first = slice(None, None, -1 if backwards > forwards else 1)
    early_us, values = instants.early_us[oldest_first], values[oldest_first]
    second = np.zeros(len(values), np.bool_)
    for first, stop in true_runs(repeated[oldest_first]):
        before = first > 0 and 0 < early_us[first] - early_us[first - 1] <= _NEIGHBOUR_US
        after = stop < len(values) and 0 < early_us[stop] - early_us[stop - 1] <= _NEIGHBOUR_US
        passes = _second_pass(early_us[first:stop], values[first:stop], before, after, notes)
        if passes is None:
            untold[first:stop] = True
        else:
            second[first:stop] = passes
    return np.where(second[oldest_first], instants.late_us, instants.early_us), untold[oldest_first]


def _second_pass(
    times_us: IntArray, values: FloatArray, before: bool, after: bool, notes: Notes
) -> BoolArray | None:
    """For one run of rows within the hour, which `before` and `after` say have neighbours."""
    steps_us = np.diff(times_us)
    rows = np.arange(len(times_us))
    if len(turns := np.flatnonzero(steps_us < 0)):
        return rows > turns[0] if len(turns) == 1 else None

    # An hourly log, or one sorted by the local clock, has each time twice in a row.
    firsts = np.searchsorted(times_us, times_us)
    lasts = np.searchsorted(times_us, times_us, side="right") - 1
    differs = np.nan_to_num(values, nan=np.inf) != np.nan_to_num(values[firsts], nan=np.inf)
    if differs.any() or (before and after and (lasts > firsts).all()):
        second: BoolArray = differs | ((rows == lasts) & (lasts > firsts))
        return second
    if before and after:
        notes.warn("The hour that repeats in autumn is in the file once. It was read as the first.")
    return np.full(len(rows), after and not before)
