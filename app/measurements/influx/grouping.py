"""Groups the lines of a write by series and field names, with each field as a column."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, count, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
import orjson

from app.measurements.influx.line_protocol import MAX_LINE_CHARACTERS, BadLine, Line, parse_lines
from app.thermal.series import FloatArray, IntArray

_FAR_FUTURE_US = 2**62
_NO_INTEGER = re.compile(rb"[.eE][-+0-9]*i|[0-9]{21}")


class LineGroup(NamedTuple):
    """Lines that are like `first` but for their values and times. A time out of range is 0."""

    first: Line
    numbers: IntArray
    times_us: IntArray
    columns: Sequence[FloatArray | list[Any]]


class Grouped(NamedTuple):
    groups: list[LineGroup]
    malformed: int = 0
    first_malformed: BadLine | None = None


def group_lines(text: str, tick_ns: int, now_us: int) -> Grouped:
    """`tick_ns` is the unit of timestamps. A line without one is timed `now_us`."""
    try:
        return group_numeric_lines(text, tick_ns)
    except (ValueError, OverflowError):
        return group_any_lines(text, tick_ns, now_us)


def group_any_lines(text: str, tick_ns: int, now_us: int) -> Grouped:
    found: dict[tuple[str, ...], tuple[Line, list[int], list[int], list[Any]]] = {}
    malformed, first_malformed = 0, None
    for line in parse_lines(text):
        if isinstance(line, BadLine):
            malformed, first_malformed = malformed + 1, first_malformed or line
            continue
        key = (line.series, *line.fields)
        _, numbers, times_us, cells = found.get(key) or found.setdefault(key, (line, [], [], []))
        time_us = now_us if line.timestamp is None else line.timestamp * tick_ns // 1000
        numbers.append(line.number)
        times_us.append(time_us if 0 < time_us < _FAR_FUTURE_US else 0)
        cells += line.fields.values()
    groups = []
    for line, numbers, times_us, cells in found.values():
        width = len(line.fields)
        columns = [cells[field::width] for field in range(width)]
        groups.append(LineGroup(line, np.array(numbers), np.array(times_us), columns))
    return Grouped(groups, malformed, first_malformed)


def group_numeric_lines(text: str, tick_ns: int) -> Grouped:
    """The same result several times faster, if every line has only numbers and a timestamp.

    The text is split as a whole. Any other text raises `ValueError` or `OverflowError`.
    """
    _require('"' not in text)
    lines = text.encode().removesuffix(b"\n").split(b"\n")
    _require(max(map(len, lines)) < MAX_LINE_CHARACTERS - 1)
    series, fields, stamps = zip(*map(bytes.rsplit, lines, repeat(b" "), repeat(2)), strict=True)
    keys_of_lines, values = _keys_and_values(fields)
    times_us = _times_us(stamps, tick_ns)

    ids: dict[tuple[bytes, bytes], int] = defaultdict(count().__next__)
    id_of_lines = np.array(list(map(ids.__getitem__, zip(series, keys_of_lines, strict=True))))
    widths = [keys.count(b"=") for _, keys in ids]
    starts = np.append(0, np.array(widths)[id_of_lines].cumsum())
    order = id_of_lines.argsort(kind="stable")
    first_values, numbers, times_us = starts[order], order + 1, times_us[order]
    edges = pairwise(accumulate(np.bincount(id_of_lines).tolist(), initial=0))

    groups = []
    for width, (start, stop) in zip(widths, edges, strict=True):
        # The others have this line's series and keys, so they are well-formed if it is.
        [first] = parse_lines(lines[order[start]].decode())
        if not isinstance(first, Line) or len(first.fields) != width:
            raise ValueError("A line is malformed, or repeats a field.")
        first = first._replace(number=numbers.item(start))
        columns = values[first_values[start:stop] + np.arange(width)[:, None]]
        groups.append(LineGroup(first, numbers[start:stop], times_us[start:stop], list(columns)))
    return Grouped(groups)


def _keys_and_values(fields: Sequence[bytes]) -> tuple[list[bytes], FloatArray]:
    """Each line's keys, as `a=b=`, and the values of all lines."""
    joined = b",\n".join(fields) + b","
    characters = np.frombuffer(joined, np.uint8)
    ends = np.flatnonzero((characters == ord("=")) | (characters == ord(",")))
    _require(characters[ends].tobytes() == b"=," * (len(ends) // 2) and b"\\" not in joined)
    in_value = np.repeat(np.tile([False, True], len(ends) // 2), np.diff(ends, prepend=-1))
    return characters[~in_value].tobytes().split(b"\n"), _numbers(characters[in_value].tobytes())


def _numbers(joined: bytes) -> FloatArray:
    """Of numbers that each end in a comma. Those of JSON are valid here, and are quick to read."""
    if b"i" in joined:
        _require(not _NO_INTEGER.search(joined))
        joined = joined.replace(b"i,", b",")
    _require(not joined.translate(None, b"0123456789,.eE+-"))
    return np.fromiter(orjson.loads(b"[%b0]" % joined), np.float64)[:-1]


def _times_us(stamps: Sequence[bytes], tick_ns: int) -> IntArray:
    _require(b"".join(stamps).isdigit())
    ticks = np.array(orjson.loads(b"[%b,0]" % b",".join(stamps)))[:-1]
    _require(ticks.dtype == np.int64 and int(ticks.max()) * tick_ns // 1000 < _FAR_FUTURE_US)
    return np.asarray(ticks // 1000 if tick_ns == 1 else ticks * (tick_ns // 1000))


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("Not every line has only numbers and a timestamp.")
