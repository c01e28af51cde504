"""A site's weather forecast, as the API takes and gives it."""

from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, Field, model_validator

from app.api.types import ApiModel, Number, UtcTime
from app.zones.signals import SIGNALS


def _within_range(name: str, description: str) -> Any:
    signal = SIGNALS[name]
    return Field(default=None, ge=signal.lowest, le=signal.highest, description=description)


class ForecastPoint(ApiModel):
    time: UtcTime
    outdoor_temp_c: Number | None = _within_range("outdoor_temp_c", "The value at this time.")
    solar_w_m2: Number | None = _within_range("solar_w_m2", "The mean from now to the next time.")


class ForecastRequest(ApiModel):
    issued_at: UtcTime | None = Field(
        default=None, description="When the forecast was made. By default, now."
    )
    forecast: list[ForecastPoint] = Field(
        min_length=1,
        max_length=5000,
        fail_fast=True,
        description="Points up to six hours apart. Further apart, they leave a gap.",
        examples=[
            [
                {"time": "2026-01-15T08:00:00Z", "outdoor_temp_c": -1.5, "solar_w_m2": 40},
                {"time": "2026-01-15T09:00:00Z", "outdoor_temp_c": -0.4, "solar_w_m2": 130},
            ]
        ],
    )

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        if all(p.outdoor_temp_c is None and p.solar_w_m2 is None for p in self.forecast):
            raise ValueError("Give outdoor_temp_c or solar_w_m2 in the forecast's points")
        return self


class ForecastView(BaseModel):
    issued_at: datetime
    forecast: list[ForecastPoint]
    source: str | None = Field(default=None, description="Only if it was fetched: from where.")
    credit: str | None = Field(
        default=None, description="Show it, as a link, wherever this weather is shown."
    )
