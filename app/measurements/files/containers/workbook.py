"""The sheets of an .xlsx workbook, as rows of text like those of any other table."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum

from app.errors import InvalidInput
from app.measurements.files import limits
from app.measurements.files.containers.unpacking import open_member, unreadable
from app.measurements.files.limits import check_limit
from app.measurements.files.tables.layout import Row

_COLUMN = re.compile(rb""" r=["']([A-Za-z]+)""")
_ROW = re.compile(rb""" r=["'][A-Za-z]*([0-9]{1,12})""")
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
        yield name, _rows(book, name)


def _rows(book: CalamineWorkbook, name: str) -> Iterator[Row]:
    with _faults_explained():
        sheet = book.get_sheet_by_name(name)
        for row in sheet.iter_rows() if sheet.start else ():
            yield tuple(map(cell_text, row))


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
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in the library is no `Exception`.
        raise unreadable(f"The workbook is damaged ({str(error)[:200]}).") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, which one stray cell far away can make huge."""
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
