"""Parses every file of an export, and gives each point one name that is unique within it."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

from app.errors import InvalidInput
from app.measurements.files import limits
from app.measurements.files.containers.archives import Member, members
from app.measurements.files.isolation import Progress
from app.measurements.files.limits import check_limit
from app.measurements.files.options import DateOrder, FileOptions
from app.measurements.files.parsing import ParsedFile, parse_file
from app.measurements.files.points.gathering import Point
from app.measurements.files.points.numbers import LABELS
from app.measurements.files.points.samples import PlacedTimes, Sampler
from app.measurements.files.report import Refusals
from app.measurements.files.vocabulary import split_unit
from app.measurements.site_import.names import Name, read_name
from app.measurements.site_import.roles import UNKNOWN, Role, Values, read_point
from app.measurements.site_import.schemas import SkippedFile
from app.measurements.units import UNIT_NAMES
from app.zones.signals import SITE_SIGNALS

_DOCUMENT = re.compile(r"(?i)\.(pdf|png|jpe?g|gif|svg|docx?|pptx?|html?|md|xml|ini|ya?ml|py)$")
_EXTENSION = re.compile(r"(?i)(\.(csv|tsv|txt|dat|log|xlsx|xlsm|jsonl?|ndjson|lp|gz|zip))+$")
_MONTHS = (
    "jan(?:uary?|vier)?|f[eé][bv](?:ruary?|rier)?|m[aä]r(?:ch|z|s)?|a[pv]r(?:il)?|ma[iy]|june?|juni"
    "|juin|july?|juli|juillet|aug(?:ust)?|ao[uû]t|sept?(?:ember|embre)?|o[ck]t(?:ober|obre)?"
    "|nov(?:ember|embre)?|d[eé][cz](?:ember|embre)?"
)
_DATE = re.compile(
    r"(?i)(?<!\d)20[0-4]\d([-_.]?)(?:0\d|1[0-2])"
    r"(?:\1[0-3]\d(?:[T_ -]?\d\d(?:[-_.:h]?\d\d){1,2}Z?)?)?"
    r"(?!\d)|(?<!\d)\d\d?[-_.]\d\d?[-_.]20\d\d(?!\d)"
)
# What differs between two exports of the same point: a date, or the number of a part or a copy.
_OF_THIS_EXPORT = re.compile(
    rf"{_DATE.pattern}|(?<![^\W\d_])(?:{_MONTHS})(?![^\W\d_])(?:[-_ ]?20\d\d)?"
    rf"|20\d\d[-_ ]?(?:{_MONTHS}|q[1-4])\b"
    r"|\(\d+\)|(?<![a-z])(?:part|page|teil|week|sheet|tabelle|feuil+e?)[-_ ]?\d+"
)
_LAST_LEVEL = re.compile(r"([^(\[]+)[./:|](?:[^./:|(\[]+)(?:[(\[].*)?")
_UNNAMED_SHEET = re.compile(r"(?i)^(?:sheet|tabelle|feuil+e?) ?1?$")


@dataclass(eq=False)
class Source:
    """A parsed file, and its sampler once the order of its dates is settled."""

    name: str
    parsed: ParsedFile
    placed: PlacedTimes
    order: DateOrder | None = None

    @cached_property
    def sampler(self) -> Sampler:
        return replace(self.parsed.sampler(self.order), last=self.placed)


_Table = tuple[Source, str | None]


@dataclass(eq=False)
class SitePoint:
    """A point of the export. It has several parts if its log goes on in other files or sheets.

    `where` is the start of its name, if that is known to name its zone and nothing else.
    """

    name: str
    where: str = ""
    parts: list[tuple[Source, Point]] = field(default_factory=list)

    @cached_property
    def values(self) -> Values:
        return values_of([point for _, point in self.parts])


@dataclass
class Export:
    sources: list[Source] = field(default_factory=list)
    skipped_files: list[SkippedFile] = field(default_factory=list)
    points: list[SitePoint] = field(default_factory=list)
    date_order: DateOrder | None = None


def collect(
    source: IO[bytes] | Sequence[Path],
    filename: str,
    timezone: str,
    options: FileOptions,
    last_order: DateOrder | None,
    refusals: Refusals,
    progress: Progress,
) -> Export:
    export, values, points = Export(), 0, 0
    placed = PlacedTimes()
    for member in members(source, filename):
        try:
            parsed = _parsed(member, timezone, options, progress)
        except InvalidInput as refusal:
            if refusal.code == "no_readings" or _DOCUMENT.search(member.name):
                export.skipped_files.append(SkippedFile(name=member.name, reason=refusal.detail))
            else:
                refusals.append(in_file(member.name, refusal))
            continue
        values += sum(len(part) for point in parsed.points for part in point.numbers)
        points += len(parsed.points)
        check_limit(values, limits.MAX_VALUES, "values to import")
        check_limit(points, limits.MAX_POINTS, "points")
        if export.sources:
            _share_stamps(parsed, export.sources[-1].parsed)
        export.sources.append(Source(member.name, parsed, placed))
    export.date_order = _settle_date_orders(export.sources, last_order, refusals)
    export.points = _named_points(export.sources)
    return export


def in_file(name: str, refusal: InvalidInput) -> InvalidInput:
    detail = f"{name}: {refusal.detail}" if name else refusal.detail
    return InvalidInput(refusal.code, detail, **refusal.members)


def _parsed(member: Member, timezone: str, options: FileOptions, progress: Progress) -> ParsedFile:
    size = max(1, member.file.seek(0, io.SEEK_END))

    def on_rows() -> None:
        share = min(1, member.file.tell() / size)
        progress("reading", member.start + share * (member.stop - member.start))

    return parse_file(member.file, timezone, options, on_rows=on_rows)


def _share_stamps(parsed: ParsedFile, before: ParsedFile) -> None:
    """The files of one export mostly have the same times, which are then held only once."""
    own, theirs = parsed.points[0].stamps, before.points[0].stamps
    if len(own) == len(theirs) and all(
        a.tobytes() == b.tobytes() for a, b in zip(own, theirs, strict=True)
    ):
        for point in parsed.points[::-1]:
            if list(map(id, point.stamps)) == list(map(id, own)):
                point.stamps = theirs


def _settle_date_orders(
    sources: list[Source], last_order: DateOrder | None, refusals: Refusals
) -> DateOrder | None:
    """A file whose dates do not tell takes the order that all the other files agree on."""
    unclear, proven = [], set()
    for source in sources:
        try:
            source.order = source.parsed.date_order()
            proven.add(source.order)
        except InvalidInput:
            unclear.append(source)
    proven -= {None}
    usual = next(iter(proven)) if len(proven) == 1 else None if proven else last_order
    for source in unclear:
        try:
            source.order = source.parsed.date_order(usual)
        except InvalidInput as refusal:
            # Any order will do to find what else is missing.
            source.order = "dmy"
            refusals.append(in_file(source.name, refusal))
    return usual


def values_of(points: Iterable[Point]) -> Values:
    unit, binary, in_words, highest = None, True, False, 0.0
    for point in points:
        numbers = point.cells()[0]
        words = np.bincount(numbers["label"])[len(UNIT_NAMES) + 1 : len(LABELS)]
        in_words |= 2 * int(words.sum()) > len(numbers)
        values = numbers["value"]
        highest = float(np.fmax.reduce(values, initial=highest))
        binary = binary and highest <= 1 and not ((values < 1) & (values != 0)).any()
        unit = unit or point.stated_unit
    return Values(unit, in_words or (binary and highest == 1), highest, in_words)


def _named_points(sources: list[Source]) -> list[SitePoint]:
    tables: dict[_Table, list[Point]] = defaultdict(list)
    for source in sources:
        for point in source.parsed.points:
            tables[source, point.sheet].append(point)
    own = {table: _own_names(points) for table, points in tables.items()}
    spans_us = {table: table[0].sampler.span_us(points[0]) for table, points in tables.items()}
    sharing = defaultdict(list)
    for table, names in own.items():
        for name in dict.fromkeys(names):
            sharing[name].append(spans_us[table])
    clashing = {name for name, spans in sharing.items() if _overlap(spans)}

    paths = {
        table: _path(*table, _OF_THIS_EXPORT)
        if _needs_path(table, own[table], points, clashing)
        else ""
        for table, points in tables.items()
    }
    # May.csv and "Room (2).csv" name a zone after all, if they cover the time of their namesakes.
    namesakes = defaultdict(list)
    for table, path in paths.items():
        namesakes[path, tuple(own[table])].append(table)
    for alike in namesakes.values():
        if _overlap([spans_us[table] for table in alike]) and _needs_path(
            alike[0], own[alike[0]], tables[alike[0]], clashing
        ):
            paths |= {table: _path(*table, _DATE) for table in alike}

    found: dict[str, SitePoint] = {}
    for table, points in tables.items():
        names, path = own[table], paths[table]
        where = path if _is_one_zone(names, points) else ""
        seen: Counter[str] = Counter()
        for name, point in zip(names, points, strict=True):
            name = "/".join(filter(None, (path, name)))[-900:] or point.names[0]
            seen[name] += 1
            name += f" ({point.names[-1]})" * (seen[name] > 1)
            point.unit = point.unit or split_unit(path)[1]
            found.setdefault(name, SitePoint(name, where)).parts.append((table[0], point))
    _mark_zones_named_like_roles([point for point in found.values() if not point.where])
    return list(found.values())


def _mark_zones_named_like_roles(points: list[SitePoint]) -> None:
    """In `Pool.ZN-T` and `Pool.HTG-O`, the first word is the zone, as the rest says all else."""
    by_start = defaultdict(list)
    for point in points:
        if match := _LAST_LEVEL.fullmatch(point.name):
            by_start[match[1]].append(point)
    zones = [
        start
        for start, own in by_start.items()
        if _is_one_zone([p.name[len(start) + 1 :] for p in own], [p.parts[0][1] for p in own])
    ]
    places = Counter(read_name(start).place for start in zones)
    for start in zones:
        name = read_name(start)
        if not name.place or places[name.place] > 1 or name.tags & {"other", "limit", "setpoint"}:
            for point in by_start[start]:
                point.where = start


def _own_names(points: list[Point]) -> list[str]:
    """What a table calls its points. Of several columns of names, one that says it all will do."""

    def name(point: Point, columns: Sequence[int]) -> str:
        header = point.names[0] if point.identified_by(point.names[0]) else ""
        if not any(point.row_names):
            return header
        cells = [point.row_names[column] for column in columns]
        return ".".join(filter(None, [*dict.fromkeys(cells), point.attribute]))

    count = len(points[0].row_names)
    for column in range(count if count > 1 else 0):
        names = list(map(partial(name, columns=[column]), points))
        read = [read_point(text, Values()) for text in names]
        placed = sum(bool(words.place) and role != UNKNOWN for words, role in read)
        if len(set(names)) == len(names) and 2 * placed > len(names):
            return names
    # The column that names the measurement comes first among them, and goes last in the name.
    return [name(point, range(count)[::-1]) for point in points]


def _overlap(spans_us: list[tuple[int, int]]) -> bool:
    """Whether any two mostly cover the same time, and so are not one log that goes on."""
    spans_us = sorted(spans_us)
    return any(
        2 * (min(stop, next_stop) - next_start) >= max(stop - start, next_stop - next_start)
        for (start, stop), (next_start, next_stop) in pairwise(spans_us)
    )


def _read(names: list[str], points: list[Point]) -> list[tuple[Name, Role]]:
    return [read_point(n, Values(p.stated_unit)) for n, p in zip(names, points, strict=True)]


def _needs_path(table: _Table, names: list[str], points: list[Point], clashing: set[str]) -> bool:
    """Whether it takes the name of the file or sheet to tell what or where its points are."""
    read = dict(zip(names, _read(names, points), strict=True))
    # In setpoints.csv, the columns may be just "Room 1" and "Room 2".
    vague = [role for words, role in read.values() if not words.tags - {"filler", "zone", "place"}]
    says_what = read_name(_path(*table, _OF_THIS_EXPORT)).tags - {"filler", "building"}
    if 2 * len(vague) > len(read) and (says_what or clashing & read.keys() or len(read) == 1):
        return True
    of_zones = [
        n for n, (_, role) in read.items() if role.signal and role.signal not in SITE_SIGNALS
    ]
    if not of_zones:
        return all(not role.signal and not words.place for words, role in read.values())
    return 2 * sum(not read[name][0].place or name in clashing for name in of_zones) >= len(
        of_zones
    )


def _is_one_zone(names: list[str], points: list[Point]) -> bool:
    """Whether the columns say all about what they measure, and nothing about where."""
    roles = [role for words, role in _read(names, points) if role.signal and not words.place]
    rooms = [role for role in roles if role.signal == "zone_temp_c"]
    return len(roles) > 1 and any(not role.doubt for role in rooms)


def _path(source: Source, sheet: str | None, left_out: re.Pattern[str]) -> str:
    sheet = _UNNAMED_SHEET.sub("", sheet or "")
    levels = [*_EXTENSION.sub("", source.name).split("/"), sheet]
    if device := source.parsed.device:
        levels = [*levels[:-2], device]
    return "/".join(filter(None, (left_out.sub("", level).strip(" _-.") for level in levels)))
