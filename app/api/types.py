"""Building blocks of requests. What they accept is safe to store on either database."""

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field

EARLIEST_TIME = datetime(1970, 1, 1, tzinfo=UTC)
LATEST_TIME = datetime(2200, 1, 1, tzinfo=UTC)

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_OFFSET_WITHOUT_PLUS = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


class ApiModel(BaseModel):
    """A request body or query: unknown fields and numbers that are not finite are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _iso_8601_only(value: object) -> object:
    if isinstance(value, datetime):
        return value
    if not isinstance(value, str) or not _DATE.match(value):
        raise ValueError("Write the time in ISO 8601 with an offset, like 2026-01-15T08:00:00Z")
    # In a query, a + that was not escaped arrives as a space.
    return _OFFSET_WITHOUT_PLUS.sub(r"\1+\2", value)


def _in_utc(time: datetime) -> datetime:
    if not EARLIEST_TIME <= time < LATEST_TIME:
        raise ValueError(f"Give a time from {EARLIEST_TIME.year} to {LATEST_TIME.year - 1}")
    return time.astimezone(UTC)


def _identifier(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("Leave out control characters, such as tabs and line ends")
    if text in (".", "..") or text.isspace():
        raise ValueError("Choose a name that is not blank, . or .., which a URL cannot carry")
    return text


def _storable(text: str) -> str:
    if _UNSTORABLE.search(text):
        raise ValueError("Leave out NUL characters and unpaired surrogates")
    return text


UtcTime = Annotated[AwareDatetime, BeforeValidator(_iso_8601_only), AfterValidator(_in_utc)]
# The caller's own name for a zone, site or key. In a path it is percent-encoded, slashes too.
Identifier = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_identifier)]
FreeText = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
# A finite JSON number. A plain `float` would also take `true` and "21".
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
# A version or row number. The bound keeps a huge one from overflowing in the database.
Serial = Annotated[int, Field(ge=1, le=2**53)]
Cursor = Annotated[
    str | None, Field(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before.")
]
