"""What a user can say about a file. The query and the command line both take these."""

import codecs
import re
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, create_model

from app.measurements.units import readable_units, recognise
from app.zones.signals import SIGNALS, SIGNALS_BY_PARAMETER, Signal
from app.zones.timezones import check_timezone

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,6}(\.[0-9]+)?")
_Name = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$")]


RuntimeUnit = Literal["s", "min", "h"]
IntervalStamp = Literal["start", "end"]
FullScale = Annotated[float, Field(ge=1e-6, le=1e12, allow_inf_nan=False)]
_STATE_VALUES = {word: value for name in ("hvac_mode", "on_off") for word, value in
                 SIGNALS[name].words.items()}  # fmt: skip


def parse_states(text: str) -> dict[str, float]:
    """`1=off,2=on` as each state, in lower case, with the number that it stands for."""
    states = {}
    for pair in text.lower().split(","):
        state, _, meaning = (part.strip() for part in pair.partition("="))
        if not state or not (meaning in _STATE_VALUES or _PLAIN_NUMBER.fullmatch(meaning)):
            raise ValueError("Give each state with its meaning, as in 1=off,2=on or low=1,high=2")
        states[state] = _STATE_VALUES[meaning] if meaning in _STATE_VALUES else float(meaning)
    return states


def _checked_states(text: str) -> str:
    parse_states(text)
    return text


States = Annotated[_Name, AfterValidator(_checked_states)]


class Spelling(BaseModel):
    """How a point's numbers are to be read."""

    unit: str | None = None
    full_scale: FullScale | None = Field(default=None, description="The number that means 100%.")
    states: States | None = Field(default=None, description="What each state means: 1=off,2=on.")
    runtime_unit: RuntimeUnit | None = Field(default=None, description="The unit of a runtime.")
    energy_per_interval: bool | None = Field(
        default=None, description="True for the energy of each interval, and not a meter's count."
    )
    interval_stamp: IntervalStamp | None = Field(
        default=None, description="Where in its interval a runtime or an energy is stamped."
    )

    @property
    def is_plain(self) -> bool:
        """Whether the unit is all that it takes to read a number."""
        return not (self.full_scale or self.states or self.runtime_unit or self.energy_per_interval)

    def over(self, other: "Spelling | None") -> "Spelling":
        """This one, with what it leaves open taken from the other."""
        layers = [each for each in (other, self) if each]
        values = [(name, getattr(each, name)) for each in layers for name in Spelling.model_fields]
        return Spelling.model_construct(**{k: value for k, value in values if value is not None})


class SavedPoint(Spelling):
    """How a signal was last imported. It has no name if the file had none that identifies it."""

    name: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


def _known_time(text: str) -> str:
    with suppress(ValueError):
        if 1970 < datetime.fromisoformat(text).year < 2200:
            return text
    raise ValueError("Give a time such as 2025-01-20T00:00")


def _known_encoding(name: str) -> str:
    with suppress(LookupError, ValueError):
        "0".encode(name)
        if (usual := codecs.lookup(name).name) not in _NOT_FOR_FILES:
            return usual
    raise ValueError("Give a text encoding, such as utf-8, cp1252 or shift_jis")


def _usual_spelling(unit: object) -> object:
    return (recognise(unit) or unit) if isinstance(unit, str) else unit


class FileOptions(BaseModel):
    """The options that are not about one signal."""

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
    start_time: Annotated[_Name, AfterValidator(_known_time)] | None = Field(
        None, description="When a column of elapsed times is zero, such as 2025-01-20T00:00."
    )
    elapsed_unit: RuntimeUnit | None = Field(
        None, description="The unit of elapsed times, if it is not seconds or in the header."
    )
    temperature_unit: Annotated[
        Literal["degC", "degF", "K"] | None, BeforeValidator(_usual_spelling)
    ] = Field(None, description="The unit of every temperature that has no other.")
    runtime_unit: RuntimeUnit | None = Field(
        None, description="Read on_off or stage as the time run in each interval, in this unit."
    )
    energy_per_interval: bool | None = Field(
        None,
        description="true if energy is what each interval used, false if it is a meter's count. "
        "By default the values tell.",
    )
    interval_stamp: IntervalStamp | None = Field(
        None,
        description="Whether a runtime or an energy is stamped at the start of its interval "
        "(the default) or at the end.",
    )

    @property
    def names_points(self) -> bool:
        """Whether the user has chosen any point."""
        return bool(self.signal) or any(self.point_of(s) is not None for s in SIGNALS.values())

    def spelling_of(self, signal: Signal) -> Spelling:
        counted = signal.quantity in ("energy", "power")
        runs = signal.name in ("on_off", "stage")
        return Spelling.model_construct(
            unit=self.unit_of(signal),
            full_scale=getattr(self, f"{signal.parameter}_full_scale", None),
            states=getattr(self, f"{signal.parameter}_states", None),
            runtime_unit=self.runtime_unit if runs else None,
            energy_per_interval=self.energy_per_interval if counted else None,
            interval_stamp=self.interval_stamp if counted or runs else None,
        )

    def point_of(self, signal: Signal) -> str | None:
        """The name given for a signal's point. An empty one leaves the signal out."""
        name: str | None = getattr(self, signal.parameter)
        return name

    def unit_of(self, signal: Signal) -> str | None:
        return getattr(self, f"{signal.parameter}_unit", None)


def _signal_fields() -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for signal in SIGNALS.values():
        about = f"The column or point that holds {signal.name}. {signal.description}"
        fields[signal.parameter] = (_Name | None, Field(None, description=about))
        if units := readable_units(signal.quantity):
            choice: Any = Literal[*units]
            fields[f"{signal.parameter}_unit"] = (
                Annotated[choice | None, BeforeValidator(_usual_spelling)],
                Field(None, description=f"The unit of {signal.parameter}, if the file has none."),
            )
        if signal.quantity == "percent" or signal.name == "on_off":
            about = f"The number that means 100% in {signal.parameter}, such as 255."
            field = Field(None, description=about)
            fields[f"{signal.parameter}_full_scale"] = (FullScale | None, field)
        if signal.quantity == "state":
            about = f"What each state of {signal.parameter} means, as in 1=off,2=on."
            fields[f"{signal.parameter}_states"] = (States | None, Field(None, description=about))
    return fields


if TYPE_CHECKING:

    class ImportOptions(FileOptions): ...

else:
    ImportOptions = create_model("ImportOptions", __base__=FileOptions, **_signal_fields())
