"""From a file to its tables, whether it is delimited text, a workbook, JSON or line protocol."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO

from app.errors import AppError, InvalidInput
from app.measurements.files import limits
from app.measurements.files.containers.encoding import detect_encoding, marked_encoding
from app.measurements.files.containers.records import is_json, record_rows
from app.measurements.files.containers.unpacking import blocks, start_of, unpack, unreadable
from app.measurements.files.containers.workbook import cell_text, read_sheets
from app.measurements.files.limits import check_limit
from app.measurements.files.options import FileOptions
from app.measurements.files.report import Format, Notes
from app.measurements.files.tables.columns import Columns, ValueColumn, find_columns
from app.measurements.files.tables.layout import Layout, Row, find_layout, read_head
from app.measurements.files.times.elapsed import with_dates
from app.measurements.files.times.stamps import StampReader
from app.measurements.influx.line_protocol import BadLine, Line, parse_lines

_SEPARATORS = (",", ";", "\t", "|", " ")
_SPACED_CELL = re.compile(
    r'"[^"]*"'
    r"|\S*\d[-/.]\S+ +\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?(?: (?:UTC|GMT|[A-Z]{1,2}[SDE]T)\b)?"
    r"|(?i:(?:date|datum) +(?:time|zeit|uhrzeit|heure)\b|\S+)(?: ?[(\[{][^()\[\]{}]{1,20}[)\]}])?"
)
_START_CHARACTERS = 2**20
_FIRST_LINES = 50
_LONGEST_CELL = csv.field_size_limit()
_SWALLOWED_ROW = re.compile(r"\n[^\n]*\d[:.]\d\d[^\n]*[,;|\t\n]")
_INVISIBLE = re.compile("[\0\ufeff\u200b\u200e\u200f\x1a]")


@dataclass(frozen=True)
class Table:
    """`rows` go on from the layout's first. Those of line protocol begin with their line number."""

    format: Format
    layout: Layout
    columns: Columns
    rows: Iterator[Row]
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None


def find_tables(
    file: IO[bytes],
    timezone: str,
    options: FileOptions,
    names: Collection[str],
    stamps: StampReader,
    notes: Notes,
) -> Iterator[Table]:
    """`names` are those of the wanted points, which help to tell a code page and a column."""

    def dated(rows: Iterator[Row]) -> Iterator[Row]:
        return with_dates(rows, options, timezone, stamps)

    def typed_table(format: Format, rows: Iterator[Row], **where: str) -> Iterator[Table]:
        rows = dated(rows)
        head = read_head(rows, stamps)
        if layout := find_layout(head, stamps):
            rest = chain(head[layout.first_row :], rows)
            yield Table(format, layout, find_columns(layout, names, stamps), rest, **where)

    file, workbook = unpack(file)
    if workbook:
        undated = []
        found_any = False
        for sheet, rows in read_sheets(file, workbook, options.sheet):
            try:
                tables = list(typed_table("workbook", rows, sheet=sheet))
            except InvalidInput as refusal:
                if refusal.code != "elapsed_times":
                    raise
                undated.append(refusal)
                continue
            found_any |= bool(tables)
            yield from tables
        if undated and not found_any:
            raise undated[0]
        return

    # A first pass refuses what is too large, before any of it is kept.
    deque(blocks(file), maxlen=0)
    encoding = marked_encoding(start_of(file)) or options.encoding
    encoding = encoding or detect_encoding(blocks(file), names, timezone)
    texts = _texts(file, encoding)
    start = next(texts, "")
    if not start.strip():
        raise InvalidInput("no_readings", "The file is empty. Export it again.")
    texts = chain([start], texts)
    first_lines = list(islice(parse_lines(start), _FIRST_LINES))
    if is_json(start):
        rows = record_rows(lambda: _texts(file, encoding), notes)
        yield from typed_table("json", rows, encoding=encoding)
    elif 2 * sum(isinstance(line, Line) for line in first_lines) > len(first_lines):
        yield _line_protocol(texts, encoding, notes)
    elif found := _find_separator(start, stamps, dated):
        separator, layout = found
        rows = islice(dated(_split(texts, separator)), layout.first_row, None)
        yield Table("text", layout, find_columns(layout, names, stamps), rows, encoding, separator)


def _texts(file: IO[bytes], encoding: str) -> Iterator[str]:
    """The text in parts that end with a line, every line end being a line feed."""
    file.seek(0)
    reader = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        while text := reader.read(_START_CHARACTERS) + reader.readline(_START_CHARACTERS):
            yield _INVISIBLE.sub("", text) if "\0" in text or not text.isascii() else text
    except UnicodeError:
        raise unreadable(
            f"The text is not {encoding}.", "Give another encoding, or none."
        ) from None
    finally:
        if not file.closed:
            reader.detach()


def _split(texts: Iterator[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        return map(_split_at_spaces, chain.from_iterable(map(io.StringIO, texts)))
    return chain.from_iterable(_parts_as_rows(texts, separator))


def _parts_as_rows(texts: Iterator[str], separator: str) -> Iterator[Iterator[Row]]:
    """Until a quotation mark appears, each line is a row, and none needs to be checked."""
    lines_before = 0
    for text in texts:
        lines = text.removesuffix("\n").split("\n")
        if '"' in text or max(map(len, lines)) >= _LONGEST_CELL:
            yield _checked_rows(chain([text], texts), separator, lines_before)
            return
        yield map(tuple, csv.reader(lines, delimiter=separator, skipinitialspace=True))
        lines_before += len(lines)


def _checked_rows(texts: Iterator[str], separator: str, lines_before: int) -> Iterator[Row]:
    lines = chain.from_iterable(map(io.StringIO, texts))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and _SWALLOWED_ROW.search("".join(row)):
                raise csv.Error
            line = reader.line_num
            yield tuple(row)
    except csv.Error:
        raise unreadable(
            f"A quotation mark in line {lines_before + line + 1} is not closed, "
            "or a cell there is far too long.",
            "Mend that line, or export the file again.",
        ) from None


def _split_at_spaces(line: str) -> Row:
    """A date stays with its clock, and a header with its unit, so that rows match their header."""
    return tuple(cell.strip('"') for cell in _SPACED_CELL.findall(line.lstrip("#")))


def _find_separator(
    start: str, stamps: StampReader, dated: Callable[[Iterator[Row]], Iterator[Row]]
) -> tuple[str, Layout] | None:
    """The separator that sets times apart in most rows."""
    layouts: dict[str, Layout] = {}
    faults: list[AppError] = []
    for separator in filter(start.__contains__, _SEPARATORS):
        if separator == " " and (layouts or faults):
            break
        try:
            head = read_head(dated(_split(iter([start]), separator)), stamps)
        except AppError as fault:
            faults.append(fault)
            continue
        layout = find_layout(head, stamps)
        # A name with a space in it would shift every header after it.
        if layout and (separator != " " or len(layout.header) == len(layout.sample[0])):
            layouts[separator] = layout
    if faults and not layouts:
        raise faults[0]

    def merit(separator: str) -> tuple[bool, bool, int]:
        layout = layouts[separator]
        # A comma may also stand inside a time, or in a number.
        return len(layout.sample) > 1, separator != ",", len(layout.sample)

    best = max(layouts, key=merit, default=None)
    return (best, layouts[best]) if best else None


def _line_protocol(texts: Iterator[str], encoding: str, notes: Notes) -> Table:
    """A long table with a row for each field, named by its key and by its series and key."""

    def rows() -> Iterator[Row]:
        lines_before = malformed = 0
        for text in texts:
            for line in parse_lines(text):
                number = lines_before + line.number
                if isinstance(line, BadLine) or line.timestamp is None:
                    shown = line.text if isinstance(line, BadLine) else line.series
                    notes.skip("malformed_line", None, 1, [(number, shown)])
                    malformed += 1
                    check_limit(malformed, limits.MAX_OTHER_ROWS, "malformed lines")
                    continue
                time = str(line.timestamp)
                fields = line.fields
                # Home Assistant writes `off` as value=0 too, but `heat` only as a state.
                if "value" not in fields and isinstance(fields.get("state"), str):
                    fields = {**fields, "value": fields["state"]}
                for key, value in fields.items():
                    yield str(number), time, key, f"{line.series} {key}", cell_text(value)
            lines_before += text.count("\n")

    layout = Layout([], (), [], 0, 1, [])
    columns = Columns([ValueColumn(4, (1,), primary=True)], names=[2, 3], width=5)
    return Table("line_protocol", layout, columns, rows(), encoding)
