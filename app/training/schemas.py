"""Runs as the API takes and shows them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from app.api.types import ApiModel, Number, UtcTime
from app.findings import Finding
from app.training.tables import RunStatus, Status, Trigger
from app.versions.schemas import FitSettings
from app.zones.tables import Method


class TrainingRequest(ApiModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"method": "auto"}]})

    method: Method | None = Field(default=None, description="For this run. Default: the zone's.")
    until: UtcTime | None = Field(
        default=None, description="Use no later reading. Default: up to the newest."
    )
    activate: StrictBool = Field(
        default=True, description="False stores the version without serving it."
    )


class Training(BaseModel):
    """One run."""

    model_config = ConfigDict(from_attributes=True)

    id: int
    status: Status = Field(
        description="`rejected` means that the data gave no reliable model; `failed` is a fault "
        "of the service."
    )
    version: int | None = Field(description="The version that an accepted run made.")
    activated: bool = Field(
        description="Whether that version became the active one. It does not while the zone is "
        "pinned, or with `activate: false`."
    )
    findings: list[Finding]
    trigger: Trigger = Field(description="What started the run.")
    requested_by: str | None = Field(description="The name of the key that asked for it.")
    until: datetime | None = Field(description="As it was asked for.")
    activate: bool = Field(description="As it was asked for.")
    settings: FitSettings | None = Field(description="Set once there is a verdict.")
    progress: float = Field(description="From 0 to 1.")
    stage: str | None = Field(description="What a running run is doing.")
    attempt: int = Field(description="How often it was started: again after each restart.")
    created_at: datetime
    due_at: datetime = Field(description="It does not start earlier. A retry waits for this.")
    started_at: datetime | None
    finished_at: datetime | None
    cpu_seconds: float | None = Field(description="Spent on loading, fitting and checking.")


class TrainingList(BaseModel):
    trainings: list[Training]
    next: str | None = Field(description="The cursor of the next page, if there is one.")
    next_due_at: datetime | None = Field(
        description="When the next scheduled run is due, if there are new readings. Null before "
        "the first run, and for a zone that trains on request only."
    )


class MeterTraining(BaseModel):
    """The fit of the site's meter model."""

    status: RunStatus = Field(description="As for a zone's run, or `skipped` without a meter.")
    version: int | None = Field(description="The meter model that an accepted fit made.")
    activated: bool = Field(description="Whether plans now use this fit.")
    findings: list[Finding]


class SiteTrainingSummary(BaseModel):
    id: int
    status: Literal["queued", "running", "finished"]
    progress: float = Field(description="From 0 to 1.")
    counts: dict[Status, int] = Field(description="How many of the zones' runs have each status.")
    meter_model: MeterTraining
    trigger: Trigger = Field(description="Only a `request` has runs of zones.")
    requested_by: str | None = Field(description="The name of the key that asked for it.")
    created_at: datetime
    finished_at: datetime | None


class SiteTraining(SiteTrainingSummary):
    """A run for each zone of a site, then one for the site's meter model."""

    zones: dict[str, Training] = Field(description="Each zone's run, by the zone's id.")


class SiteTrainingList(BaseModel):
    trainings: list[SiteTrainingSummary]
    next: str | None = Field(description="The cursor of the next page, if there is one.")


class ExperimentRequest(ApiModel):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"comfort_min_c": 20, "comfort_max_c": 23}]}
    )

    comfort_min_c: Number = Field(ge=-40, le=60, description="No setpoint will be lower.")
    comfort_max_c: Number = Field(ge=-40, le=60, description="No setpoint will be higher.")
    start: UtcTime | None = Field(default=None, description="Default: the next full hour.")
    days: Number | None = Field(
        default=None, ge=1, le=60, description="Default: as many as this comfort range needs."
    )
