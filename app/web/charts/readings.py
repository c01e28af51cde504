"""A zone's signals over time, with gaps and other periods marked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from app.thermal.series import FloatArray, true_runs
from app.web import words
from app.web.charts.spec import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    Band,
    Chart,
    Line,
    Periods,
    Plot,
)
from app.web.display import Display
from app.zones.signals import MAIN_SIGNALS

Signals = Mapping[str, tuple[FloatArray, FloatArray]]
"""Each signal's Unix times and values, with NaN in gaps."""

Span = tuple[datetime, datetime]

SETPOINT_COLOURS = {"setpoint_c": GREY, "heating_setpoint_c": ORANGE, "cooling_setpoint_c": PURPLE}


def readings_chart(
    signals: Signals, show: Display, *, excluded: Sequence[Span] = (), left_out: Sequence[Span] = ()
) -> Chart | None:
    """`excluded` is a user's doing, and `left_out` a run's. None if there is nothing to draw."""
    signals = {name: signal for name, signal in signals.items() if np.isfinite(signal[1]).any()}
    if not signals:
        return None

    def line(name: str, colour: str) -> list[Line]:
        if name not in signals:
            return []
        times_s, values = signals[name]
        values = show.temperature(values) if name.endswith("_c") else values
        held = not name.endswith("temp_c")
        return [Line(words.signal(name), show.local_times(times_s), values, colour, held=held)]

    setpoint = [
        replace(each, dash="dot", width=1.2)
        for name, colour in SETPOINT_COLOURS.items()
        for each in line(name, colour)
    ]
    plots = [
        zone_plot(line("zone_temp_c", BLUE) + setpoint, [], show),
        Plot(f"Heat ({show.heat_axis})", line("hvac_kw", ORANGE), height=100),
        Plot(f"Outdoor ({show.degrees})", line("outdoor_temp_c", GREEN), height=100),
        Plot("Sun (W/m²)", line("solar_w_m2", AMBER), height=90),
    ]
    first_s = min(times_s[0] for times_s, _ in signals.values())
    last_s = max(times_s[-1] for times_s, _ in signals.values())

    def marked(spans_s: Iterable[tuple[float, float]]) -> list[tuple[np.datetime64, ...]]:
        clipped = (np.clip(span_s, first_s, last_s) for span_s in _merged(spans_s))
        return [tuple(show.local_times(span_s)) for span_s in clipped if span_s[0] < span_s[1]]

    gaps_s = [gap for name in MAIN_SIGNALS if name in signals for gap in _gaps_s(*signals[name])]
    return Chart(
        "The zone's temperature, HVAC heat and weather over time",
        show.time_label,
        [plot for plot in plots if plot.lines],
        [
            Periods("Gap", marked(gaps_s), GREY, "/"),
            Periods("Excluded", marked(_unix(excluded)), PURPLE, "x"),
            Periods("Left out by the run", marked(_unix(left_out)), ORANGE, "."),
        ],
    )


def zone_plot(lines: list[Line], bands: list[Band], show: Display, height: int = 170) -> Plot:
    return Plot(
        f"Zone ({show.degrees})", lines, bands, height=height, least_span=show.difference(2.0)
    )


def _gaps_s(times_s: FloatArray, values: FloatArray) -> list[tuple[float, float]]:
    # The last sample's heat and sun belong to a step that has not begun.
    runs = true_runs(np.isnan(values[:-1]))
    return [(times_s[max(first - 1, 0)], times_s[stop]) for first, stop in runs]


def _unix(spans: Sequence[Span]) -> list[tuple[float, float]]:
    return [(start.timestamp(), end.timestamp()) for start, end in spans]


def _merged(spans_s: Iterable[tuple[float, float]]) -> list[list[float]]:
    merged: list[list[float]] = []
    for start_s, end_s in sorted(spans_s):
        if merged and start_s <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end_s)
        else:
            merged.append([start_s, end_s])
    return merged
