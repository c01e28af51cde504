"""Versions as the API shows them."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from app.api.types import ApiModel, Serial
from app.findings import Finding
from app.identification.diagnostics import Trend
from app.identification.report import ModelReport
from app.zones.schemas import ListQuery
from app.zones.tables import Method

_HEAT_UNIT = (
    "The unit of `hvac_kw` and of every other heat here. It is not kW until a valve, stage or "
    "runtime has its rating."
)


def _with_one_error(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    """A union would report each of its members under a made-up field name."""
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("Give a version's number, or `active`") from None


VersionChoice = Annotated[Serial | Literal["active"], WrapValidator(_with_one_error)]


class PageQuery(ListQuery):
    limit: int = Field(default=100, ge=1, le=1000, description="Entries in a page.")


class FitSettings(BaseModel):
    """The settings that a run used."""

    method: Method
    timezone: str
    window_days: int = Field(description="More than the zone's, if the run widened it.")
    step_minutes: int | None = Field(description="Null where the data decided.")
    heat: dict[str, object] = Field(description="How the zone's heat was derived.")


class VersionHead(BaseModel):
    version: int = Field(description="1, 2, … in each zone.")
    active: bool = Field(description="Whether predictions and plans use it.")
    pinned: bool = Field(description="Whether it stays active when runs make new versions.")
    withheld: bool = Field(
        default=False,
        description="Whether the zone's `heat` settings have changed too much to use it.",
    )
    heat_unit: str = Field(default="kW", description=_HEAT_UNIT)
    created_at: datetime
    training_id: int | None = Field(description="The run that made it.")
    package_version: str = Field(description="The release of zonelearn that fitted it.")
    settings: FitSettings
    findings: list[Finding] = Field(description="The findings of its run.")


class Model(ModelReport, VersionHead):
    """An accepted model, rescaled if the zone's rating or COP has changed since its fit."""

    def without_unrated_figures(self) -> Self:
        """Leaves out the figures that have no meaning unless heat is in kW."""
        if self.heat_unit == "kW":
            return self
        summary = self.summary.model_copy(update={"solar_aperture_m2": None})
        return self.model_copy(update={"summary": summary, "rc_network": None})


class ModelList(BaseModel):
    models: list[Model]
    next: str | None = Field(description="The cursor of the next page, if there is one.")


class Activation(ApiModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"version": 1, "pinned": False}]})

    version: Serial = Field(strict=True, description="The version to serve.")
    pinned: StrictBool | None = Field(
        default=None,
        description="While pinned, runs still make versions but activate none. Left out, it is "
        "kept as it is.",
    )


class StepResponse(BaseModel):
    version: int
    hours: list[float] = Field(description="Since the input stepped up by one unit.")
    rise_k: dict[str, list[float]] = Field(description="By input, in K for a unit of it.")


class FrequencyResponse(BaseModel):
    version: int
    periods_h: list[float]
    gain_k: dict[str, list[float]] = Field(description="By input, in K for a unit of it.")
    phase_degrees: dict[str, list[float]] = Field(description="By input. Negative is a lag.")


class UnmeasuredHeat(BaseModel):
    """People, equipment and all else that no input explains. A constant load does not show."""

    version: int
    heat_unit: str = Field(description=_HEAT_UNIT)
    heat_kw: Trend = Field(description="Above its own floor, as means over each step.")
    weekly_kw: list[float | None] = Field(
        description="Its mean for each hour of the local week, from Monday 00:00."
    )


class LambdaPath(BaseModel):
    """The curves from which SPDIR's λ was chosen."""

    version: int
    lambdas: list[float] = Field(description="Falling.")
    solution_norm: list[float] = Field(description="The ℓ1 norm of w̄ at each λ.")
    residual_norm: list[float]


class Disturbance(BaseModel):
    version: int
    w_bar_k: Trend = Field(description="SPDIR's transformed disturbance w̄.")
