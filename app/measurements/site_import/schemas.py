"""A site import's options, its mapping of points to zones, and its report."""

import re
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from app.measurements.files.limits import MAX_POINTS
from app.measurements.files.options import DateOrder, Spelling
from app.measurements.files.report import Skipped
from app.measurements.site_import.roles import Mode
from app.measurements.units import readable_units, recognise
from app.zones.heat_source import HeatSource
from app.zones.signals import METER_SIGNALS, SIGNALS, SITE_SIGNALS

_MOST_WILDCARDS = 3
_EXAMPLE: dict[str, Any] = {
    "points": [{"name": "B12.RT", "signal": "zone_temp_c", "zones": ["B12"], "unit": "degC"}],
    "zones": [{"id": "B12", "heat": {"kind": "valve", "rated_kw": 2.5}}],
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def check_pattern(text: str) -> str:
    once = text.count("{zone}") == text.count("{point}") == 1
    if text != "auto" and (not once or text.count("*") > _MOST_WILDCARDS or _CONTROL.search(text)):
        raise ValueError("Give auto, or a pattern such as {zone}.{point}, with * for any text")
    return text


def _zone_id(text: str) -> str:
    if _CONTROL.search(text) or text.strip() in ("", ".", ".."):
        raise ValueError("Give a zone's id, without control characters")
    return text


ZonePattern = Annotated[str, Field(max_length=200), AfterValidator(check_pattern)]
ZoneId = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_zone_id)]


class MappedPoint(Spelling):
    model_config = ConfigDict(extra="forbid")

    name: str = Field(min_length=1, max_length=1000, description="As the import's report has it.")
    signal: str | None = Field(
        default=None,
        description="Null leaves the point out.",
        json_schema_extra={"enum": [*SIGNALS, None]},
    )
    zones: list[ZoneId] = Field(
        default=[], description="The zones that get it. None for the site's weather and meters."
    )
    mode: Mode | None = Field(
        default=None, description="Whether this valve, runtime or input heats or cools."
    )

    @model_validator(mode="after")
    def _suits_its_signal(self) -> Self:
        if self.signal is None:
            return self
        if self.signal not in SIGNALS:
            raise ValueError(f"Unknown signal. Choose from {', '.join(SIGNALS)}")
        if not self.zones and self.signal not in SITE_SIGNALS:
            raise ValueError(f"Give the zones that get {self.signal} from '{self.name}'")
        if self.zones and self.signal in METER_SIGNALS:
            raise ValueError(f"{self.signal} is the site's. Leave its zones empty")
        units = readable_units(SIGNALS[self.signal].quantity)
        self.unit = self.unit and (recognise(self.unit) or self.unit)
        if self.unit and self.unit not in units:
            raise ValueError(f"Give '{self.name}' one of the units {', '.join(units) or 'null'}")
        return self


class MappedZone(BaseModel):
    model_config = ConfigDict(extra="forbid")

    id: ZoneId
    heat: HeatSource


class SiteMapping(BaseModel):
    """Where each point goes. Points that it does not list are recognised by their names."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [_EXAMPLE]})

    pattern: ZonePattern = Field(default="auto", description="As an import's `zones`.")
    date_order: DateOrder | None = Field(default=None, description="For files that do not tell.")
    points: list[MappedPoint] = Field(
        default=[],
        max_length=MAX_POINTS,
    )
    zones: list[MappedZone] = Field(
        default=[], max_length=MAX_POINTS, description="The heat that the next import gives a zone."
    )

    @model_validator(mode="after")
    def _nothing_is_mapped_twice(self) -> Self:
        names: set[str] = set()
        for point in self.points:
            if point.name in names:
                raise ValueError(f"List the point '{point.name}' once, with all its zones")
            names.add(point.name)
        return self


class Preview(BaseModel):
    """Means over equal parts of the time from `start` to `end`, null where there is no value."""

    start: datetime
    end: datetime
    values: list[float | None]


class ReportedPoint(BaseModel):
    name: str
    unit: str | None = Field(description="The unit it was read in, or that the file states.")
    preview: Preview | None = Field(
        default=None, description="In a dry run: in SI if it is used, and as written if not."
    )


class UsedPoint(ReportedPoint):
    signal: str
    values: int = Field(description="How many of its values were taken.")
    guess: str | None = Field(description="What was guessed about it, if anything.")


class UnusedPoint(ReportedPoint):
    reason: str


class ImportedZone(BaseModel):
    id: str
    created: bool = Field(description="Whether the import makes the zone, or would.")
    heat: HeatSource | None = Field(description="Null if no point tells the zone's heat.")
    heat_in_kw: bool = Field(description="False while the heat lacks a rating.")
    points: list[UsedPoint]
    logged_on_change: list[str] = Field(description="Signals that seem to be logged on change.")
    notes: list[str] = Field(description="What was guessed about the zone, and what it lacks.")


class SkippedFile(BaseModel):
    name: str
    reason: str


class Missing(BaseModel):
    code: str
    parameter: str | None = Field(description="The option that settles it.")
    detail: str


class SiteReport(BaseModel):
    zones: list[ImportedZone]
    site_points: list[UsedPoint] = Field(description="Weather and meters.")
    unused: list[UnusedPoint] = Field(description="Points that fit nowhere.")
    missing: list[Missing] = Field(
        description="In a dry run: what the import would be refused for."
    )
    mapping: SiteMapping = Field(description="Correct it, and PUT it as the site's import-mapping.")
    files: int
    skipped_files: list[SkippedFile] = Field(description="Those that hold no readings.")
    rows: int = Field(description="Rows that hold a time.")
    values: int = Field(description="Values taken, over all zones and signals.")
    start: datetime | None
    end: datetime | None
    skipped: list[Skipped]
    warnings: list[str] = Field(description="What was assumed, and how to say otherwise.")
