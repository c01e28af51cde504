"""From a file to its tables, whether it is delimited text, a workbook or line protocol."""

import csv
import io
import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO

from app.errors import AppError, InvalidInput
from app.measurements.files import limits
from app.measurements.files.containers.encoding import detect_encoding, marked_encoding
from app.measurements.files.containers.unpacking import blocks, start_of, unpack, unreadable
from app.measurements.files.containers.workbook import cell_text, read_sheets
from app.measurements.files.limits import check_limit
from app.measurements.files.options import ImportOptions
from app.measurements.files.report import Format, Notes
from app.measurements.files.tables.columns import Columns, ValueColumn, find_columns
from app.measurements.files.tables.layout import Layout, Row, find_layout, read_head
from app.measurements.files.times.stamps import StampReader
from app.measurements.influx.line_protocol import BadLine, Line, parse_lines

_SEPARATORS = (",", ";", "\t", "|")
_START_CHARACTERS = 2**20
_FIRST_LINES = 50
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
    options: ImportOptions,
    names: Collection[str],
    stamps: StampReader,
    notes: Notes,
) -> Iterator[Table]:
    """`names` are those of the wanted points, which help to tell a code page and a column."""
    file, workbook = unpack(file)
    if workbook:
        for sheet, rows in read_sheets(file, workbook, options.sheet):
            head = read_head(rows, stamps)
            if layout := find_layout(head, stamps):
                rest = chain(head[layout.first_row :], rows)
                yield Table(
                    "workbook", layout, find_columns(layout, names, stamps), rest, sheet=sheet
                )
        return

    # A first pass refuses what is too large, before any of it is kept.
    deque(blocks(file), maxlen=0)
    encoding = marked_encoding(start_of(file)) or options.encoding
    encoding = encoding or detect_encoding(blocks(file), names, timezone)
    file.seek(0)
    texts = _texts(file, encoding)
    start = next(texts, "")
    if not start.strip():
        raise InvalidInput("no_readings", "The file is empty. Export it again.")
    texts = chain([start], texts)
    first_lines = list(islice(parse_lines(start), _FIRST_LINES))
    if 2 * sum(isinstance(line, Line) for line in first_lines) > len(first_lines):
        yield _line_protocol(texts, encoding, notes)
    elif found := _find_separator(start, stamps):
        separator, layout = found
        rows = islice(_split(texts, separator), layout.first_row, None)
        yield Table("text", layout, find_columns(layout, names, stamps), rows, encoding, separator)


def _texts(file: IO[bytes], encoding: str) -> Iterator[str]:
    """The text in parts that end with a line, every line end being a line feed."""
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
            f"A quotation mark in line {line + 1} is not closed, or a cell there is far too long.",
            "Mend that line, or export the file again.",
        ) from None


def _find_separator(start: str, stamps: StampReader) -> tuple[str, Layout] | None:
    """The separator that sets times apart in most rows."""
    layouts, faults = {}, []
    for separator in filter(start.__contains__, _SEPARATORS):
        try:
            head = read_head(_split(iter([start]), separator), stamps)
        except AppError as fault:
            faults.append(fault)
            continue
        if layout := find_layout(head, stamps):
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
                for key, value in line.fields.items():
                    yield str(number), time, key, f"{line.series} {key}", cell_text(value)
            lines_before += text.count("\n")

    layout = Layout([], (), [], 0, 1, [])
    columns = Columns([ValueColumn(4, (1,), primary=True)], names=[2, 3], width=5)
    return Table("line_protocol", layout, columns, rows(), encoding)
