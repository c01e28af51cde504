"""Predictions and responses, as the API takes and gives them."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, TypeAdapter

from app.api.types import ApiModel, Number, Serial, UtcTime
from app.findings import Finding
from app.zones.signals import SIGNALS

MAX_HORIZON_HOURS = 7 * 24
MAX_STEPS = MAX_HORIZON_HOURS * 60


def number_or_array(lowest: float, highest: float) -> PlainValidator:
    """Unlike a plain union, its error names the field or the entry at fault, and does so once."""
    number: Any = Annotated[Number, Field(ge=lowest, le=highest)]
    array: Any = Annotated[list[number], Field(min_length=1, max_length=MAX_STEPS, fail_fast=True)]
    as_number, as_array = (TypeAdapter(kind).validate_python for kind in (number, array))
    return PlainValidator(
        lambda value: as_array(value) if isinstance(value, list) else as_number(value),
        json_schema_input_type=number | array,
    )


def _plausible(signal: str) -> PlainValidator:
    return number_or_array(SIGNALS[signal].lowest, SIGNALS[signal].highest)


PerStep = float | list[float]
_WEATHER: dict[str, Any] = {
    "outdoor_temp_c": [4.5, 4.0, 3.5, 3.0],
    "solar_w_m2": 0,
    "step_minutes": 60,
}


def example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [{**fields, **_WEATHER}]})


class ResponsesRequest(ApiModel):
    """Input i covers the step that begins at `start + i × step`. A number stands for an array."""

    model_config = example()

    outdoor_temp_c: Annotated[PerStep, _plausible("outdoor_temp_c")] | None = Field(
        default=None, description="Left out, it comes from the site's forecast."
    )
    solar_w_m2: Annotated[PerStep, _plausible("solar_w_m2")] | None = Field(
        default=None,
        description="Global horizontal irradiance, if the model uses it. "
        "Left out, it comes from the site's forecast.",
    )
    horizon_hours: Annotated[Number, Field(gt=0, le=MAX_HORIZON_HOURS)] | None = Field(
        default=None, description="Needed if no input is an array. Rounded up to whole steps."
    )
    step_minutes: Annotated[Number, Field(ge=0.1, le=MAX_HORIZON_HOURS * 60)] | None = Field(
        default=None, description="The model's, unless given."
    )
    start: UtcTime | None = Field(
        default=None,
        description="The time of the newest zone temperature, unless given. "
        "No later reading is used.",
    )
    version: Serial | None = Field(default=None, description="The active one, unless given.")
    max_age_minutes: Annotated[Number, Field(ge=0)] | None = Field(
        default=None,
        description="Refuse with 409 if the newest zone temperature is older than this, against "
        "`start` if given and the clock otherwise. Live controllers should send it.",
    )


class PredictionRequest(ResponsesRequest):
    """Input i covers the step that begins at `start + i × step`. A number stands for an array."""

    model_config = example(hvac_kw=[2, 2, 0.5, 0])

    hvac_kw: Annotated[PerStep, _plausible("hvac_kw")] = Field(
        description="Heat delivered to the zone: heating positive, cooling negative. "
        "Where heat has no rating, it is in the model's `heat_unit`, such as shares of full output."
    )


class ForecastAnswer(BaseModel):
    version: int = Field(description="The model that answered.")
    start: datetime
    step_minutes: float
    times: list[datetime] = Field(description="The end of each step.")
    warnings: list[Finding] = Field(description="Reasons to trust this answer less.")


class Prediction(ForecastAnswer):
    zone_temp_c: list[float] = Field(description="At each of `times`.")
    lower_c: list[float] = Field(description="The lower edge of the 90% band.")
    upper_c: list[float] = Field(description="The upper edge of the 90% band.")


class ZoneResponses(ForecastAnswer):
    """Temperature i is `free_response_c[i]` plus, for each j ≤ i, the change of heat at step j
    times `step_response_k_per_kw[i − j]`. Heat before the first step counts as 0."""

    state: list[float] = Field(description="x at `start`, for the model's `state_space`.")
    free_response_c: list[float] = Field(
        description="The temperature without HVAC heat. Beyond the state space's output, it holds "
        "the usual unmeasured heat and the correction from recent errors."
    )
    step_response_k_per_kw: list[float] = Field(
        description="The rise under 1 kW from `start` on, or under one `heat_unit` of the model."
    )
    band_half_width_k: list[float] = Field(description="Half the width of the 90% band.")
