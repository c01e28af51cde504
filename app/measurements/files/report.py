"""What was understood of a file, and what was left out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.errors import InvalidInput
from app.measurements.files.options import DateOrder

Format = Literal["text", "workbook", "line_protocol", "json"]
_EXAMPLES = 3
_SHOWN_CHARACTERS = 80
_REASONS = {
    "not_data": "The row holds no time, like a title or a total.",
    "malformed_line": "The line is malformed, or has no timestamp.",
    "extra_cells": "The row has more cells than the header.",
    "unreadable_time": "The time cannot be read.",
    "impossible_time": "The time is before 1971 or more than a day ahead.",
    "skipped_hour": "The time zone's clocks skip this time. If the logger's clock never changes, "
    "give its file_timezone, such as UTC or Etc/GMT-1 (which is UTC+1).",
    "repeated_hour": "The clocks pass this time twice, and the rows are in no order to tell which.",
    "missing_value": "The value is empty or not a number.",
    "bad_status": "The status beside the value marks it as bad.",
    "impossible_value": "The value is outside the signal's range.",
    "repeated_row": "The same time and value came before.",
    "replaced_value": "A later row gives another value for the same time.",
}


class FoundPoint(BaseModel):
    name: str = Field(description="The name by which a parameter chooses it.")
    unit: str | None = Field(description="The unit it was read in, or that the file states.")
    signal: str | None = Field(None, description="The signal it was read as; null if ignored.")
    values: int | None = Field(None, description="How many of its values were taken.")


class SkippedRow(BaseModel):
    row: int = Field(description="Counted from 1 at the top of the file or sheet.")
    text: str


class Skipped(BaseModel):
    reason: str = Field(description="A stable code.", examples=["bad_status"])
    message: str
    signal: str | None = Field(description="Null where whole rows were left out.")
    count: int
    examples: list[SkippedRow]

    def sentence(self) -> str:
        what = f"{self.signal} value" if self.signal else "row"
        first = f"row {self.examples[0].row}: '{self.examples[0].text}'"
        return f"Skipped {self.count:,} {what}{'s' * (self.count > 1)} ({first}). {self.message}"


class FileReport(BaseModel):
    format: Format
    encoding: str | None
    separator: str | None
    date_order: DateOrder | None = Field(description="Null where the dates need none.")
    rows: int = Field(description="Rows that hold a time.")
    values: int = Field(description="Values taken, over all signals.")
    start: datetime
    end: datetime
    points: list[FoundPoint] = Field(description="Those read, then the others, up to 1,000.")
    first_rows: list[dict[str, datetime | float]] = Field(description="In SI units and UTC.")
    skipped: list[Skipped]
    warnings: list[str] = Field(description="What was assumed, and how to say otherwise.")


class Notes:
    """Gathers skips and warnings from every stage."""

    def __init__(self) -> None:
        self.skipped: dict[tuple[str, str | None], Skipped] = {}
        self.warnings: list[str] = []

    def skip(
        self, reason: str, signal: str | None, count: int, rows: Iterable[tuple[int, object]]
    ) -> None:
        """Count skips. Only the first few `rows`, each a number and a text, are looked at."""
        if not count:
            return
        if (reason, signal) not in self.skipped:
            self.skipped[reason, signal] = Skipped(
                reason=reason, message=_REASONS[reason], signal=signal, count=0, examples=[]
            )
        entry = self.skipped[reason, signal]
        entry.count += count
        for _, (row, text) in zip(range(_EXAMPLES - len(entry.examples)), rows, strict=False):
            entry.examples.append(SkippedRow(row=row, text=str(text)[:_SHOWN_CHARACTERS]))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def commonest_skip(self) -> str:
        return max(self.skipped.values(), key=lambda skipped: skipped.count).sentence()


class Refusals(list[InvalidInput]):
    """Collects what is missing or wrong, so that the user can mend it all in one go."""

    @contextmanager
    def collected(self) -> Iterator[None]:
        try:
            yield
        except InvalidInput as refusal:
            self.append(refusal)

    def raise_any(self) -> None:
        """The refusal has the code of the first, and `parameters` lists the options of all."""
        if not self:
            return
        details = list(dict.fromkeys(refusal.detail for refusal in self))
        parameters = filter(None, (refusal.members.get("parameter") for refusal in self))
        members = self[0].members | {"parameters": list(dict.fromkeys(parameters))}
        raise InvalidInput(self[0].code, " ".join(details), **members)
