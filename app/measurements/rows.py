"""From JSON rows to readings. What cannot be true is dropped alone, with its reason."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from app.measurements.readings import Readings, Samples, plausible_times
from app.measurements.schemas import Rejection, Stored
from app.thermal.series import BoolArray, FloatArray, IntArray
from app.zones.signals import SIGNALS, Signal, belongs_elsewhere

IMPOSSIBLE_TIME = "The time is before 1971 or more than a day ahead. Check the sender's clock."
_NUMBERS_OR_NONE = {float, int, type(None)}
_LARGEST = 1e300


class Rows:
    """Rows as columns, in which NaN stands for all that is absent or has been rejected."""

    def __init__(self, rows: Sequence[dict[str, Any]], now_us: int) -> None:
        self.rejected: list[Rejection] = []
        self.times_us = np.array([row["time"] for row in rows], np.int64)
        self.columns: dict[str, FloatArray] = {}
        self._ends_value: dict[str, BoolArray] = {}
        present = set().union(*rows)
        for signal in SIGNALS.values():
            if signal.name in present:
                self._add(signal, [row.get(signal.name) for row in rows])
        untimely = np.flatnonzero(~plausible_times(self.times_us, now_us))
        self.reject_rows(untimely, "time", IMPOSSIBLE_TIME)

    def reject_rows(self, indices: IntArray, field: str, reason: str) -> None:
        self.rejected += [Rejection(index=i, field=field, reason=reason) for i in indices.tolist()]
        for values in self.columns.values():
            values[indices] = np.nan
        for ends_value in self._ends_value.values():
            ends_value[indices] = False

    def take(self, indices: IntArray, signals: Collection[str]) -> Readings:
        """The readings of these rows. Values of other signals are rejected."""
        readings = Readings()
        for name, values in self.columns.items():
            known = indices[~np.isnan(values[indices])]
            if name not in signals:
                values[known] = np.nan
                self.rejected += [
                    Rejection(index=i, field=name, reason=belongs_elsewhere(name))
                    for i in known.tolist()
                ]
                continue
            if name in self._ends_value:
                known = np.append(known, indices[self._ends_value[name][indices]])
            if len(known):
                readings[name] = Samples.in_order(self.times_us[known], values[known])
        return readings

    def outcome(self) -> Stored:
        kept: BoolArray = np.zeros(len(self.times_us), np.bool_)
        for values in self.columns.values():
            kept |= ~np.isnan(values)
        rejected = sorted(self.rejected, key=lambda each: each.index)
        return Stored(stored=int(kept.sum()), rejected=rejected)

    def _add(self, signal: Signal, cells: list[Any]) -> None:
        values = self.columns[signal.name] = as_numbers(signal, cells)
        if (ends_value := unknown_states(cells, values)).any():
            self._ends_value[signal.name] = ends_value
        unusable = np.flatnonzero(~signal.plausible(values))
        self.rejected += [
            Rejection(index=i, field=signal.name, reason=why_impossible(signal, values[i]))
            for i in unusable.tolist()
            if cells[i] is not None
        ]
        values[unusable] = np.nan


def _as_number(signal: Signal, cell: object) -> float:
    """NaN for all that is neither a number nor one of the signal's own words."""
    if isinstance(cell, bool | str):
        return signal.words.get(str(cell).strip().lower(), math.nan)
    if isinstance(cell, float):
        return cell
    return max(-_LARGEST, min(cell, _LARGEST)) if isinstance(cell, int) else math.nan


def unknown_states(cells: Iterable[object], values: FloatArray) -> BoolArray:
    """Which cells hold text that gave no value, such as `unavailable`.

    The point has left its last value, so each is stored as NaN, which ends that value.
    """
    unknown = np.isnan(values)
    if unknown.any():
        unknown &= [type(cell) is str for cell in cells]
    return unknown


def why_impossible(signal: Signal, value: float) -> str:
    if math.isnan(value):
        words = f" or one of {', '.join(signal.words)}" if signal.words else ""
        return f"Not a number{words}. Send null where there is no value."
    return f"{value:g} is outside the possible range, {signal.range_text}. Check its unit."


def as_numbers(signal: Signal, cells: list[Any]) -> FloatArray:
    if set(map(type, cells)) <= _NUMBERS_OR_NONE:
        try:
            return np.array(cells, np.float64)
        except OverflowError:
            pass
    return np.array([_as_number(signal, cell) for cell in cells], np.float64)
