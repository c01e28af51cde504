"""Where the parts of a time stand in its text.

A shape is a time's text with every digit as 0. A file has few shapes however many rows it has, so
each is worked out once, and the digits of all its rows are then read as arrays.
"""

import re
from dataclasses import dataclass, field, replace
from enum import IntEnum

from app.measurements.files.languages import half_day_h, is_weekday, month_number, plain

Span = tuple[int, int]
LONGEST_TIME = 64


class DateKind(IntEnum):
    """How much a date's spelling says about the order of its parts."""

    SETTLED = 0  # 2025-01-16, 16 Jan 2025
    YEAR_LAST = 1  # 01/02/2025
    SHORT = 2  # 01/02/25
    SHORT_NAMED = 3  # 16-Jan-25


@dataclass(frozen=True)
class Shape:
    """Unless the date is settled, `day`, `month` and `year` stand for its three parts in turn.

    A time written as one number has `count` and `fraction`, and `count_us` is the length of one.
    """

    spans: dict[str, Span] = field(default_factory=dict)
    kind: DateKind = DateKind.SETTLED
    month: int | None = None
    half_day_h: int | None = None
    offset_sign: int = 0
    abbreviation: str | None = None
    count_us: int | None = None


_SECONDS = r"(?P<second>00?)(?:[.,:](?P<fraction>0+))?"
_CLOCKS = [
    re.compile(pattern)
    for pattern in (
        r"^0{8}[T _]?(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0+))?)?(?!0)",
        # 14.30.00 and 14h30 are clocks only after a date.
        r"^[^0]*0+[^0]+0+[^:]*?(?<![0.+-])(?P<hour>00?)(?:\.| ?[hH时時시] ?)(?P<minute>00)"
        rf"(?:(?:\.| min |[分분] ?){_SECONDS})?(?![0:])",
        rf"(?<![0:])(?P<hour>00?):(?P<minute>00?)(?::{_SECONDS})?(?!0)",
    )
]
_OFFSET = re.compile(
    r"(?:(?i:UTC|GMT) ?)?(?P<sign>[-+−])(?P<offset_h>00?)(?::?(?P<offset_min>00))?(?!0)"
    r"(?: ?\[[\w/+-]+\]| \(?[A-Za-z]{2,5}\)?)?\)? *$"
)
_HALF_DAY = re.compile(r"(?<![^\W0-9_])[^\W0-9_]\. ?[^\W0-9_]\b\.?|[^\W0-9_]+")
_COUNT = re.compile(r" *(?P<count>0+)(?:[.,](?P<fraction>0+))? *")
_COMPACT_DATE = re.compile(r" *(?P<year>0000)(?P<month>00)(?P<day>00)[Tt_ ]*")
_UTC = ("Z", "UT", "UTC", "GMT")
# Spares loading every language only to find that EST is not a word for PM.
_USUAL_ZONE = re.compile(r"Z|UTC|[A-Z]{2,3}T")
_WORD = re.compile(r"[^\W0-9_]+")
_PUNCTUATION = re.compile(r"[\w\s.,،/()'’-]*")
_FILLERS = (
    "t at d de del of st nd rd th er um a as kl klo uhr h s m r g gada г р ч "
    "年 月 日 년 월 일 分 秒 분 초"
)
# By its digits: a spreadsheet's days, or Unix seconds, milliseconds, microseconds or nanoseconds.
_COUNT_US = {5: 86_400_000_000, 9: 1_000_000, 10: 1_000_000, 13: 1000, 16: 1, 19: 1}


def read_shape(text: str, timezone: str) -> Shape | None:
    """What a shape means, or None if it is not that of a time."""
    if len(text) >= LONGEST_TIME:
        return None
    if (count := _COUNT.fullmatch(text)) and len(count["count"]) in _COUNT_US:
        spans = _spans(count)
        first, stop = spans["count"]
        spans["count"] = (first, min(stop, first + 16))
        return Shape(spans, count_us=_COUNT_US[stop - first])
    clock = next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None)
    if not clock:
        return _with_date(Shape(), text, timezone)
    shape, rest = Shape(_spans(clock)), _blanked(text, (clock.start("hour"), clock.end()))
    if offset := _OFFSET.search(rest, clock.end()):
        sign = 1 if offset["sign"] == "+" else -1
        shape = replace(shape, spans=shape.spans | _spans(offset), offset_sign=sign)
        rest = _blanked(rest, offset.span())
    for word in _HALF_DAY.finditer(rest):
        leads = not rest[word.end() : clock.end()].strip(" .") and not _is_filler(word[0])
        beside_clock = word.start() >= clock.end() or (leads and not is_weekday(word[0]))
        if (
            beside_clock
            and not _USUAL_ZONE.fullmatch(word[0])
            and (hours := half_day_h(word[0])) is not None
        ):
            shape, rest = replace(shape, half_day_h=hours), _blanked(rest, word.span())
    words = [word for word in _WORD.finditer(rest, clock.end()) if not _is_filler(word[0])]
    if words and len(words[-1][0]) <= 5 and "0" in rest[: clock.start("hour")] and not offset:
        name = words[-1][0].upper()
        shape = replace(shape, offset_sign=1) if name in _UTC else replace(shape, abbreviation=name)
        rest = _blanked(rest, words[-1].span())
    return _with_date(shape, rest, timezone)


def _with_date(shape: Shape, text: str, timezone: str) -> Shape | None:
    if compact := _COMPACT_DATE.fullmatch(text):
        return replace(shape, spans=shape.spans | _spans(compact))
    numbers = [number.span() for number in re.finditer("0+", text)]
    lengths = [stop - first for first, stop in numbers]
    if len(numbers) not in (2, 3) or set(lengths) - {1, 2, 4} or not _PUNCTUATION.fullmatch(text):
        return None
    if lengths.count(4) > 1 or (lengths[0] != 4 and lengths[-1] == 1):
        return None
    words = [word for word in _WORD.findall(text) if not _is_filler(word)]
    named = len(numbers) == 2 and words and text.rfind(words[-1]) < numbers[-1][0]
    month = month_number(words.pop(), timezone) if named else None
    if (len(numbers) == 2 and not month) or not all(map(is_weekday, words)):
        return None
    if lengths[0] == 4:
        numbers.reverse()
        kind = DateKind.SETTLED
    elif lengths[-1] == 4:
        kind = DateKind.SETTLED if month else DateKind.YEAR_LAST
    elif 4 in lengths:
        return None
    else:
        kind = DateKind.SHORT_NAMED if month else DateKind.SHORT
    parts = ("day", "year") if month else ("day", "month", "year")
    spans = shape.spans | dict(zip(parts, numbers, strict=True))
    return replace(shape, spans=spans, kind=kind, month=month)


def _is_filler(word: str) -> bool:
    return plain(word) in _FILLERS.split()


def _spans(match: re.Match[str]) -> dict[str, Span]:
    return {name: match.span(name) for name, text in match.groupdict().items() if text}


def _blanked(text: str, span: Span) -> str:
    return text[: span[0]].ljust(span[1]) + text[span[1] :]
