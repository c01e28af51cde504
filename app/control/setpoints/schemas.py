"""Setpoints and served plans, as the API gives them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.api.types import ApiModel, Cursor, UtcTime
from app.control.plan_schemas import SitePlan

Source = Literal["plan", "schedule"]
_NULL = "Null without a comfort schedule, and on `schedule` if its limits suit no ordinary room."


class Setpoints(BaseModel):
    source: Source = Field(
        description="`plan`: apply these setpoints. `schedule`: run on the building's own "
        "schedule. The setpoints are then the comfort limits in force."
    )
    heating_setpoint_c: float | None = Field(description=_NULL)
    cooling_setpoint_c: float | None = Field(description=_NULL)
    valid_until: datetime = Field(description="Drop the setpoints then, unless new ones came.")
    nudge_k: float = Field(description="The random offset that both setpoints include.")
    reason: str | None = Field(
        description="Why the source is `schedule`, as a stable code.", examples=["stale_readings"]
    )
    detail: str | None = Field(description="The reason in words, with its remedy.")
    plan_id: int | None = Field(description="The served plan that the setpoints come from.")


class SiteSetpoints(BaseModel):
    zones: dict[str, Setpoints] = Field(description="By id.")


class Following(BaseModel):
    """Whether the zone did what it was served, over the last day."""

    follows: bool
    judged_by: Literal["logged_setpoints", "temperature"]
    hours_compared: float
    hours_off: float = Field(description="Of those compared.")


class ServedPlanSummary(BaseModel):
    id: int
    made_at: datetime
    valid_until: datetime = Field(description="When the next plan replaced it, or it expires.")
    peak_so_far_kw: float = Field(description="The month's highest demand, as the plan was told.")


class ServedPlan(ServedPlanSummary):
    plan: SitePlan = Field(description="Before nudges. Numbers are rounded to four decimals.")


class ServedPlanQuery(ApiModel):
    at: UtcTime | None = Field(default=None, description="Only the plan in force at this time.")
    limit: int = Field(default=100, ge=1, le=10_000, description="Entries in a page.")
    cursor: Cursor = None


class ServedPlanPage(BaseModel):
    plans: list[ServedPlanSummary] = Field(description="The newest first.")
    kept_days: int = Field(description="How long a plan is kept after it was last served.")
    next: str | None = Field(description="The cursor of the next page, if there is one.")
