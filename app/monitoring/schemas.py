"""The health of zones and sites, as the API gives it."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.control.setpoints.schemas import Following, Source
from app.feeds.weather_status import WeatherStatus
from app.findings import Finding
from app.training.tables import Status
from app.zones.schemas import ZoneQuery

Health = Literal["learning", "healthy", "drifting", "no_recent_data"]


class HorizonErrors(BaseModel):
    hours_ahead: float = Field(examples=[3])
    scored_hours: float = Field(description="How many hours of readings were forecast.")
    rmse_k: float
    expected_rmse_k: float = Field(description="What the model's band implies.")
    bias_k: float = Field(description="The mean error. Above zero, forecasts were too warm.")
    share_outside_band: float = Field(description="About 0.1 for a model that is right.")


class LiveErrors(BaseModel):
    """Forecasts of the newest day, given the recorded inputs, on readings newer than the model."""

    version: int
    until: datetime = Field(description="The time of the newest zone temperature that was used.")
    horizons: list[HorizonErrors] = Field(description="Empty while there is too little to score.")
    drifting: bool
    missing_signals: list[str] = Field(description="Inputs of the model that have stopped coming.")


class LastTraining(BaseModel):
    id: int
    status: Status
    reason: str | None = Field(description="Why it made no version.")


class ZoneControl(BaseModel):
    source: Source = Field(description="What `GET …/setpoints` answers now.")
    reason: str | None = Field(description="Why that is `schedule`.")
    following: Following | None = Field(description="Null until readings show it.")


class ZoneHealth(BaseModel):
    zone: str = Field(examples=["office-2"])
    site: str | None
    status: Health
    reason: str = Field(examples=["Version 4 forecasts as well as its band promises."])
    newest_temperature_at: datetime | None
    active_version: int | None
    pinned: bool
    trained_until: datetime | None = Field(description="The end of the active version's data.")
    last_training: LastTraining | None = Field(description="The newest run that has ended.")
    live_errors: LiveErrors | None = Field(description="Of the active version.")
    control: ZoneControl | None = Field(
        default=None, description="Null unless the zone's site has `replan_every_minutes`."
    )
    warnings: list[Finding] = Field(
        default=[],
        description="Faults of the zone's clock and control, and of its site's weather feed.",
    )


class SiteControl(BaseModel):
    replan_every_minutes: int
    planned_at: datetime | None = Field(description="The scheduler's last turn at this site.")
    due_at: datetime | None = Field(description="Its next, unless an input changes before then.")
    zones_on_plan: int
    zones_on_schedule: int


class SiteHealth(BaseModel):
    site: str
    status: Literal["ok", "needs_attention"] = Field(description="`ok` if there is no warning.")
    zones: dict[Health, int] = Field(description="How many are in each state.")
    weather: WeatherStatus | None = Field(description="Null without a `weather_source`.")
    control: SiteControl | None = Field(description="Null without `replan_every_minutes`.")
    findings: list[Finding] = Field(description="One for each cause. `evidence.zones` names them.")


class HealthQuery(ZoneQuery):
    status: Health | None = Field(default=None, description="Only the zones in this state.")


class HealthPage(BaseModel):
    zones: list[ZoneHealth]
    next: str | None = Field(description="The cursor of the next page, if there is one.")
