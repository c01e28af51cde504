"""Tomorrow's plan against the usual day."""

import csv
import io
import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from fastapi import Response

from app.control.plan_schemas import MAX_ZONE_STEPS, SitePlan, SitePlanRequest
from app.control.plans.site import default_start, plan_site
from app.control.setpoints.schemas import ServedPlanQuery
from app.control.setpoints.served_plans import get_served_plan, list_served_plans
from app.database.base import utc_now
from app.errors import Conflict, InvalidInput, Unavailable
from app.measurements.grid.loading import load_series
from app.measurements.site_import.reading import natural_order
from app.web.charts.site import power_chart, setpoints_sketch
from app.web.responses import attachment, dashboard_router, validated
from app.web.site.viewing import SiteReader, SiteViewing
from app.zones.closed_periods import local_midnight
from app.zones.profile import ZoneProfile, profiles_of_site
from app.zones.signals import WEATHER_SIGNALS

router = dashboard_router()

_STEP_MINUTES = 30
_STEPS_A_DAY = 24 * 60 // _STEP_MINUTES
_DAYS_SEARCHED_FOR_WEATHER = 14
_SHOWN_OTHERWISE = ("no_active_model", "readings_old")


@dataclass(frozen=True)
class ShownPlan:
    """`weather_of` is the start of the logged day that stands in for a forecast, if one does."""

    plan: SitePlan
    served_at: datetime | None = None
    weather_of: float | None = None


@router.get("/sites/{site}/plan")
def show_plan_page(view: SiteReader) -> Response:
    return view.page("plan.html")


@router.get("/sites/{site}/panels/plan")
def show_site_plan(view: SiteReader) -> Response:
    try:
        shown = _served(view) or _solved(view)
    except (Conflict, InvalidInput, Unavailable) as error:
        return view.panel("plan_panel.html", error=error)
    plan = shown.plan
    names = sorted(plan.zones, key=natural_order)
    return view.panel(
        "plan_panel.html",
        shown=shown,
        plan=plan,
        chart=power_chart(plan, view.show),
        warned=[
            (name, warning)
            for name in names
            for warning in plan.zones[name].warnings
            if warning.code not in _SHOWN_OTHERWISE
        ],
        sketches={name: setpoints_sketch(plan, plan.zones[name], view.show) for name in names},
    )


@router.get("/sites/{site}/plan.csv")
def download_setpoints(view: SiteReader) -> Response:
    plan, show = (_served(view) or _solved(view)).plan, view.show
    unit, text = "f" if show.fahrenheit else "c", io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["zone", "time", f"heating_setpoint_{unit}", f"cooling_setpoint_{unit}"])
    times = [show.local(time).isoformat() for time in plan.times]
    for name, zone in plan.zones.items():
        # A spreadsheet would run an id such as =A1 as a formula.
        cell = f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
        setpoints = show.temperature(np.array([zone.heating_setpoint_c, zone.cooling_setpoint_c]))
        writer.writerows(
            [cell, *row] for row in zip(times, *setpoints.round(2).tolist(), strict=True)
        )
    return Response(text.getvalue(), media_type="text/csv", headers=attachment("setpoints.csv"))


def _served(view: SiteViewing) -> ShownPlan | None:
    """The plan that the BMS is being served, which needs no solve."""
    in_force = ServedPlanQuery(at=utc_now(), limit=1)
    with view.database.read() as session:
        for summary in list_served_plans(session, view.caller, view.site.name, in_force).plans:
            served = get_served_plan(session, view.caller, view.site.name, summary.id)
            return ShownPlan(served.plan, served_at=served.made_at)
    return None


def _solved(view: SiteViewing) -> ShownPlan:
    """From the newest reading to the end of the next day. Nothing is stored or served."""
    if not view.caller.may("control"):
        raise Conflict(
            "no_plan_served", "No plan is being served now. Making one needs the `control` scope."
        )
    zones = profiles_of_site(view.database, view.site.id)
    read = [(at, zone) for zone in zones if (at := zone.newest_temperature_at)]
    if not read:
        raise Conflict("no_zone_temperature", "A plan needs zone temperatures. Import some first.")
    _, zone = max(read, key=lambda each: each[0])
    start = min(default_start(view.database, zones), utc_now())
    end = local_midnight(view.show.local(start).date() + timedelta(2), view.site.timezone)
    steps = math.ceil((end - start) / timedelta(minutes=_STEP_MINUTES))
    steps = max(min(steps, MAX_ZONE_STEPS // len(zones)), 1)
    try:
        return ShownPlan(_plan(view, steps))
    except InvalidInput as error:
        if not error.code.startswith("forecast"):
            raise
        if _STEPS_A_DAY <= (covered := error.members.get("steps_covered", 0)) < steps:
            return ShownPlan(_plan(view, covered))
    day_start_s, weather = _logged_weather(view, zone, start, steps)
    return ShownPlan(_plan(view, steps, **weather), weather_of=day_start_s)


def _plan(view: SiteViewing, steps: int, **weather: Any) -> SitePlan:
    hours = steps * _STEP_MINUTES / 60
    request = validated(SitePlanRequest, step_minutes=_STEP_MINUTES, horizon_hours=hours, **weather)
    return plan_site(view.database, view.site, request)


def _logged_weather(
    view: SiteViewing, zone: ZoneProfile, until: datetime, steps: int
) -> tuple[float, dict[str, list[float]]]:
    """The newest 24 hours without a gap that begin at the plan's time of day, repeated."""
    series = load_series(
        view.database,
        zone,
        days=_DAYS_SEARCHED_FOR_WEATHER,
        until=until,
        end_on_temperature=False,
        step_minutes=_STEP_MINUTES,
        apply_exclusions=False,
    )
    logged = {
        name: values
        for name in WEATHER_SIGNALS
        if (values := getattr(series, name)) is not None and np.isfinite(values).any()
    }
    for first in range(len(series.times_s) - 1 - _STEPS_A_DAY, -1, -_STEPS_A_DAY):
        day = {name: values[first : first + _STEPS_A_DAY] for name, values in logged.items()}
        if day and np.isfinite(list(day.values())).all():
            repeated = {name: np.resize(values, steps).tolist() for name, values in day.items()}
            return float(series.times_s[first]), repeated
    raise Conflict(
        "no_weather",
        "The site has no weather forecast, and no recent day of logged weather without a gap. "
        "Give its location and turn on the weather in its settings.",
    )
