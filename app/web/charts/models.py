"""What a fitted model says about its zone."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from app.identification.diagnostics import Diagnostics
from app.identification.report import ModelReport
from app.thermal.series import FloatArray
from app.web.charts.spec import (
    AMBER,
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    Band,
    Chart,
    Dash,
    Line,
    Plot,
    WeekMap,
)
from app.web.display import Display

_STYLES: tuple[tuple[str, Dash], ...] = (
    (BLUE, "solid"),
    (ORANGE, "dash"),
    (GREEN, "dot"),
    (PURPLE, "dashdot"),
    (AMBER, "solid"),
)
_HOURS = np.linspace(0, 24, 145, dtype=np.float64)
_LONGEST_PERIOD_H = 10 * 168


def step_response_chart(models: Mapping[str, ModelReport], show: Display) -> Chart:
    """By name. The first is drawn with the range that its data supports."""
    rises = {name: report.plant().step_response(_HOURS) for name, report in models.items()}
    lines = [
        Line(name, _HOURS, show.difference(rise), *style)
        for (name, rise), style in zip(rises.items(), cycle(_STYLES))
    ]
    first = next(iter(models))
    lower, upper = _range_factors(models[first]) * show.difference(rises[first])
    band = Band(
        "Its likely range" if len(lines) == 1 else f"Range of {first.lower()}", _HOURS, lower, upper
    )
    return Chart(
        f"The zone's temperature rise in the day after {show.heat_step}",
        "Time since the heat stepped up (h)",
        [Plot(f"Rise ({show.rise_unit})", lines, [band])],
    )


def bode_chart(report: ModelReport, show: Display) -> Chart:
    plant = report.plant()
    periods_h = np.geomspace(max(1, 4 * plant.step_h), _LONGEST_PERIOD_H, 80, dtype=np.float64)
    response = plant.frequency_response(periods_h)
    gain = Line("Gain", periods_h, show.difference(np.abs(response)))
    phase = Line("Phase", periods_h, np.degrees(np.unwrap(np.angle(response[::-1]))[::-1]), ORANGE)
    return Chart(
        "Gain and phase from HVAC heat to zone temperature, by period",
        "Period (h)",
        [
            Plot(f"Gain ({show.rise_unit})", [gain], log_y=True, height=130),
            Plot("Phase (°)", [phase], height=110),
        ],
        log_x=True,
    )


def lambda_chart(diagnostics: Diagnostics, chosen: float | None, show: Display) -> Chart | None:
    if (path := diagnostics.lambda_path) is None:
        return None
    lambdas = np.array(path["lambda"])
    at_choice = np.isclose(lambdas, chosen or np.nan)

    def plot(name: str, symbol: str, norms_k: list[float], colour: str) -> Plot:
        x, y = show.difference(lambdas), show.difference(np.array(norms_k))
        lines = [Line(name, x, y, colour)]
        if at_choice.any():
            lines.append(Line("Chosen λ", x[at_choice], y[at_choice], GREEN, marker="circle"))
        return Plot(f"{symbol} ({show.kelvins})", lines, height=120)

    return Chart(
        "The size of SPDIR's disturbance and of its residual, against λ",
        f"λ ({show.kelvins})",
        [
            plot("Disturbance", "ℓ1 norm", path["solution_norm"], BLUE),
            plot("Residual", "ℓ2 norm", path["residual_norm"], ORANGE),
        ],
        log_x=True,
    )


def unmeasured_heat_map(diagnostics: Diagnostics, show: Display) -> WeekMap | None:
    weekly_kw = np.array(diagnostics.weekly_unmeasured_heat_kw, dtype=float)
    if np.isnan(weekly_kw).all():
        return None
    return WeekMap(
        "Unmeasured heat for each hour of the week", show.heat_axis, weekly_kw.reshape(7, 24)
    )


def _range_factors(report: ModelReport) -> FloatArray:
    """The range is known at a few hours. Between them it keeps its proportion to the response."""
    known = {float(h): rise for h, rise in report.summary.response_k_per_kw.items() if rise.value}
    hours = sorted(known)
    return np.array(
        [
            np.interp(_HOURS, hours, [known[h].lower / known[h].value for h in hours]),
            np.interp(_HOURS, hours, [known[h].upper / known[h].value for h in hours]),
        ]
    )
