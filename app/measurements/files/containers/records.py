"""JSON as a table: JSON Lines, or a document that holds a list of records."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from pydantic_core import from_json

from app.measurements.files import limits
from app.measurements.files.containers.unpacking import unreadable
from app.measurements.files.containers.workbook import cell_text
from app.measurements.files.limits import check_limit
from app.measurements.files.report import Notes
from app.measurements.files.tables.layout import Row

# Before it may stand a comment, or the fence of a code block.
_START = re.compile(r'\s*(?:(?://|#|```).*\s+){0,5}(?=(?:\[\s*)*"?\{\s*")')
_DEEPEST = 8
Texts = Callable[[], Iterator[str]]


def is_json(start: str) -> bool:
    return bool(_START.match(start))


def record_rows(texts: Texts, notes: Notes) -> Iterator[Row]:
    """A header and a row for each record. The text is read twice, as any record may add a key."""
    keys: dict[str, None] = {}
    for record in _records(texts, Notes()):
        keys |= dict.fromkeys(record)
        check_limit(len(keys), limits.MAX_COLUMNS, "columns")
    yield tuple(keys)
    for record in _records(texts, notes):
        yield tuple(record.get(key, "") for key in keys)


def _records(texts: Texts, notes: Notes) -> Iterator[dict[str, str]]:
    first_line = _START.sub("", next(texts()), count=1).partition("\n")[0]
    if not isinstance(_parsed(first_line), dict):
        whole = "".join(texts())
        start = _START.match(whole)
        try:
            document = from_json(whole[start.end() if start else 0 :].rstrip().removesuffix("```"))
        except ValueError as error:
            raise unreadable(f"The JSON is damaged or cut short ({error}).") from None
        yield from _flattened(document)
        return
    lines = (line for text in texts() for line in text.removesuffix("\n").split("\n"))
    malformed = 0
    for number, line in enumerate(lines, 1):
        if isinstance(record := _parsed(line), dict):
            yield from _flattened(record)
        elif line.strip():
            malformed += 1
            check_limit(malformed, limits.MAX_OTHER_ROWS, "malformed lines")
            notes.skip("malformed_line", None, 1, [(number, line)])


def _parsed(line: str) -> Any:
    line = line.strip().removesuffix(",")
    # Google Takeout quotes each line as if it were a cell of a CSV file.
    if line.startswith('"{""'):
        line = line[1:-1].replace('""', '"')
    try:
        return from_json(line)
    except ValueError:
        return None


def _flattened(value: Any, depth: int = 0) -> Iterator[dict[str, str]]:
    """The records in a value. Those of a nested list repeat the fields around that list."""
    if depth > _DEEPEST:
        return
    if isinstance(value, list):
        for member in value:
            yield from _flattened(member, depth + 1)
    elif isinstance(value, dict):
        fields: dict[str, str] = {}
        lists: list[Any] = []
        _collect(value, "", fields, lists)
        nested = False
        for record in _flattened(lists, depth):
            nested = True
            yield fields | record
        if not nested:
            yield fields


def _collect(record: dict[str, Any], prefix: str, fields: dict[str, str], lists: list[Any]) -> None:
    for key, value in record.items():
        if isinstance(value, list):
            lists.append(value)
        elif isinstance(value, dict):
            if prefix.count(".") < _DEEPEST:
                _collect(value, f"{prefix}{key}.", fields, lists)
        else:
            fields[prefix + key] = "" if value is None else cell_text(value).replace("\0", "")
