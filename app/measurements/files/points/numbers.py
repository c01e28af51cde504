"""Numbers as they are written: with either decimal mark, grouped digits, a unit, or as a word."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.measurements.files.vocabulary import STATE_WORDS
from app.measurements.units import UNIT_NAMES, recognise, usual_characters
from app.zones.signals import SIGNALS

# `value` takes a lone mark as decimal. `doubt` is that mark's code point if it may instead group
# thousands, as in 1,064. `label` is the index in LABELS of the cell's unit, or of its one word.
# Beyond LABELS, it counts on into the other words of its point.
NUMBER = np.dtype([("value", "f8"), ("doubt", "u1"), ("label", "u1")])
Numbers = NDArray[np.void]
_WORDS = sorted(set().union(*(s.words for s in SIGNALS.values()), *STATE_WORDS.values()))
LABELS = ("", *UNIT_NAMES, *_WORDS)

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]{3}))*)"
    r"(?P<exponent>[eE][-+]?[0-9]+)?(?P<minus>-?) ?(?P<unit>.*)"
)
_SPELLINGS = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
# A mark that cannot group thousands: it lacks three digits after it, or one to three before.
_SURELY_DECIMAL = {
    mark: re.compile(rf"\{mark}(?:(?!\d{{3}}\s)|(?<=\d{{4}}.)|(?<!\d.)|(?<=\D0.))") for mark in ".,"
}
_LONGEST_CELL = 64


class Cell(NamedTuple):
    """`mark` is the decimal mark that the cell proves, if any."""

    value: float = nan
    doubt: int = 0
    label: int = 0
    mark: str = ""


def read_numbers(texts: Sequence[str]) -> tuple[Numbers, set[str]]:
    """The cells' numbers, NaN where there is none, and the decimal marks that they prove."""
    with suppress(ValueError):
        return _read_bare_numbers(texts)
    positions = {text: position for position, text in enumerate(set(texts))}
    cells = [read_cell(text) for text in positions]
    numbers = np.array([cell[:3] for cell in cells], NUMBER)
    rows = np.fromiter(map(positions.__getitem__, texts), np.int64, len(texts))
    return numbers[rows], {cell.mark for cell in cells} - {""}


def _read_bare_numbers(texts: Sequence[str]) -> tuple[Numbers, set[str]]:
    """The quick way, for cells that are all empty or numbers with one kind of mark."""
    joined = "\n".join(["", *texts, ""])
    mark = "," if "," in joined else "."
    pointed = joined.replace(",", ".").split("\n")[1:-1] if mark == "," else texts
    if "_" in joined or (mark == "," and "." in joined) or len(pointed) != len(texts):
        raise ValueError
    if "\n\n" in joined:
        pointed = [text or "nan" for text in pointed]
    numbers = np.zeros(len(texts), NUMBER)
    numbers["value"] = np.fromiter(map(float, pointed), np.float64, len(texts))
    if _SURELY_DECIMAL[mark].search(joined):
        return numbers, {mark}
    if mark in joined:
        numbers["doubt"][[mark in text for text in texts]] = ord(mark)
    return numbers, set()


def read_cell(text: str) -> Cell:
    text = text.strip()
    return _read_short_cell(text) if len(text) <= _LONGEST_CELL else Cell()


@lru_cache(maxsize=2**14)
def _read_short_cell(text: str) -> Cell:
    text = usual_characters(text).replace("−", "-").replace("–", "-")
    if text.lower() in _WORDS:
        return Cell(label=LABELS.index(text.lower()))
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    if not (match := _NUMBER.fullmatch(text)):
        return Cell()
    unit = recognise(match["unit"]) if match["unit"] else ""
    marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(match["digits"])]
    if unit is None or not marks:
        return Cell()
    written = [mark for mark in marks if mark in match["digits"]]
    mark = (written or marks)[0]
    digits = re.sub(rf"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
    value = float(f"{match['minus'] or match['sign']}{digits}{match['exponent'] or ''}")
    label = LABELS.index(unit)
    if len(marks) == 1 or (written and match["exponent"]):
        return Cell(value, 0, label, mark)
    return Cell(value, ord(mark) if written else 0, label)
