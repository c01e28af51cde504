"""InfluxDB line protocol: `measurement,tag=value field=1.5,count=3i 1742371200000000000`."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

# The length of a timestamp's tick, by each spelling of `precision` in versions 1 and 2.
NANOSECONDS = {
    **dict.fromkeys(("n", "ns"), 1),
    **dict.fromkeys(("u", "us"), 10**3),
    "ms": 10**6,
    "s": 10**9,
    "m": 60 * 10**9,
    "h": 3600 * 10**9,
}

# A match takes memory for each field and escape of its line.
MAX_LINE_CHARACTERS = 2**18

# No text can make a match backtrack: single characters repeat possessively, and groups inside an
# atomic group. Python before 3.11.5 matches a possessive repeat of a group wrongly.
_MEASUREMENT = r"(?>(?:[^\\, \r\n]++|\\.)+)"
_KEY = r"(?>(?:[^\\,= \r\n]++|\\.)+)"
_VALUE = (
    r"-?+[0-9]{1,20}+i|[0-9]{1,20}+u"
    r"|[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?>(?:[eE][-+]?+[0-9]++)?)"
    r'|"(?>(?:[^\\"]++|\\.)*)"|true|True|TRUE|false|False|FALSE|[tTfF]'
)
_SERIES = rf"{_MEASUREMENT}(?>(?:,{_KEY}={_MEASUREMENT})*)"
_FIELDS = rf"{_KEY}=(?:{_VALUE})(?>(?:,{_KEY}=(?:{_VALUE}))*)"
_LINE = re.compile(
    rf"[ \t]*+(?:#[^\n]*+||({_SERIES}) ++({_FIELDS})(?: ++(-?+[0-9]{{1,19}}+))?)"
    r"[ \t\r]*+(?:\n|\Z)"
)
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_TAG = re.compile(rf",({_KEY})=({_MEASUREMENT})")
_NAME = re.compile(_MEASUREMENT)
_ESCAPE_IN_NAME = re.compile(r"\\([, =\\])")
_ESCAPE_IN_STRING = re.compile(r'\\(["\\])')
_FAULTS = [
    (re.compile(rf"{_SERIES} ++{_FIELDS} "), "Its timestamp is not a whole number of 1-19 digits."),
    (
        re.compile(rf"{_SERIES} ++{_KEY}="),
        "A field is not key=value with a number, a boolean or a string in double quotes.",
    ),
    (re.compile(rf"{_SERIES}(?: |$)"), "It has no field, or a space that is not escaped."),
    (re.compile(""), "It does not begin with a measurement and tags of the form key=value."),
]
_SHOWN_CHARACTERS = 200


class Line(NamedTuple):
    """`series` is the measurement with its tags, as written. Integers come as floats."""

    number: int
    series: str
    measurement: str
    tags: Mapping[str, str]
    fields: dict[str, float | bool | str]
    timestamp: int | None


class BadLine(NamedTuple):
    number: int
    text: str
    reason: str


def parse_lines(text: str) -> Iterator[Line | BadLine]:
    """Each line that is not blank or a comment. A malformed one does not affect the others."""
    # Lines mostly repeat a few series, which then need to be split only once.
    split_series = lru_cache(maxsize=4096)(_split_series)
    position, number = 0, 1
    while position < len(text):
        limit = position + MAX_LINE_CHARACTERS
        if (match := _LINE.match(text, position, limit)) and match.end() < limit:
            stop = match.end()
            series, fields, timestamp = match.groups()
            if series:
                time = int(timestamp) if timestamp else None
                yield Line(number, series, *split_series(series), _split_fields(fields), time)
        else:
            stop = text.find("\n", position) + 1 or len(text)
            line = text[position:stop].strip()
            yield BadLine(number, line[:_SHOWN_CHARACTERS], _fault(line, stop < limit))
        number += text.count("\n", position, stop)
        position = stop


def _fault(line: str, fits: bool) -> str:
    if not fits:
        return f"It has {MAX_LINE_CHARACTERS:,} characters or more."
    return next(reason for start, reason in _FAULTS if start.match(line))


def _split_series(series: str) -> tuple[str, dict[str, str]]:
    measurement = _NAME.findall(series)[0]
    tags = _TAG.findall(series, len(measurement))
    return _unescaped(measurement), {_unescaped(key): _unescaped(value) for key, value in tags}


def _split_fields(fields: str) -> dict[str, float | bool | str]:
    if "\\" not in fields and '"' not in fields:
        parts = fields.replace(",", "=").split("=")
        try:
            # Most lines hold only floats, and this is several times faster.
            return dict(zip(parts[::2], map(float, parts[1::2])))  # noqa: B905
        except ValueError:
            pass
    return {_unescaped(key): _value(value) for key, value in _FIELD.findall(fields)}


def _unescaped(name: str) -> str:
    return _ESCAPE_IN_NAME.sub(r"\1", name) if "\\" in name else name


def _value(text: str) -> float | bool | str:
    if text[0] == '"':
        return _ESCAPE_IN_STRING.sub(r"\1", text[1:-1])
    if text[0] in "tTfF":
        return text[0] in "tT"
    return float(text.rstrip("iu"))
