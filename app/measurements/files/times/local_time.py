"""From stamps to UTC, through offsets, abbreviations and the clock changes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from babel.dates import get_timezone_name

from app.errors import InvalidInput
from app.measurements.files.options import DateOrder
from app.measurements.files.report import Notes
from app.measurements.files.times.date_order import to_date
from app.measurements.files.times.stamps import NAIVE, Stamps
from app.measurements.readings import DAY_US, HOUR_US, MINUTE_US
from app.thermal.series import BoolArray, FloatArray, IntArray, true_runs

_TRANSLATED = {
    "MEZ": "CET", "MESZ": "CEST", "HNEC": "CET", "HAEC": "CEST",
    "OEZ": "EET", "OESZ": "EEST", "WEZ": "WET", "WESZ": "WEST", "HNE": "EST", "HAE": "EDT",
    "HNC": "CST", "HAC": "CDT", "HNR": "MST", "HAR": "MDT", "HNP": "PST", "HAP": "PDT",
}  # fmt: skip
# Cuba's CST and CDT are an hour off Chicago's, which is what anyone outside Cuba means.
_OUTLIERS = ("America/Havana", "Cuba")
_NEARBY_MIN = 4 * 60


def offset_min(abbreviation: str, zone: ZoneInfo, local: datetime) -> int | None:
    """The offset meant around a time. None if the name can only be a local one for the zone."""
    meanings = _meanings().get(_TRANSLATED.get(abbreviation, abbreviation), set())
    if not meanings or (not _has_letters(zone, local) and abbreviation in _initials(zone)):
        return None
    own_min = _offset_min(zone, local)
    nearby = {minutes for minutes in meanings if abs(minutes - own_min) <= _NEARBY_MIN}
    for candidates in (meanings, nearby):
        if len(candidates) == 1:
            return min(candidates)
    raise InvalidInput(
        "unclear_timezone",
        f"The times are marked {abbreviation}, which is ambiguous and is not used in {zone.key}. "
        "Give file_timezone, such as America/Chicago.",
        parameter="file_timezone",
    )


def _offset_min(zone: ZoneInfo, local: datetime) -> int:
    offset = zone.utcoffset(local)
    return round(offset.total_seconds() / 60) if offset else 0


def _has_letters(zone: ZoneInfo, local: datetime) -> bool:
    return (zone.tzname(local) or "").isalpha()


def _initials(zone: ZoneInfo) -> str:
    """Where IANA writes +03, Java writes AST for Arabian Standard Time."""
    name = get_timezone_name(zone, zone_variant="standard", locale="en")
    return "".join(word[0] for word in name.split())


@cache
def _meanings() -> dict[str, set[int]]:
    meanings = defaultdict(set)
    seasons = [datetime.fromisoformat(day) for day in ("2025-01-15", "2025-07-15")]
    for name in available_timezones().difference(_OUTLIERS):
        zone = ZoneInfo.no_cache(name)
        for local in seasons:
            meanings[(zone.tzname(local) or "").upper()].add(_offset_min(zone, local))
    return dict(meanings)


# Clocks change on a quarter hour, so one look-up serves every time within one.
_QUARTER_US = 15 * MINUTE_US
_LATEST_US = 230 * 365 * DAY_US
_EPOCH = date(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True, eq=False)
class Instants:
    """Unix microseconds. In the hour that repeats, `early_us` is the first pass and `late_us` the
    second. In the hour that is skipped, `early_us` is the later. Elsewhere they are equal."""

    early_us: IntArray
    late_us: IntArray
    readable: BoolArray


@dataclass(frozen=True)
class Calendar:
    """All that is needed to place a file's stamps in time."""

    order: DateOrder | None
    abbreviations: Mapping[str, int]
    zone: ZoneInfo
    notes: Notes

    def instants(self, stamps: Stamps, stated_zone: tzinfo | None) -> Instants:
        """`stated_zone` is what the file says about its times without an offset."""
        codes, positions = _distinct(stamps["date"])
        dates = [to_date(code, self.order) for code in codes.tolist()]
        days = np.array([(day - _EPOCH).days if day else 0 for day in dates], np.int64)
        readable = np.array([day is not None for day in dates], np.bool_)[positions]
        local_us = (days[positions] * DAY_US + stamps["clock_us"]).clip(0, _LATEST_US)
        offsets_us = np.tile(stamps["zone"].astype(np.int64) * MINUTE_US, (2, 1))
        for name, code in {"": NAIVE, **self.abbreviations}.items():
            if (rows := stamps["zone"] == code).any():
                zone = self.zone if name else stated_zone or self.zone
                starts_us, positions = _distinct(_starts_of_one_offset(local_us[rows], zone))
                times = starts_us.astype("datetime64[us]").tolist()
                found_us = _offsets_us(times, zone)
                if name:
                    self._follow_abbreviation(name, times, found_us)
                offsets_us[:, rows] = found_us[:, positions]
        return Instants(local_us - offsets_us[0], local_us - offsets_us[1], readable)

    def _follow_abbreviation(self, name: str, times: list[datetime], offsets_us: IntArray) -> None:
        """The zone's own meaning at each time comes first, then its meaning in another season."""
        own = np.array(
            [[_is_called(name, self.zone, t.replace(fold=fold)) for t in times] for fold in (0, 1)]
        )
        offsets_us[1, own[0] & ~own[1]] = offsets_us[0, own[0] & ~own[1]]
        offsets_us[0, own[1] & ~own[0]] = offsets_us[1, own[1] & ~own[0]]
        if not len(foreign := np.flatnonzero(~own.any(axis=0))):
            return
        first = times[foreign[0]]
        seasons = (first + timedelta(days=days) for days in (0, 122, -122, 183, -183))
        if season := next((time for time in seasons if _is_called(name, self.zone, time)), None):
            offsets_us[:, foreign] = _offsets_us([season], self.zone)[0]
        elif (minutes := offset_min(name, self.zone, first)) is not None:
            offsets_us[:, foreign] = minutes * MINUTE_US
        else:
            self.notes.warn(
                f"Times marked {name} were read as local time in {self.zone.key}. "
                "Give file_timezone if they are not."
            )


def _starts_of_one_offset(local_us: IntArray, zone: tzinfo) -> IntArray:
    """The start of each time's day, or of its quarter hour on a day when the clocks change."""
    days, positions = _distinct(local_us // DAY_US)
    edges = [(edge * DAY_US).astype("datetime64[us]").tolist() for edge in (days, days + 1)]
    offsets_us = np.concatenate([_offsets_us(times, zone) for times in edges])
    lengths_us = np.where((offsets_us == offsets_us[0]).all(axis=0), DAY_US, _QUARTER_US)
    starts_us: IntArray = local_us - local_us % lengths_us[positions]
    return starts_us


def _is_called(abbreviation: str, zone: ZoneInfo, local: datetime) -> bool:
    return (zone.tzname(local) or "").upper() == abbreviation


def _offsets_us(times: list[datetime], zone: tzinfo) -> IntArray:
    """The offsets before and after a clock change at each local time, as two rows."""
    offsets = [*map(zone.utcoffset, times), *(zone.utcoffset(t.replace(fold=1)) for t in times)]
    in_us = {offset: offset // _MICROSECOND if offset else 0 for offset in set(offsets)}
    return np.array([in_us[offset] for offset in offsets], np.int64).reshape(2, -1)


def _distinct(values: IntArray) -> tuple[IntArray, IntArray]:
    """As `np.unique` with its inverse, but quick for the long runs that logs consist of."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1))
    distinct, positions = np.unique(values[starts], return_inverse=True)
    return distinct, np.repeat(positions, np.diff(starts, append=len(values)))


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
