"""A site's plan, and the days of its trial."""

from functools import lru_cache

import numpy as np

from app.control.plan_schemas import SitePlan, ZoneInPlan
from app.control.trials.schemas import TrialResult
from app.web.charts.sketches import Sketch, sketch
from app.web.charts.spec import AMBER, BLUE, GREY, ORANGE, PURPLE, Chart, Dash, Line, Plot
from app.web.display import Display


def power_chart(plan: SitePlan, show: Display) -> Chart:
    edges = show.local_times(np.array([time.timestamp() for time in (plan.start, *plan.times)]))

    def held(
        name: str, values: list[float] | None, colour: str, dash: Dash = "solid"
    ) -> list[Line]:
        if not values:
            return []
        return [Line(name, edges, np.array([*values, values[-1]]), colour, dash, held=True)]

    power = [
        *held("The usual day", plan.usual_building_electric_kw, GREY, "dash"),
        *held("The plan", plan.building_electric_kw, BLUE),
    ]
    gas = [Plot("Gas (kW)", held("Gas", plan.gas_kw, AMBER), height=80)] if any(plan.gas_kw) else []
    price = Plot("Price (/kWh)", held("Price", plan.price_per_kwh, PURPLE), height=80)
    return Chart(
        "The building's electric power on the plan and on the usual day, and the price",
        show.time_label,
        [Plot("Electric power (kW)", power), *gas, price],
    )


def setpoints_sketch(plan: SitePlan, zone: ZoneInPlan, show: Display) -> Sketch | None:
    lines_c = {
        "limit": zone.comfort_min_c,
        "limit upper": zone.comfort_max_c,
        "cooling": zone.cooling_setpoint_c,
        "heating": zone.heating_setpoint_c,
        "value": zone.zone_temp_c,
    }
    lines = {name: show.temperature(np.array(values)) for name, values in lines_c.items()}
    ticks = _noons_and_midnights(plan.times[0].timestamp(), plan.times[-1].timestamp(), show)
    return sketch(lines, show.degrees, ticks)


def trial_chart(result: TrialResult, show: Display) -> Chart | None:
    """Each metered day against its weather, or against its date where that is unknown."""
    priced = any(day.cost is not None for day in result.daily)
    name, label = ("cost", "The day's bill") if priced else ("energy_kwh", "The day's energy (kWh)")
    days = [day for day in result.daily if getattr(day, name) is not None]
    if not days:
        return None
    outdoor = show.temperature(np.array([day.outdoor_temp_c for day in days], dtype=float))
    by_weather = bool(np.isfinite(outdoor).all())
    x = outdoor if by_weather else np.array([day.date for day in days], dtype="datetime64[s]")
    y = np.array([getattr(day, name) for day in days])
    on_plans = np.array([day.control == "plans" for day in days])
    lines = [
        Line("Own schedule", x[~on_plans], y[~on_plans], ORANGE, marker="square", width=0),
        Line("Plans", x[on_plans], y[on_plans], BLUE, marker="circle", width=0),
    ]
    return Chart(
        "Each day of the trial as metered, on plans and on the building's own schedule",
        f"The day's mean outdoor temperature ({show.degrees})" if by_weather else "Date",
        [Plot(label, lines)],
    )


@lru_cache(maxsize=8)
def _noons_and_midnights(first_s: float, last_s: float, show: Display) -> list[tuple[float, str]]:
    quarters_s = 900 * np.arange(first_s // 900 + 1, last_s // 900)
    return [
        ((time_s - first_s) / (last_s - first_s), f"{local:%H:%M}" if local.hour else f"{local:%a}")
        for time_s in quarters_s.tolist()
        if (local := show.local(time_s)).hour % 12 == local.minute == 0
    ]
