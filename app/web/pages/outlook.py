"""The coming day: its forecast, and a plan for it."""

from typing import Annotated, Any, Literal

import numpy as np
from fastapi import Query, Response
from pydantic import Field

from app.api.types import ApiModel
from app.control.plan_schemas import PlanRequest
from app.control.plan_settings import saved_settings, saved_site_settings
from app.control.plans import plan
from app.control.predictions import predict
from app.control.schemas import PredictionRequest
from app.errors import Conflict, InvalidInput
from app.thermal.inputs import HVAC
from app.thermal.series import local_hour_of_week
from app.web.charts.forecasts import forecast_chart, plan_chart
from app.web.display import Display
from app.web.responses import dashboard_router, validated
from app.web.scenario import Scenario, next_day, repeated
from app.web.viewing import ZoneController, ZoneReader

router = dashboard_router()


class PlanTerms(ApiModel):
    """Terms for one plan, in the reader's units. What is left out is as the zone has saved it."""

    comfort_min: float | None = None
    comfort_max: float | None = None
    hvac_min_kw: float | None = None
    hvac_max_kw: float | None = None
    price: float | None = None
    peak_price: float | None = None
    peak_from: int = Field(default=16, ge=0, le=24)
    peak_until: int = Field(default=21, ge=0, le=24)


@router.get("/zones/{zone}/panels/forecast")
def show_forecast(view: ZoneReader, heat: Literal["repeated", "off"] = "repeated") -> Response:
    try:
        scenario = next_day(view.database, view.zone)
        hvac_kw = repeated(scenario.last_day, HVAC) if heat == "repeated" else 0
        request = validated(PredictionRequest, hvac_kw=hvac_kw, **scenario.fields)
        prediction = predict(view.database, view.zone, request)
    except (Conflict, InvalidInput) as error:
        return view.panel("panels/forecast.html", heat=heat, error=error)
    assumed_kw = np.broadcast_to(hvac_kw, len(prediction.times)).tolist()
    chart = forecast_chart(scenario.last_day, prediction, assumed_kw, view.show)
    return view.panel(
        "panels/forecast.html", heat=heat, chart=chart, scenario=scenario, answer=prediction
    )


@router.get("/zones/{zone}/panels/plan")
def show_plan(view: ZoneController, terms: Annotated[PlanTerms, Query()]) -> Response:
    saved = saved_settings(view.zone)
    of_site = saved_site_settings(view.database, view.zone.site_id)
    inherited = {
        "comfort_schedule": saved.comfort_schedule or of_site.comfort_schedule,
        "tariff": saved.tariff or of_site.tariff,
    }
    saved = saved.model_copy(update=inherited)
    context = {"terms": terms, "saved": saved}
    if terms == PlanTerms() and not (saved.tariff and saved.comfort_schedule):
        return view.panel("panels/plan.html", **context)
    try:
        scenario = next_day(view.database, view.zone)
        fields = scenario.fields | _plan_fields(terms, scenario, view.show)
        answer = plan(view.database, view.zone, validated(PlanRequest, **fields))
    except (Conflict, InvalidInput) as error:
        return view.panel("panels/plan.html", error=error, **context)
    chart = plan_chart(answer, view.show)
    return view.panel("panels/plan.html", chart=chart, scenario=scenario, answer=answer, **context)


def _plan_fields(terms: PlanTerms, scenario: Scenario, show: Display) -> dict[str, Any]:
    fields = terms.model_dump(include={"hvac_min_kw", "hvac_max_kw"})
    for name, limit in (("comfort_min_c", terms.comfort_min), ("comfort_max_c", terms.comfort_max)):
        fields[name] = None if limit is None else show.to_celsius(limit)
    fields["price_per_kwh"] = terms.price
    if terms.peak_price is not None:
        if terms.price is None:
            raise InvalidInput("price_missing", "A peak price needs the usual price beside it.")
        hour = local_hour_of_week(scenario.step_starts_s, show.timezone)
        # Measured from the peak's start, so that it may run past midnight.
        length_h = (terms.peak_until - terms.peak_from) % 24 or 24
        in_peak = (hour - terms.peak_from) % 24 < length_h
        fields["price_per_kwh"] = np.where(in_peak, terms.peak_price, terms.price).tolist()
    return fields
