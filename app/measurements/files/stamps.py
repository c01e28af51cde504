"""Times as they are written, before the order of dates and the time zone are settled."""

import unicodedata
from collections.abc import Hashable, Sequence
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from app.measurements.files.time_shapes import LONGEST_TIME, Shape, read_shape
from app.measurements.readings import DAY_US, SECOND_US
from app.thermal.series import IntArray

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
