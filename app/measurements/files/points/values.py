"""From numbers as written to SI values: settles the decimal mark and the unit, or refuses."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from app.errors import InvalidInput
from app.measurements.files.options import FileOptions, Spelling, parse_states
from app.measurements.files.points.choice import Choice
from app.measurements.files.points.gathering import Point
from app.measurements.files.points.numbers import LABELS, Numbers
from app.measurements.files.report import Notes
from app.measurements.files.vocabulary import LETTER_IN_BRACKETS, NO_VALUE, STATE_WORDS, VOIDING
from app.measurements.units import UNIT_NAMES, readable_units, to_si, units_of
from app.thermal.series import FloatArray

_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Converter:
    """`file_marks` are the decimal marks that any of the file's cells prove."""

    options: FileOptions
    file_marks: set[str]
    separator: str | None
    notes: Notes

    def to_si(self, choice: Choice, point: Point, numbers: Numbers) -> tuple[FloatArray, Spelling]:
        """The values, NaN where there is none, and how they were read."""
        signal, spelling = choice.signal, choice.given.over(choice.saved)
        counts = np.bincount(numbers["label"])
        labels, texts = np.flatnonzero(counts).tolist(), (*LABELS, *point.words, "?")
        in_cells = [texts[label] for label in labels if 0 < label <= len(UNIT_NAMES)]
        if signal.name == "on_off" and "%" in (*in_cells, point.unit):
            spelling = spelling.over(Spelling(full_scale=100))
        states = parse_states(spelling.states) if spelling.states else {}
        words = {**STATE_WORDS.get(signal.name, {}), **signal.words, **states}
        _check_words(choice, {texts[i]: counts[i] for i in labels if i > len(UNIT_NAMES)}, words)
        unit = None
        if not spelling.full_scale:
            unit = self._unit(choice, point, in_cells, np.isfinite(numbers["value"]).any())

        def converted(written: FloatArray) -> FloatArray:
            values = np.full(len(written), np.nan)
            for label in labels:
                rows = numbers["label"] == label if len(labels) > 1 else slice(None)
                if label > len(UNIT_NAMES):
                    values[rows] = words.get(texts[label], np.nan)
                elif spelling.full_scale:
                    full = 100 if signal.quantity == "percent" else 1
                    values[rows] = written[rows] * full / spelling.full_scale
                elif states:
                    values[rows] = _numbered_states(written[rows], states)
                elif own_unit := texts[label] or unit:
                    values[rows] = to_si(written[rows], own_unit, signal.quantity)
                elif not in_cells:
                    values[rows] = written[rows]
            return values

        with np.errstate(over="ignore"):
            values = converted(numbers["value"])
            for code in np.flatnonzero(np.bincount(numbers["doubt"])[1:]) + 1:
                rows = numbers["doubt"] == code
                grouped = converted(np.rint(numbers["value"] * 1000))
                may_group = bool(signal.plausible(grouped[rows]).any())
                if self._groups_thousands(chr(code), choice, point, numbers, may_group):
                    values[rows] = grouped[rows]
        unit = "%" if spelling.full_scale and signal.quantity == "percent" else unit
        read_in = unit or next((u for u in in_cells if u in readable_units(signal.quantity)), None)
        return values, spelling.model_copy(update={"unit": read_in})

    def _unit(self, choice: Choice, point: Point, in_cells: list[str], needed: bool) -> str | None:
        signal, name = choice.signal, choice.shown_name
        parameter, given = f"{signal.parameter}_unit", choice.given.unit
        suitable = readable_units(signal.quantity)
        # A letter in brackets may be no unit: "Office (W)" is in the west wing.
        letter = point.unit in ("W", "K") or (given and LETTER_IN_BRACKETS.search(point.names[0]))
        in_name = point.unit if point.unit in suitable or not letter else None
        stated = [unit for unit in (*in_cells, in_name) if unit]
        if given == "fraction" and "%" in in_cells and not self.separator:
            given = None  # The fraction is what a workbook holds behind a cell that shows 45%.
        own = units_of(signal.quantity)
        for unit in stated:
            if unit not in (own if given in own else suitable):
                raise InvalidInput(
                    "wrong_unit",
                    f"'{name}' is in {unit}, so it cannot be {signal.parameter}. "
                    "Name another point, or import it as another signal.",
                    parameter=signal.parameter,
                )
        if given and stated and given not in stated:
            raise InvalidInput(
                "conflicting_unit",
                f"The file says that '{name}' is in {stated[0]}, but {parameter} is {given}. "
                f"Leave {parameter} out, or check that this is the right point.",
                parameter=parameter,
            )
        if not suitable:
            return None
        if stated:
            return in_name or given or (in_cells[0] if len(in_cells) == 1 else None)
        implied = units_of(choice.standard.quantity)[:1] if choice.standard else ()
        if given and implied and given not in implied:
            self.notes.warn(f"'{name}' was read in {given}, as {parameter} says, despite its name.")
        saved = choice.saved.unit if choice.saved else None
        candidates = (given, *implied, self.options.temperature_unit, saved)
        known = next((unit for unit in candidates if unit in suitable), None)
        if needed and not known:
            raise InvalidInput(
                "missing_unit",
                f"The file does not say which unit '{name}' is in. "
                f"Give {parameter} as one of {', '.join(own)}.",
                parameter=parameter,
            )
        return known

    def _groups_thousands(
        self, mark: str, choice: Choice, point: Point, numbers: Numbers, may_group: bool
    ) -> bool:
        """Whether the mark in a number like 1,064 groups thousands, by the nearest evidence."""
        given, saved = self.options.decimal, choice.saved.decimal if choice.saved else None
        if len(point.marks) == 1:
            return mark not in point.marks
        if given:
            return mark != _MARKS[given]
        if not may_group:
            return False
        # A workbook's own numbers say nothing about the text beside them.
        if len(self.file_marks) == 1 and (self.separator or mark in self.file_marks):
            return mark not in self.file_marks
        if saved:
            return mark != _MARKS[saved]
        sure = np.abs(numbers["value"][numbers["doubt"] == 0])
        among_hundreds = not point.marks and len(np.unique(sure[(sure >= 100) & (sure < 1000)])) > 1
        if mark == "." and self.separator in (",", None):
            if "," not in self.file_marks and not among_hundreds:
                return False
        elif among_hundreds:
            self.notes.warn(
                f"In '{choice.shown_name}', 1{mark}000 was read as a thousand, as it stands among "
                "whole hundreds. Give decimal if that is wrong."
            )
            return True
        example = f"{numbers['value'][numbers['doubt'] == ord(mark)][0]:.3f}".replace(".", mark)
        raise InvalidInput(
            "unclear_decimal_mark",
            f"The number {example} in '{choice.shown_name}' is ambiguous: '{mark}' may be the "
            "decimal mark or may group thousands. Give decimal as point or comma.",
            parameter="decimal",
        )


def _numbered_states(written: FloatArray, states: Mapping[str, float]) -> FloatArray:
    """A state that was given no meaning has no value."""
    values = np.full(len(written), np.nan)
    for state, value in states.items():
        with suppress(ValueError):
            values[written == float(state)] = value
    return values


def _check_words(choice: Choice, counts: Mapping[str, int], known: Mapping[str, float]) -> None:
    """Skipping a word for a running unit would leave a log in which it is always off."""
    if choice.signal.name not in ("on_off", "stage"):
        return
    unknown = [
        word
        for word in counts
        if word not in known and not NO_VALUE.fullmatch(word) and not VOIDING.search(word)
    ]
    if sum(counts[word] for word in unknown) > 0.01 * sum(counts.values()) and (
        len(unknown) < len(counts) or len(unknown) > 1
    ):
        parameter = f"{choice.signal.parameter}_states"
        raise InvalidInput(
            "unknown_states",
            f"'{choice.shown_name}' has the states {', '.join(map(repr, unknown[:5]))}, which are "
            f"not known. Say what each means with {parameter}, as in {unknown[0]}=1.",
            parameter=parameter,
        )
