"""From numbers as written to SI values: settles the decimal mark and the unit, or refuses."""

from dataclasses import dataclass

import numpy as np

from app.errors import InvalidInput
from app.measurements.files.options import ImportOptions
from app.measurements.files.points.choice import Choice
from app.measurements.files.points.gathering import Point
from app.measurements.files.points.numbers import LABELS, Numbers
from app.measurements.files.report import Notes
from app.measurements.units import UNIT_NAMES, to_si, units_of
from app.thermal.series import FloatArray

_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Converter:
    """`file_marks` are the decimal marks that any of the file's cells prove."""

    options: ImportOptions
    file_marks: set[str]
    separator: str | None
    notes: Notes

    def to_si(
        self, choice: Choice, point: Point, numbers: Numbers
    ) -> tuple[FloatArray, str | None]:
        """The values, NaN where there is none, and the unit of those that state none."""
        signal = choice.signal
        labels = np.flatnonzero(np.bincount(numbers["label"])).tolist()
        in_cells = [LABELS[label] for label in labels if LABELS[label] in UNIT_NAMES]
        unit = self._unit(choice, point, in_cells, np.isfinite(numbers["value"]).any())

        def converted(written: FloatArray) -> FloatArray:
            values = np.full(len(written), np.nan)
            for label in labels:
                rows, text = numbers["label"] == label, LABELS[label]
                if text and text not in in_cells:
                    values[rows] = signal.words.get(text, np.nan)
                elif own_unit := text or unit:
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
        return values, unit or next(iter(in_cells), None)

    def _unit(self, choice: Choice, point: Point, in_cells: list[str], needed: bool) -> str | None:
        signal, name = choice.signal, choice.shown_name
        parameter, given = f"{signal.parameter}_unit", self.options.unit_of(signal)
        suitable = units_of(signal.quantity)
        # A letter in brackets may be no unit: "Office (W)" is in the west wing.
        in_name = point.unit if point.unit in suitable or point.unit not in ("W", "K") else None
        stated = [unit for unit in (*in_cells, in_name) if unit]
        for unit in stated:
            if unit not in suitable:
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
        known = next((unit for unit in (given, *implied, saved) if unit in suitable), None)
        if needed and not known:
            raise InvalidInput(
                "missing_unit",
                f"The file does not say which unit '{name}' is in. "
                f"Give {parameter} as one of {', '.join(suitable)}.",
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
