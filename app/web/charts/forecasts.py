"""Forecasts, past and coming, and plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from app.control.plan_schemas import Plan
from app.control.schemas import Prediction
from app.identification.diagnostics import Diagnostics, Trend
from app.identification.experiment import Experiment
from app.identification.report import ModelReport
from app.thermal.series import FloatArray, ZoneSeries
from app.web.charts.readings import zone_plot
from app.web.charts.spec import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Band, Chart, Line, Plot
from app.web.display import Display, LocalTimes


@dataclass(frozen=True, eq=False)
class PastForecast:
    times_s: FloatArray
    zone_temp_c: FloatArray
    half_width_k: FloatArray


def hindsight_chart(
    times_s: FloatArray, measured_c: FloatArray, forecasts: Sequence[PastForecast], show: Display
) -> Chart:
    """The forecasts are in order, and do not overlap."""
    # A NaN after each forecast keeps it apart from the next.
    x = show.local_times(np.concatenate([np.append(f.times_s, f.times_s[-1]) for f in forecasts]))
    forecast_c = np.concatenate([np.append(f.zone_temp_c, np.nan) for f in forecasts])
    half_width_k = np.concatenate([np.append(f.half_width_k, np.nan) for f in forecasts])
    lines = [
        _measured(times_s, measured_c, show),
        Line("Forecast", x, show.temperature(forecast_c), BLUE, "dash"),
    ]
    band = _band(x, forecast_c - half_width_k, forecast_c + half_width_k, show)
    return Chart(
        "Day-long forecasts of the zone's temperature against what was then measured",
        show.time_label,
        [zone_plot(lines, [band], show, height=220)],
    )


def held_out_chart(report: ModelReport, diagnostics: Diagnostics, show: Display) -> Chart | None:
    widths_k = sorted((float(h), k) for h, k in report.validation.band_half_width_k.items())
    hours, half_widths_k = np.array([(0, 0), *widths_k]).T
    forecasts = []
    for trend in diagnostics.held_out_forecasts_c:
        times_s, forecast_c = _arrays(trend)
        ahead_h = (times_s - times_s[0]) / 3600 + trend.step_minutes / 60
        forecasts.append(
            PastForecast(times_s, forecast_c, np.interp(ahead_h, hours, half_widths_k))
        )
    if not forecasts:
        return None
    return hindsight_chart(*_arrays(diagnostics.held_out_temp_c), forecasts, show)


def forecast_chart(
    history: ZoneSeries, prediction: Prediction, hvac_kw: Sequence[float], show: Display
) -> Chart:
    ends = _local(prediction.times, show)
    lines = [
        _measured(history.times_s, history.zone_temp_c, show),
        Line("Forecast", ends, show.temperature(np.array(prediction.zone_temp_c)), BLUE, "dash"),
    ]
    logged = Line(
        "Logged heat", show.local_times(history.times_s), history.hvac_kw, ORANGE, held=True
    )
    assumed = _held("Assumed heat", prediction, hvac_kw, ORANGE, show, dashed=True)
    band = _band(ends, np.array(prediction.lower_c), np.array(prediction.upper_c), show)
    return Chart(
        "The last day's temperature, and the forecast for the next with its 90% band",
        show.time_label,
        [
            zone_plot(lines, [band], show),
            Plot(f"Heat ({show.heat_axis})", [logged, assumed], height=70),
        ],
    )


def plan_chart(plan: Plan, show: Display) -> Chart:
    ends = _local(plan.times, show)
    planned, lowest, highest = (
        show.temperature(np.array(values_c))
        for values_c in (plan.zone_temp_c, plan.comfort_min_c, plan.comfort_max_c)
    )
    lines = [
        Line("Planned", ends, planned, width=2),
        Line("Comfort limits", ends, lowest, GREEN, "dot"),
        Line("Comfort limits", ends, highest, GREEN, "dot"),
    ]
    band = _band(ends, np.array(plan.lower_c), np.array(plan.upper_c), show)
    return Chart(
        "The planned temperature between its comfort limits, the planned heat, and the price",
        show.time_label,
        [
            zone_plot(lines, [band], show),
            Plot("Heat (kW)", [_held("Heat", plan, plan.hvac_kw, ORANGE, show)], height=90),
            Plot(
                "Price (/kWh)", [_held("Price", plan, plan.price_per_kwh, PURPLE, show)], height=80
            ),
        ],
    )


def experiment_chart(experiment: Experiment, show: Display) -> Chart:
    times = [*(change.time for change in experiment.schedule), experiment.end]
    setpoints_c = np.array([change.setpoint_c for change in experiment.schedule])
    setpoints = show.temperature(np.append(setpoints_c, setpoints_c[-1]))
    line = Line("Setpoint", _local(times, show), setpoints, GREY, held=True)
    return Chart(
        "The proposed setpoints over time",
        show.time_label,
        [Plot(f"Setpoint ({show.degrees})", [line], height=130)],
    )


def _measured(times_s: FloatArray, measured_c: FloatArray, show: Display) -> Line:
    return Line("Measured", show.local_times(times_s), show.temperature(measured_c), INK, width=1.2)


def _band(x: LocalTimes, lower_c: FloatArray, upper_c: FloatArray, show: Display) -> Band:
    return Band("90% band", x, show.temperature(lower_c), show.temperature(upper_c))


def _held(
    name: str,
    steps: Prediction,
    values: Sequence[float],
    colour: str,
    show: Display,
    dashed: bool = False,
) -> Line:
    edges = _local([steps.start, *steps.times], show)
    y = np.array([*values, values[-1]])
    return Line(name, edges, y, colour, "dot" if dashed else "solid", held=True)


def _local(times: Sequence[datetime], show: Display) -> LocalTimes:
    return show.local_times(np.array([time.timestamp() for time in times]))


def _arrays(trend: Trend) -> tuple[FloatArray, FloatArray]:
    steps = np.arange(len(trend.values), dtype=np.float64)
    times_s = trend.start.timestamp() + 60 * trend.step_minutes * steps
    return times_s, np.array(trend.values, dtype=float)
