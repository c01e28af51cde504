"""The sheets of an .xlsx workbook, as rows of text like those of any other table."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from string import digits
from typing import IO, cast
from xml.etree.ElementTree import parse
from xml.parsers.expat import ParserCreate

from python_calamine import CalamineWorkbook, SheetTypeEnum

from app.errors import AppError, InvalidInput
from app.measurements.files import limits
from app.measurements.files.containers.unpacking import open_member, unreadable
from app.measurements.files.limits import check_limit
from app.measurements.files.tables.layout import Row

_COLUMN = re.compile(rb""" r=["']([A-Za-z]+)""")
_ROW = re.compile(rb""" r=["'][A-Za-z]*([0-9]{1,12})""")
_BUILT_IN_PERCENTS = {"9": "0%", "10": "0.00%"}
# A percent sign that is quoted or escaped is only shown, and scales nothing.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_HALF_SECOND = timedelta(milliseconds=500)


def read_sheets(
    file: IO[bytes], archive: zipfile.ZipFile, chosen: str | None
) -> Iterator[tuple[str, Iterator[Row]]]:
    """The name and the rows of the chosen sheet, or of every one."""
    _check_size(archive)
    file.seek(0)
    with _faults_explained():
        book = CalamineWorkbook.from_filelike(file)
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    wanted = [name for name in names if not chosen or name.casefold() == chosen.casefold()]
    if chosen and not wanted:
        raise InvalidInput(
            "unknown_sheet",
            f"The workbook has no sheet '{chosen}'. Give sheet as one of: {', '.join(names)}.",
            parameter="sheet",
        )
    for name in wanted:
        yield name, _rows(book, archive, name)


def _rows(book: CalamineWorkbook, archive: zipfile.ZipFile, name: str) -> Iterator[Row]:
    with _faults_explained():
        sheet = book.get_sheet_by_name(name)
        if not sheet.start or not sheet.end:
            return
        check_limit(sheet.height * sheet.width, limits.MAX_SHEET_CELLS, "cells in a sheet")
        percents = _percent_cells(archive, name)
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = list(map(cell_text, row))
            for column in percents.get(number, ()):
                # Rows end at the last used column, and may start at the first.
                at = column - 2 - sheet.end[1] + len(row)
                if 0 <= at < len(row) and type(share := row[at]) in (int, float):
                    cells[at] = f"{cell_text(round(cast(float, share) * 100.0, 10))} %"
            yield tuple(cells)


def _percent_cells(archive: zipfile.ZipFile, sheet: str) -> dict[int, list[int]]:
    """By row, the columns of cells that show 0.45 as 45%, both counted from 1.

    calamine gives a cell's number without its format.
    """
    cells: dict[int, list[int]] = defaultdict(list)
    if not (styles := _percent_styles(archive)):
        return cells
    book = parse(archive.open("xl/workbook.xml"))
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = parse(archive.open("xl/_rels/workbook.xml.rels")).getroot()
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        tag, place = tag.rpartition(":")[2], attributes.get("r")
        if tag == "row":
            row, column = int(place) if place else row + 1, 0
        elif tag == "c":
            column = _column_number(place.rstrip(digits).encode()) if place else column + 1
            if attributes.get("s", "0") in styles:
                cells[row].append(column)

    parser = ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(archive.open(target[1:] if target.startswith("/") else f"xl/{target}"))
    return cells


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = parse(archive.open("xl/styles.xml"))
    codes = _BUILT_IN_PERCENTS | {
        each.get("numFmtId", ""): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        str(index)
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if "%" in _LITERAL.sub("", codes.get(style.get("numFmtId", ""), ""))
    }


def cell_text(cell: object) -> str:
    """A typed value as a text that can be read only one way."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # With a fourth decimal, 1.064 cannot be taken for a thousand.
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(cell, time):
        cell = timedelta(0, cell.hour * 3600 + cell.minute * 60 + cell.second, cell.microsecond)
    # Times that were filled down a column drift by a few milliseconds.
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        return (cell + _HALF_SECOND).isoformat(timespec="seconds")
    return str(cell)


@contextmanager
def _faults_explained() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError, AppError):
        raise
    except BaseException as error:  # A panic in the library is no `Exception`.
        raise unreadable(f"The workbook is damaged ({str(error)[:200]}).") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell far away can make huge.

    This names the usual cause. The reading process's memory cap is what bounds every other.
    """
    members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    check_limit(unpacked, limits.MAX_WORKBOOK_BYTES, "bytes when unpacked")
    for member in members:
        rows = columns = 0
        tail = b""
        with open_member(archive, member) as part:
            while block := part.read(2**20):
                block, tail = tail + block, block[-32:]
                rows = max(rows, *map(int, set(_ROW.findall(block))), 0)
                columns = max(columns, *map(_column_number, set(_COLUMN.findall(block))), 0)
                check_limit(rows * columns, limits.MAX_SHEET_CELLS, "cells in a sheet's used range")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[:-9:-1]))
