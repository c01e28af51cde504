"""Plans and their saved settings, for a zone and for a site, as the API takes and gives them."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator

from app.api.types import ApiModel, Number, UtcTime
from app.control.schemas import (
    MAX_HORIZON_HOURS,
    PerStep,
    Prediction,
    ResponsesRequest,
    example,
    number_or_array,
)
from app.control.weekly import (
    COMFORT_RANGE_C,
    PRICE_RANGE,
    ComfortPeriod,
    TariffPeriod,
    check_whole_week,
)
from app.findings import Finding
from app.planning.problem import Score
from app.zones.signals import SIGNALS

MAX_PLAN_STEPS = 672
MAX_ZONE_STEPS = 48_000
"""Zones times steps in a site's plan: 500 zones for 48 hours at 30 minutes."""

_MOST_KW = SIGNALS["hvac_kw"].highest
_Heat = Annotated[Number, Field(ge=-_MOST_KW, le=_MOST_KW)]
_Cop = Annotated[Number, Field(ge=0.1, le=30)]
_Power = Annotated[Number, Field(ge=0, le=10 * _MOST_KW)]
_Charge = Annotated[Number, Field(ge=0, le=PRICE_RANGE[1])]
_Margin = Annotated[Number, Field(ge=0, le=5)]
_Nudge = Annotated[Number, Field(ge=0, le=2)]
_Fuel = Literal["electricity", "gas"]
_PEAK_SO_FAR = (
    "The highest demand so far in this billing period. The plan pays the demand charge only on a "
    "peak above it."
)
_WHOLE_WEEK = (
    Field(min_length=1, max_length=400, fail_fast=True),
    AfterValidator(check_whole_week),
)


def _plausible(signal: str) -> PlainValidator:
    return number_or_array(SIGNALS[signal].lowest, SIGNALS[signal].highest)


class PlantSettings(ApiModel):
    """What a zone can save and a request can override."""

    hvac_min_kw: _Heat | None = Field(
        default=None,
        description="Cooling capacity as a negative number, or 0 for heating only. "
        "By default, the most that the logs show.",
    )
    hvac_max_kw: _Heat | None = Field(
        default=None,
        description="Heating capacity, or 0 for cooling only. "
        "By default, the most that the logs show.",
    )
    heating_cop: _Cop | None = Field(
        default=None,
        description="Heat delivered for each kWh bought. "
        "By default the COP in the zone's `heat`, then the site's, then 1.",
    )
    cooling_cop: _Cop | None = Field(
        default=None,
        description="Heat removed for each kWh bought. "
        "By default the COP in the zone's `heat`, then the site's, then 1.",
    )
    demand_charge_per_kw: _Charge | None = Field(
        default=None, description="Charged once, on the highest power drawn in any step."
    )
    max_ramp_kw_per_hour: Annotated[Number, Field(gt=0, le=1e9)] | None = Field(
        default=None, description="How fast heat may change, starting from the heat logged last."
    )
    min_running_kw: Annotated[Number, Field(ge=0, le=_MOST_KW)] | None = Field(
        default=None,
        description="The plant is off, or moves at least this much heat. Positive for cooling too.",
    )
    min_run_minutes: Annotated[Number, Field(ge=0, le=24 * 60)] | None = Field(
        default=None,
        description="Once started, the plant runs at least this long. Needs `min_running_kw`.",
    )
    band_margin: _Margin | None = Field(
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
    heating_fuel: _Fuel | None = Field(
        default=None,
        description="What heating buys in a site's plan that has no meter model. "
        "By default the site's, then electricity.",
    )
    max_nudge_k: _Nudge | None = Field(
        default=None, description="The largest nudge, in place of the site's. 0 for none."
    )


class SitePlanSettings(ApiModel):
    """Periods are in local time and cover the whole week. A zone's own settings win."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "comfort_schedule": [
                        {"min_c": 16, "max_c": 28},
                        {"start": "08:00", "end": "18:00", "min_c": 21, "max_c": 24},
                    ],
                    "tariff": [
                        {"price_per_kwh": 0.15},
                        {"start": "22:00", "end": "07:00", "price_per_kwh": 0.08},
                    ],
                    "demand_charge_per_kw": 15,
                    "gas_price_per_kwh": 0.04,
                }
            ]
        }
    )

    comfort_schedule: Annotated[list[ComfortPeriod], *_WHOLE_WEEK] | None = Field(
        default=None, description="During a closure, its widest limits apply."
    )
    tariff: Annotated[list[TariffPeriod], *_WHOLE_WEEK] | None = Field(
        default=None, description="The price of electricity wherever no dated price is stored."
    )
    demand_charge_per_kw: _Charge | None = Field(
        default=None, description="Charged once a billing period, on the building's highest power."
    )
    gas_price_per_kwh: _Charge | None = Field(
        default=None, description="Without it, gas is priced at the mean price of electricity."
    )
    max_electric_kw: Annotated[Number, Field(gt=0, le=10 * _MOST_KW)] | None = Field(
        default=None, description="A limit on the building's power. It comes before comfort."
    )
    heating_cop: _Cop | None = Field(
        default=None, description="Heat delivered for each kWh bought, without a meter model."
    )
    cooling_cop: _Cop | None = Field(
        default=None, description="Heat removed for each kWh bought, without a meter model."
    )
    heating_fuel: _Fuel | None = Field(
        default=None,
        description="What heating buys, without a meter model. Electricity unless given.",
    )
    replan_every_minutes: Annotated[int, Field(strict=True, ge=1, le=360)] | None = Field(
        default=None,
        description="How often the service plans the site by itself, for `GET …/setpoints`. "
        "Null for never.",
    )
    max_nudge_k: _Nudge | None = Field(
        default=None,
        description="The largest random offset that may be added to served setpoints, to confirm "
        "the zones' models. Null or 0 for none.",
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
    peak_so_far_kw: _Power = Field(default=0, description=_PEAK_SO_FAR)


class SitePlanRequest(ApiModel):
    """Input i covers the step that begins at `start + i × step`. A number stands for an array."""

    model_config = example(peak_so_far_kw=120)

    outdoor_temp_c: Annotated[PerStep, _plausible("outdoor_temp_c")] | None = Field(
        default=None, description="Left out, it comes from the site's forecast."
    )
    solar_w_m2: Annotated[PerStep, _plausible("solar_w_m2")] | None = Field(
        default=None,
        description="Global horizontal irradiance. Left out, it comes from the site's forecast.",
    )
    price_per_kwh: Annotated[PerStep, number_or_array(*PRICE_RANGE)] | None = Field(
        default=None, description="Of electricity. Left out: dated prices, then the tariff."
    )
    horizon_hours: Annotated[Number, Field(gt=0, le=MAX_HORIZON_HOURS)] | None = Field(
        default=None, description="Needed if no input is an array. Rounded up to whole steps."
    )
    step_minutes: Annotated[Number, Field(ge=0.1, le=MAX_HORIZON_HOURS * 60)] = Field(
        default=30, description="The length of a step."
    )
    start: UtcTime | None = Field(
        default=None,
        description="By default, the time of the site's newest zone temperature, or now if one "
        "that is logged on change still holds. No later reading is used.",
    )
    max_age_minutes: Annotated[Number, Field(ge=0)] | None = Field(
        default=None,
        description="Leave out a zone whose newest temperature is older than this, against `start` "
        "if given and the clock otherwise. By default, a zone is left out when its temperature is "
        "over 2 hours older than the plan's start, or 24 if it is logged on change.",
    )
    peak_so_far_kw: _Power = Field(default=0, description=_PEAK_SO_FAR)
    expected_peak_kw: _Power | None = Field(
        default=None,
        description="A peak that the billing period will reach anyway, so the plan spends nothing "
        "to stay below it. By default it is learnt from the meter. Send 0 near the period's end.",
    )


_BASELINE = (
    "The figures of thermostats that hold the comfort limits under the same plant limits. They do "
    "not look at prices, and can be late, so compare discomfort as well as cost."
)
_USUAL = (
    "The figures of running as the logs show for these times of the week. "
    "Null with less than a day of logs."
)


class Plan(Score, Prediction):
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
    baseline: Score = Field(description=_BASELINE)
    usual: Score | None = Field(default=None, description=_USUAL)


class ZoneInPlan(BaseModel):
    """Temperatures, setpoints and limits are for each step's end."""

    source: Literal["model", "optimal_start"] = Field(
        description="`optimal_start` ramps to each comfort period at the rate that the logs show. "
        "Its heat and temperature are rough estimates."
    )
    version: int | None = Field(description="The zone's model, if one was used.")
    hvac_kw: list[float] | None = Field(
        description="The net heat of each step, cooling negative. Null if heat is not known in kW."
    )
    zone_temp_c: list[float]
    heating_setpoint_c: list[float] = Field(description="Ramp to it over the step.")
    cooling_setpoint_c: list[float] = Field(description="Ramp to it over the step.")
    comfort_min_c: list[float] = Field(description="As used.")
    comfort_max_c: list[float] = Field(description="As used.")
    warnings: list[Finding] = Field(description="Reasons to trust this zone's plan less.")


class SitePlan(Score):
    start: datetime
    step_minutes: float
    times: list[datetime] = Field(description="The end of each step.")
    zones: dict[str, ZoneInPlan] = Field(description="By id.")
    left_out: dict[str, Finding] = Field(
        description="By id, why a zone has no plan, with any faults of its readings under "
        "`evidence.warnings`. Its usual load counts toward the peak."
    )
    building_electric_kw: list[float] = Field(description="The mean of each step.")
    gas_kw: list[float] = Field(description="The mean of each step.")
    price_per_kwh: list[float] = Field(description="As used.")
    priced_by: Literal["meter_model", "cop"] = Field(
        description="How heat was turned into electricity and gas."
    )
    meter_version: int | None = Field(description="The meter model, if one was used.")
    follows_baseline: bool = Field(
        description="True if the best plan's saving was within the models' error, so that this "
        "plan is the baseline."
    )
    baseline: Score = Field(description=_BASELINE)
    baseline_building_electric_kw: list[float] = Field(default=[], description="For `baseline`.")
    usual: Score | None = Field(description=_USUAL)
    usual_building_electric_kw: list[float] | None = Field(default=None, description="For `usual`.")
    warnings: list[Finding] = Field(description="Reasons to trust this answer less.")
