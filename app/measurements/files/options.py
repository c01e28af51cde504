"""What a user can say about a file. The query and the command line both take these."""

import codecs
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, create_model

from app.measurements.units import recognise, units_of
from app.zones.signals import SIGNALS, SIGNALS_BY_PARAMETER, Signal
from app.zones.timezones import check_timezone

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7")
_Name = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$")]


class SavedPoint(BaseModel):
    """How a signal was last imported. A file of one point may not have named it."""

    name: str | None = None
    unit: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


def _known_encoding(name: str) -> str:
    with suppress(LookupError, ValueError):
        "0".encode(name)
        if (usual := codecs.lookup(name).name) not in _NOT_FOR_FILES:
            return usual
    raise ValueError("Give a text encoding, such as utf-8, cp1252 or shift_jis")


class _FileOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    if TYPE_CHECKING:
        signal: str | None = None
    else:
        signal: Literal[*SIGNALS_BY_PARAMETER] | None = Field(
            None, description="The signal that a file of one point holds."
        )
    date_order: DateOrder | None = Field(
        None, description="How to read a date such as 02/04/2025, where no date settles it."
    )
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark, where no number settles what 1,064 or 1.064 means."
    )
    file_timezone: Annotated[_Name, AfterValidator(check_timezone)] | None = Field(
        None, description="The time zone of times without an offset, if it is not the zone's."
    )
    encoding: Annotated[_Name, AfterValidator(_known_encoding)] | None = Field(
        None, description="The text's encoding, such as cp1251, if it is detected wrongly."
    )
    sheet: _Name | None = Field(None, description="The one sheet of a workbook to read.")

    def point_of(self, signal: Signal) -> str | None:
        """The name given for a signal's point. An empty one leaves the signal out."""
        name: str | None = getattr(self, signal.parameter)
        return name

    def unit_of(self, signal: Signal) -> str | None:
        return getattr(self, f"{signal.parameter}_unit", None)


def _usual_spelling(unit: object) -> object:
    return (recognise(unit) or unit) if isinstance(unit, str) else unit


def _signal_fields() -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for signal in SIGNALS.values():
        about = f"The column or point that holds {signal.name}. {signal.description}"
        fields[signal.parameter] = (_Name | None, Field(None, description=about))
        if units := units_of(signal.quantity):
            choice: Any = Literal[*units]
            fields[f"{signal.parameter}_unit"] = (
                Annotated[choice | None, BeforeValidator(_usual_spelling)],
                Field(None, description=f"The unit of {signal.parameter}, if the file has none."),
            )
    return fields


if TYPE_CHECKING:

    class ImportOptions(_FileOptions): ...

else:
    ImportOptions = create_model("ImportOptions", __base__=_FileOptions, **_signal_fields())
