"""Zones, sites, excluded periods and closures, as the API takes and gives them."""

import re
from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from app.api.types import (
    EARLIEST_TIME,
    LATEST_TIME,
    ApiModel,
    Cursor,
    FreeText,
    Identifier,
    Number,
    UtcTime,
)
from app.zones.closed_periods import check_holidays_code
from app.zones.heat_source import METERED, HeatSource
from app.zones.signals import SIGNALS, SITE_SIGNALS, Stamp
from app.zones.tables import DEFAULT_WINDOW_DAYS, Method, WeatherSource
from app.zones.timezones import check_timezone


def one_of(names: tuple[str, ...]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"Unknown signal. Choose from {', '.join(names)}")
        return name

    return AfterValidator(check)


def _number_only(value: object) -> object:
    if isinstance(value, bool | str):
        raise ValueError("Give a whole number")
    return value


def _date_or_time(value: object, as_time: ValidatorFunctionWrapHandler) -> object:
    if not (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)):
        return as_time(value)
    day = date.fromisoformat(value)
    if not EARLIEST_TIME.year <= day.year < LATEST_TIME.year:
        raise ValueError(f"Give a date from {EARLIEST_TIME.year} to {LATEST_TIME.year - 1}")
    return day


# Unlike a strict integer, this takes 15.0.
_WHOLE = BeforeValidator(_number_only)
_SIGNAL_NAMES: dict[str, Any] = {"enum": list(SIGNALS)}
_SITE_SIGNAL_NAMES: dict[str, Any] = {"enum": list(SITE_SIGNALS)}
SignalName = Annotated[str, one_of(tuple(SIGNALS)), Field(json_schema_extra=_SIGNAL_NAMES)]
SiteSignalName = Annotated[str, one_of(SITE_SIGNALS), Field(json_schema_extra=_SITE_SIGNAL_NAMES)]
Timezone = Annotated[str, AfterValidator(check_timezone)]
HolidaysCode = Annotated[str, Field(max_length=100), AfterValidator(check_holidays_code)]
# A time, or a `date` where only a date was given.
DateOrTime = Annotated[
    UtcTime,
    WrapValidator(_date_or_time),
    WithJsonSchema({"anyOf": [{"type": "string", "format": f} for f in ("date-time", "date")]}),
]
_ON_CHANGE = "Signals that are logged only when they change. Each value holds until the next."
_MEANS = (
    "Signals that are means over the interval that starts or ends at their time, such as "
    '`{"hvac_kw": "end"}`.'
)


class ZoneSettings(ApiModel):
    """Settings that are left out keep their value, or take their default in a new zone."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"timezone": "Europe/Berlin"}]})

    timezone: Timezone | None = Field(
        default=None, description="IANA name. A new zone needs it, unless it has a site."
    )
    site: Identifier | None = Field(
        default=None, description="The site whose time zone, weather and forecast the zone shares."
    )
    method: Method = Field(default="auto", description="`auto` fits both and keeps the better.")
    step_minutes: Annotated[int, Field(ge=1, le=360), _WHOLE] | None = Field(
        default=None, description="The model's step. With null it is chosen from the data."
    )
    window_days: Annotated[int, Field(ge=7, le=366), _WHOLE] | None = Field(
        default=DEFAULT_WINDOW_DAYS,
        description="Days of readings that a run learns from. Unless it is set, or with null, "
        "it is 28, widened up to 112 where those hold too little.",
    )
    retrain_every_minutes: Annotated[int, Field(ge=1, le=527_040), _WHOLE] | None = Field(
        default=1440, description="With null the zone is trained on request only."
    )
    heat: HeatSource = Field(default=METERED, description="How HVAC heat is derived.")
    logged_on_change: list[SignalName] = Field(default=[], max_length=50, description=_ON_CHANGE)
    interval_means: dict[SignalName, Stamp] = Field(default={}, description=_MEANS)


class ZoneView(BaseModel):
    model_config = ConfigDict(from_attributes=True, populate_by_name=True)

    id: str = Field(validation_alias="name", examples=["office-2"])
    timezone: str = Field(examples=["Europe/Berlin"])
    site: str | None = Field(validation_alias="site_name")
    method: Method
    step_minutes: int | None
    window_days: int
    window_chosen: bool = Field(description="If false, a run may widen `window_days`.")
    retrain_every_minutes: int | None
    heat: HeatSource
    logged_on_change: list[str]
    interval_means: dict[str, Stamp]
    newest_temperature_at: datetime | None = Field(description="Of the newest zone temperature.")
    created_at: datetime


class ListQuery(ApiModel):
    limit: int = Field(default=1000, ge=1, le=10_000, description="Entries in a page.")
    cursor: Cursor = None


class ZoneQuery(ListQuery):
    site: Identifier | None = Field(default=None, description="Only the zones of this site.")


class ZonePage(BaseModel):
    zones: list[ZoneView]
    next: str | None = Field(description="The cursor of the next page, if there is one.")


class SiteSettings(ApiModel):
    """Settings that are left out keep their value, or take their default in a new site."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"timezone": "Europe/Berlin"}]})

    timezone: Timezone | None = Field(
        default=None, description="IANA name, for all of its zones. A new site needs it."
    )
    logged_on_change: list[SiteSignalName] = Field(
        default=[], max_length=50, description=_ON_CHANGE
    )
    interval_means: dict[SiteSignalName, Stamp] = Field(default={}, description=_MEANS)
    forecast_max_age_hours: Annotated[int, Field(ge=1, le=384), _WHOLE] = Field(
        default=24, description="A weather forecast issued longer ago than this is not used."
    )
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = Field(
        default=None, description="Degrees north."
    )
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = Field(
        default=None, description="Degrees east."
    )
    weather_source: WeatherSource | None = Field(
        default=None,
        description="Where to fetch forecasts and missing past weather. It needs `latitude` and "
        "`longitude`. With null, nothing is fetched.",
    )
    holidays: HolidaysCode | None = Field(
        default=None,
        description="The site is closed on the public holidays of this country or region, such "
        "as `US` or `DE-BY`.",
    )


class SiteView(BaseModel):
    model_config = ConfigDict(from_attributes=True, populate_by_name=True)

    id: str = Field(validation_alias="name", examples=["campus"])
    timezone: str = Field(examples=["Europe/Berlin"])
    logged_on_change: list[str]
    interval_means: dict[str, Stamp]
    forecast_max_age_hours: int
    latitude: float | None
    longitude: float | None
    weather_source: WeatherSource | None
    holidays: str | None
    created_at: datetime


class SitePage(BaseModel):
    sites: list[SiteView]
    next: str | None = Field(description="The cursor of the next page, if there is one.")


class ExclusionRequest(ApiModel):
    start: UtcTime = Field(description="From this time on.", examples=["2026-01-12T06:00:00Z"])
    end: UtcTime = Field(description="Before this time.", examples=["2026-01-14T18:00:00Z"])
    note: FreeText = Field(default="", description="Why.", examples=["Windows being replaced"])

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("Give an end that is later than the start")
        return self


class Exclusion(BaseModel):
    """A period that no fit learns from. Its readings stay stored."""

    id: str = Field(examples=["9c1e44b07a52"])
    start: datetime
    end: datetime
    note: str
    created_at: datetime
    created_by: str = Field(description="The name of the key that excluded it.")


class ExclusionList(BaseModel):
    exclusions: list[Exclusion]


class ClosureRequest(ApiModel):
    start: DateOrTime = Field(
        description="Closed from this time, or from the start of this local date.",
        examples=["2026-12-24"],
    )
    end: DateOrTime = Field(
        description="Closed until this time, or until the end of this local date.",
        examples=["2026-12-31"],
    )
    note: FreeText = Field(default="", description="Why.", examples=["Winter break"])


class Closure(BaseModel):
    """A period in which a zone or a whole site is empty."""

    id: str = Field(examples=["9c1e44b07a52"])
    start: datetime
    end: datetime
    note: str
    created_at: datetime
    created_by: str = Field(description="The name of the key that added it.")


class PublicHoliday(BaseModel):
    date: date
    name: str


class ClosureList(BaseModel):
    closures: list[Closure]
    site_closures: list[Closure] = Field(description="For a zone, those of its site.")
    holidays: list[PublicHoliday] = Field(description="The site's, for the next twelve months.")
