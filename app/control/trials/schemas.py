"""Trials and their results, as the API takes and gives them."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from app.api.types import ApiModel
from app.findings import Finding

MAX_TRIAL_DAYS = 366
_OWN_CONTROLLER = (
    "True if a controller of yours applies plans on their days, in place of served setpoints. "
    "Otherwise a trial in which this service served no plans gives no saving."
)


def _date_only(value: object) -> object:
    if isinstance(value, dt.date) or (isinstance(value, str) and len(value) == 10 and "-" in value):
        return value
    raise ValueError("Give a local date without a time, like 2026-01-12")


_LocalDate = Annotated[
    dt.date, Field(ge=dt.date(1971, 1, 1), le=dt.date(2190, 1, 1)), BeforeValidator(_date_only)
]


class TrialRequest(ApiModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"start": "2024-01-08", "days": 56}]})

    start: _LocalDate | None = Field(
        default=None, description="The first local date. It may be past. By default, tomorrow."
    )
    days: int = Field(
        default=56,
        strict=True,
        ge=2,
        le=MAX_TRIAL_DAYS,
        description="A result needs 14 at least. A multiple of 14 balances every weekday.",
    )
    own_controller: bool = Field(default=False, strict=True, description=_OWN_CONTROLLER)


class TrialDay(BaseModel):
    date: dt.date
    control: Literal["plans", "baseline"] = Field(
        description="On a `baseline` day the building runs on its own schedule."
    )


class TrialView(BaseModel):
    id: int
    site: str
    status: Literal["scheduled", "running", "finished"]
    start: dt.date
    created_at: dt.datetime
    created_by: str
    own_controller: bool = Field(default=False, description=_OWN_CONTROLLER)
    days: list[TrialDay]


class TrialList(BaseModel):
    trials: list[TrialView] = Field(description="The newest first.")


class Percent(BaseModel):
    """A saving, with its 90% interval. Below zero, plans did worse."""

    value: float
    lower: float
    upper: float


class ByArm(BaseModel):
    plans: float
    baseline: float


class MeteredDay(TrialDay):
    """As metered, not adjusted. Null for a day that has not ended, or has a gap."""

    cost: float | None = None
    energy_kwh: float | None = None
    peak_kw: float | None = Field(default=None, description="The highest quarter hour.")
    outdoor_temp_c: float | None = Field(default=None, description="The day's mean.")
    discomfort_kelvin_hours: float | None = Field(default=None, description="Of the mean zone.")
    hours_on_plans: float = Field(default=0, description="How long the mean zone had a plan.")


class TrialResult(TrialView):
    """Savings are for running on plans every day, adjusted for weather and day type.

    They are null while the trial cannot tell, and `findings` then has a refusal that says why.
    """

    summary: str = Field(description="The result in a sentence or two.")
    saving_percent: Percent | None = Field(
        default=None, description="Of the bill for energy on `meters`, without the demand charge."
    )
    hvac_saving_percent: Percent | None = Field(
        default=None,
        description="The same on HVAC's own meters, where the site has those as well.",
    )
    energy_saving_percent: Percent | None = Field(
        default=None, description="Of the kWh of electricity and gas on `meters`."
    )
    peak_saving_percent: Percent | None = Field(
        default=None, description="Of a day's highest quarter hour of electric power."
    )
    carried_over_percent: float | None = Field(
        default=None,
        description="The part of `saving_percent` that shows on later days, through stored heat.",
    )
    daily_cost: ByArm | None = Field(default=None, description="Adjusted, like the saving.")
    highest_peak_kw: ByArm | None = Field(default=None, description="Over all days, as metered.")
    discomfort_kelvin_hours: ByArm | None = Field(
        default=None, description="Time × distance outside comfort limits, for a mean zone and day."
    )
    demand_charge: str = Field(description="How the demand charge is treated.")
    meters: list[str] = Field(description="The signals that make up the bill.")
    days_used: int = Field(description="Days that have ended, with no gap in those meters.")
    daily: list[MeteredDay]
    findings: list[Finding]
