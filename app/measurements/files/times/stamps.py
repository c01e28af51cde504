"""Times as they are written, before the order of dates and the time zone are settled."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from app.measurements.files.languages import half_day_h, is_weekday, month_number, plain
from app.measurements.readings import DAY_US, SECOND_US
from app.thermal.series import IntArray

# Where the parts of a time stand in its text.
#
# A shape is a time's text with every digit as 0. A file has few shapes however many rows it has, so
# each is worked out once, and the digits of all its rows are then read as arrays.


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
# A period is read as its start.
_PERIOD = re.compile(r"(.*0[-./]0.*0:00\S*) [-–] (?:\S*0[-./]0\S* )?00?:00\S*(?: \([A-Z/]+\))?")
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
    if period := _PERIOD.fullmatch(text):
        text = period[1]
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


# `date` has the digits KYYYYMMDD, K being its `DateKind`, or is 0 where the text is no time.
# `zone` is an offset in minutes, or NAIVE, or NAIVE + n for the nth of the file's abbreviations.
STAMP = np.dtype([("row", "i4"), ("date", "i4"), ("clock_us", "i8"), ("zone", "i4")])
Stamps = NDArray[np.void]
NAIVE = 10_000

_UNIX_EPOCH, _SPREADSHEET_EPOCH = 1970_01_01, 1899_12_30
_ZERO = ord("0")
_TO_SHAPE = str.maketrans("123456789", "0" * 9)
_Key = TypeVar("_Key", bound=Hashable)


def positions_by_key(keys: Sequence[_Key]) -> dict[_Key, IntArray]:
    """Where each distinct key stands, in the order in which they first appear."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    if len(numbers) <= 1:
        return dict.fromkeys(numbers, np.arange(len(keys)))
    codes = np.fromiter(map(numbers.__getitem__, keys), np.int64, len(keys))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(numbers, groups, strict=True))


class StampReader:
    """Reads one file's times, and keeps an example of each date and the zone abbreviations."""

    def __init__(self, timezone: str) -> None:
        self.abbreviations: dict[str, int] = {}
        self.dates: dict[int, str] = {}
        self._shape = lru_cache(maxsize=4096)(partial(read_shape, timezone=timezone))

    def shape_of(self, text: str) -> Shape | None:
        return self._shape(unicodedata.normalize("NFKC", text[:LONGEST_TIME]).translate(_TO_SHAPE))

    def read(self, texts: Sequence[str]) -> Stamps:
        """Times of data rows, whose dates count as evidence for the order of day and month."""
        stamps = self.peek(texts)
        dates, firsts = np.unique(stamps["date"], return_index=True)
        for date, first in zip(dates.tolist(), firsts.tolist(), strict=True):
            if date and date not in self.dates:
                self.dates[date] = texts[first].strip()
        return stamps

    def peek(self, texts: Sequence[str]) -> Stamps:
        stamps = np.zeros(len(texts), STAMP)
        if not "".join(texts).isascii():
            texts = [unicodedata.normalize("NFKC", text[:LONGEST_TIME]) for text in texts]
        width = min(max(map(len, texts), default=0) + 1, LONGEST_TIME)
        characters = np.array(texts, f"U{width}").view(np.uint32).reshape(-1, width)
        digits = characters - np.uint32(_ZERO)
        shapes = characters - digits * (digits < 10)
        alike = (shapes == shapes[:1]).all()
        spelled = shapes[: 1 if alike else None].view(f"U{width}").ravel().tolist()
        for text, positions in positions_by_key(spelled).items():
            if shape := self._shape(text):
                rows = slice(None) if alike else positions
                stamps[rows] = self._read_alike(shape, digits[rows])
        return stamps

    def _read_alike(self, shape: Shape, digits: NDArray[np.uint32]) -> Stamps:
        def part(name: str, places: int | None = None) -> IntArray:
            """The number in a span; with `places`, that many decimals of a fraction."""
            first, stop = shape.spans.get(name, (0, 0))
            places = places or stop - first
            powers = 10 ** np.arange(places - 1, -1, -1, dtype=np.int64)[: stop - first]
            return digits[:, first : first + len(powers)] @ powers

        stamps = np.empty(len(digits), STAMP)
        if shape.count_us:
            days = shape.count_us == DAY_US
            # A day count is too coarse to say more than the second.
            tick_us = SECOND_US if days else 1
            ticks = np.rint(part("fraction", 12) / 1e12 * shape.count_us / tick_us)
            stamps["clock_us"] = part("count") * shape.count_us + ticks.astype(np.int64) * tick_us
            stamps["date"], stamps["zone"] = (
                (_SPREADSHEET_EPOCH, NAIVE) if days else (_UNIX_EPOCH, 0)
            )
            return stamps

        hour, minute, second = part("hour"), part("minute"), part("second")
        valid = (minute < 60) & (second <= 60) & ((hour < 24) | (hour + minute + second == 24))
        if shape.half_day_h is not None:
            valid &= (hour <= 12) | (shape.half_day_h == 12)
            hour = hour % 12 + shape.half_day_h
        stamps["clock_us"] = (hour * 3600 + minute * 60 + second) * SECOND_US + part("fraction", 6)
        stamps["zone"] = NAIVE
        if shape.offset_sign:
            valid &= (part("offset_h") <= 14) & (part("offset_min") < 60)
            stamps["zone"] = shape.offset_sign * (part("offset_h") * 60 + part("offset_min"))
        elif shape.abbreviation:
            known = self.abbreviations
            stamps["zone"] = known.setdefault(shape.abbreviation, NAIVE + 1 + len(known))
        month = shape.month or part("month")
        stamps["date"] = valid * (
            shape.kind * 10**8 + part("year") * 10**4 + month * 100 + part("day")
        )
        return stamps
