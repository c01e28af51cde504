"""What the lines above a table, and its time column's header, say about it."""

import re
from contextlib import suppress
from datetime import date, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from app.measurements.files.points.numbers import read_cell
from app.measurements.files.report import Notes
from app.measurements.files.tables.layout import Layout, Row, cell_at
from app.measurements.files.times.stamps import StampReader
from app.zones.timezones import check_timezone

_DATE = re.compile(r"(?<![\d./-])\d{1,2}([./-])\d{1,2}\1(?:\d{4}|\d\d)(?![\d./-])")
_PATH = re.compile(r"(?i:history:)(.+)|(.*(?:[^\W\d_] ?/|/ ?[^\W\d_]).*)")
_UTC = re.compile(
    r"(?<![a-z])(?:utc|gmt) ?(?:([-+−])(1[0-4]|0?\d)(?::?([0-5]\d))?)?(?![a-z])", re.I
)
_ABBREVIATION = re.compile(r"\b[A-Z]{1,2}[SDE]T\b|\(UTC[-+]")
_IANA = re.compile(r"[A-Z][a-z]+/[\w/+-]+")
_ABOUT_TIMEZONE = re.compile(r"time ?_?zone|zeitzone|times? (?:are |is )?in\b", re.I)
# A title may only mention a zone, as the header `TimeZone {+/- GMT}` of a column of offsets does.
_STATES_TIMEZONE = re.compile(
    rf"(?i:{_ABOUT_TIMEZONE.pattern})(?!\W*(?i:utc|gmt)[)\]}}][\s:]*[-+\d])[\s:=(]*"
    rf"(?:(?i:utc|gmt)|{_IANA.pattern}|{_ABBREVIATION.pattern}|[A-Z][a-z]+ (?:[A-Z][a-z]+ )*Time)"
)
_DEVICE = re.compile(r"(?i)(?:thermostat|device|logger|zone|room)[ _]?name:?")
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def point_path(row: Row) -> str | None:
    """A lone cell such as `history:Station/Point`. A plain heading could head any point's file."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if len(cells) != 1 or len(cells[0]) > 500 or _DATE.search(cells[0]):
        return None
    match = None if _ABOUT_TIMEZONE.search(cells[0]) else _PATH.fullmatch(cells[0])
    return (match[1] or match[2]).strip() if match else None


def device_name(layout: Layout) -> str | None:
    """As in the title `#,Thermostat,name,Hall`."""
    for row in layout.titles:
        cells = [cell for cell in row if cell.strip("# ")]
        if len(cells) > 1 and _DEVICE.fullmatch(" ".join(cells[:-1])):
            return cells[-1][:100]
    return None


def stated_timezone(layout: Layout, time_columns: tuple[int, ...], notes: Notes) -> tzinfo | None:
    """As in a header `Time (UTC)` or `Date Time, GMT-05:00`, or a line `Time zone: UTC`."""
    rows = (layout.header, *layout.subheads)
    texts = [cell_at(row, column) for row in rows for column in time_columns]
    texts += filter(_STATES_TIMEZONE.search, map(" ".join, layout.titles))
    for text in texts:
        for name in _IANA.findall(text):
            with suppress(ValueError):
                return ZoneInfo(check_timezone(name))
        # Windows' "(UTC+01:00) Amsterdam, Berlin" names a zone whose offset changes in summer.
        if (match := _UTC.search(text)) and not re.match(r"\) ?\w", text[match.end() :]):
            offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
            return timezone(offset if match[1] == "+" else -offset)
        if _ABBREVIATION.search(text):
            notes.warn(
                f"The file says '{text[:80]}', but its times were read on the local clock. "
                "Give file_timezone if they follow another."
            )
    return None


def date_hints(layout: Layout, day_count: int | None, stamps: StampReader) -> list[int]:
    """Dates outside the time column: a report's period, and the first row's day count."""
    texts = [match[0] for row in layout.titles for match in _DATE.finditer(" ".join(row))]
    if day_count is not None:
        days = read_cell(cell_at(layout.sample[0], day_count)).value
        if 0 < days < 100_000:
            texts.append(str(_SPREADSHEET_EPOCH + timedelta(days=int(days))))
    dates: list[int] = stamps.peek(texts)["date"].tolist()
    return dates
