"""Plans and a zone's saved settings for them, as the API takes and gives them."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from app.api.types import ApiModel, Number
from app.control.schemas import PerStep, Prediction, ResponsesRequest, example, number_or_array
from app.control.weekly import (
    COMFORT_RANGE_C,
    PRICE_RANGE,
    ComfortPeriod,
    TariffPeriod,
    check_whole_week,
)
from app.zones.signals import SIGNALS

MAX_PLAN_STEPS = 672

_MOST_KW = SIGNALS["hvac_kw"].highest
_Heat = Annotated[Number, Field(ge=-_MOST_KW, le=_MOST_KW)]
_Cop = Annotated[Number, Field(ge=0.1, le=30)]
_WHOLE_WEEK = (
    Field(min_length=1, max_length=400, fail_fast=True),
    AfterValidator(check_whole_week),
)


class PlantSettings(ApiModel):
    """What a zone can save and a request can override."""

    hvac_min_kw: _Heat | None = Field(
        default=None, description="Cooling capacity as a negative number, or 0 for heating only."
    )
    hvac_max_kw: _Heat | None = Field(
        default=None, description="Heating capacity, or 0 for cooling only."
    )
    heating_cop: _Cop | None = Field(
        default=None, description="Heat delivered for each kWh bought. 1 unless given."
    )
    cooling_cop: _Cop | None = Field(
        default=None, description="Heat removed for each kWh bought. 1 unless given."
    )
    demand_charge_per_kw: Annotated[Number, Field(ge=0, le=PRICE_RANGE[1])] | None = Field(
        default=None, description="Charged once, on the highest power drawn in any step."
    )
    max_ramp_kw_per_hour: Annotated[Number, Field(gt=0, le=1e9)] | None = Field(
        default=None, description="How fast heat may change, starting from the heat logged last."
    )
    band_margin: Annotated[Number, Field(ge=0, le=5)] | None = Field(
        default=None,
        description="The share of the prediction's band to keep inside the comfort limits: "
        "1 keeps the whole 90% band inside. 0 unless given.",
    )


class PlanSettings(PlantSettings):
    """Periods are in the zone's local time and cover the whole week. Later ones override."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "hvac_min_kw": 0,
                    "hvac_max_kw": 5,
                    "heating_cop": 3,
                    "comfort_schedule": [
                        {"min_c": 16, "max_c": 28},
                        {"start": "08:00", "end": "18:00", "min_c": 21, "max_c": 24},
                    ],
                    "tariff": [
                        {"price_per_kwh": 0.15},
                        {"start": "22:00", "end": "07:00", "price_per_kwh": 0.08},
                    ],
                }
            ]
        }
    )

    comfort_schedule: Annotated[list[ComfortPeriod], *_WHOLE_WEEK] | None = Field(
        default=None, description="Stands in for a request's `comfort_min_c` and `comfort_max_c`."
    )
    tariff: Annotated[list[TariffPeriod], *_WHOLE_WEEK] | None = Field(
        default=None, description="Stands in for a request's `price_per_kwh`."
    )


class PlanRequest(PlantSettings, ResponsesRequest):
    """What is left out comes from the zone's plan settings. A number stands for an array."""

    model_config = example(
        comfort_min_c=[17, 17, 21, 21],
        comfort_max_c=24,
        price_per_kwh=[0.08, 0.08, 0.35, 0.35],
        hvac_min_kw=0,
        hvac_max_kw=5,
    )

    comfort_min_c: Annotated[PerStep, number_or_array(*COMFORT_RANGE_C)] | None = Field(
        default=None, description="The lowest comfortable temperature at each step's end."
    )
    comfort_max_c: Annotated[PerStep, number_or_array(*COMFORT_RANGE_C)] | None = Field(
        default=None, description="The highest comfortable temperature at each step's end."
    )
    price_per_kwh: Annotated[PerStep, number_or_array(*PRICE_RANGE)] | None = Field(
        default=None,
        description="For energy bought in each step, in any currency. May be negative.",
    )
    peak_so_far_kw: Annotated[Number, Field(ge=0, le=10 * _MOST_KW)] = Field(
        default=0, description="The billing period's peak until now. Only more than it is charged."
    )


class PlanScore(BaseModel):
    cost: float = Field(description="Of the energy, plus any demand charge.")
    energy_kwh: float = Field(description="Energy bought: heat over its COP.")
    peak_kw: float = Field(description="The highest power drawn in any step.")
    discomfort_kelvin_hours: float = Field(description="Time × distance outside comfort limits.")


class Plan(PlanScore, Prediction):
    hvac_kw: list[float] = Field(description="The heat of each step, cooling negative.")
    setpoint_c: list[float] = Field(
        description="For a thermostat with one setpoint: the planned temperature at the step's end."
    )
    heating_setpoint_c: list[float] = Field(
        description="The planned temperature while the plan heats, and else the lower limit."
    )
    cooling_setpoint_c: list[float] = Field(
        description="The planned temperature while the plan cools, and else the upper limit."
    )
    comfort_min_c: list[float] = Field(description="As used.")
    comfort_max_c: list[float] = Field(description="As used.")
    price_per_kwh: list[float] = Field(description="As used.")
    baseline: PlanScore = Field(
        description="The figures of a thermostat that holds the comfort limit and does not look "
        "ahead. It is late when a limit tightens, so compare discomfort as well as cost."
    )
