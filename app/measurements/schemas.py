"""Measurements, as the API takes and gives them."""

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, NotRequired, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
    with_config,
)
from typing_extensions import TypedDict

from app.api.types import ApiModel, Cursor, UtcTime
from app.measurements.readings import to_us
from app.zones.schemas import SignalName
from app.zones.signals import SIGNALS

MAX_ROWS = 250_000

_EXAMPLE = {"time": "2026-01-15T08:00:00Z", "zone_temp_c": 21.4, "hvac_kw": 3.2}
_WEATHER_EXAMPLE = {"time": "2026-01-15T08:00:00Z", "outdoor_temp_c": -1.5, "solar_w_m2": 40}


@lru_cache(maxsize=1024)  # The zones of a batch mostly share their times.
def _time_us(text: str) -> int:
    try:
        return to_us(datetime.fromisoformat(text.upper()))
    except TypeError:
        raise ValueError("The time has no offset. Add one, like Z or +01:00") from None
    except ValueError:
        raise ValueError(
            "Write the time in ISO 8601 with an offset, like 2026-01-15T08:00:00Z"
        ) from None


def row_type(name: str, signals: Iterable[str] = SIGNALS, **others: Any) -> Any:
    """A row stays a dict, with its time in Unix microseconds: models would take far longer.

    Its values are checked later, where a bad one can be dropped alone.
    """
    time = Field(description="ISO 8601 with an offset.", json_schema_extra={"format": "date-time"})
    fields: dict[str, Any] = {
        "time": Annotated[str, Field(max_length=64), AfterValidator(_time_us), time],
        **others,
    }
    for signal in map(SIGNALS.__getitem__, signals):
        types = ["number", "string", "boolean"] if signal.words else ["number"]
        schema = WithJsonSchema({"anyOf": [{"type": each} for each in [*types, "null"]]})
        description = Field(description=f"{signal.description} From {signal.range_text}.")
        fields[signal.name] = NotRequired[Annotated[Any, schema, description]]
    return with_config(ConfigDict(extra="forbid"))(TypedDict(name, fields))  # type: ignore[operator]


def _place(word: str) -> Any:
    return NotRequired[Annotated[str | None, Field(description=f"The id of the row's {word}.")]]


Measurement = row_type("Measurement")
AddressedMeasurement = row_type("AddressedMeasurement", zone=_place("zone"), site=_place("site"))


class MeasurementBatch(ApiModel):
    measurements: list[Measurement] = Field(  # type: ignore[valid-type]
        max_length=MAX_ROWS,
        fail_fast=True,
        description="In any order. Any signal may be absent or null.",
        examples=[[_EXAMPLE | _WEATHER_EXAMPLE]],
    )


class AddressedBatch(ApiModel):
    measurements: list[AddressedMeasurement] = Field(  # type: ignore[valid-type]
        max_length=MAX_ROWS,
        fail_fast=True,
        description="Each row names either its `zone` or its `site`.",
        examples=[[{"zone": "office-2"} | _EXAMPLE, {"site": "campus"} | _WEATHER_EXAMPLE]],
    )


class Rejection(BaseModel):
    index: int = Field(description="The row, counted from 0.")
    field: str = Field(examples=["zone_temp_c"])
    reason: str = Field(examples=["200 is outside the possible range, -40 to 60 °C."])


class Stored(BaseModel):
    stored: int = Field(description="Rows of which at least one value was stored.")
    rejected: list[Rejection] = Field(description="What was dropped. The rest was stored.")


class Period(ApiModel):
    start: UtcTime | None = Field(default=None, description="From this time on.")
    end: UtcTime | None = Field(default=None, description="Before this time.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("Give an `end` that is not before `start`")
        return self


class MeasurementQuery(Period):
    limit: int = Field(default=1000, ge=1, le=10_000, description="Rows in a page.")
    cursor: Cursor = None


class Selection(Period):
    signal: list[SignalName] = Field(
        default=[], max_length=50, description="Only this signal. Repeat it for several."
    )


class MeasurementPage(BaseModel):
    measurements: list[Measurement] = Field(  # type: ignore[valid-type]
        description="The four main signals are null where they have no value; others are absent."
    )
    next: str | None = Field(description="The cursor of the next page, if there is one.")


class Deleted(BaseModel):
    deleted: int = Field(description="The number of values.")


class LoggedSignal(BaseModel):
    signal: str = Field(examples=["zone_temp_c"])
    count: int = Field(description="The number of values.")
    first: datetime
    last: datetime


class LoggedSignals(BaseModel):
    signals: list[LoggedSignal]
