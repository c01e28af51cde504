"""Meter models, as the API takes and gives them."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from app.api.types import ApiModel, Serial
from app.findings import Finding
from app.planning.meter_fit import MeterReport


class MeterSummary(BaseModel):
    model_config = ConfigDict(from_attributes=True, populate_by_name=True)

    version: int = Field(validation_alias="number")
    active: bool = Field(description="Whether plans use it, unless it is withheld.")
    withheld: bool = Field(
        default=False, description="Whether a zone's `heat` settings have changed since the fit."
    )
    pinned: bool = Field(description="Whether it stays active when a later version is accepted.")
    created_at: datetime
    window_end: datetime = Field(description="The end of the readings that it was fitted on.")
    report: MeterReport
    findings: list[Finding]


class MeterModelView(MeterSummary):
    model: dict[str, Any] = Field(description="Its rates and weekly profiles, as they are stored.")


class MeterModelList(BaseModel):
    models: list[MeterSummary] = Field(description="The newest 200, newest first.")


class MeterActivation(ApiModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"version": 1, "pinned": True}]})

    version: Serial
    pinned: bool = Field(
        default=False, strict=True, description="Keep it active when later versions are accepted."
    )
