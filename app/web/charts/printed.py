"""Charts as SVG, for a report that needs no script and prints sharply. Axes are linear."""

import io
import threading
from base64 import b64encode
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from app.web.charts.spec import DIVERGING, GRID, INK, Chart, Periods, Plot, WeekMap

_WIDTH_IN = 8.0
_PIXELS_PER_INCH = 115
_FRAME_IN = 0.75
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_MARKERS = {None: "", "circle": "o", "square": "s"}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "text.color": INK,
    "axes.edgecolor": "#c5ccd4",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "grid.color": GRID,
    "hatch.linewidth": 0.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "zonelearn",
}
# For ticks that are years, months, days, hours, minutes and seconds apart.
_TIME_TICKS: dict[str, Any] = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "show_offset": False,
}
# matplotlib's settings are global, and requests are served by several threads.
_drawing = threading.Lock()


def to_svg_url(chart: Chart | WeekMap) -> str:
    """The chart as a data URL, for an `img` element."""
    svg = io.BytesIO()
    with _drawing, matplotlib.rc_context(_STYLE):
        figure = _week_map(chart) if isinstance(chart, WeekMap) else _stacked(chart)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + b64encode(svg.getvalue()).decode()


def _stacked(chart: Chart) -> Figure:
    heights = [plot.height for plot in chart.plots]
    size_in = (_WIDTH_IN, sum(heights) / _PIXELS_PER_INCH + _FRAME_IN)
    figure = Figure(size_in, layout="constrained")
    column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, plot in zip(column, chart.plots, strict=True):
        _draw(axes, plot)
        for periods in chart.periods:
            _mark(axes, periods)
    column[-1].set_xlabel(chart.x_label)
    if chart.over_time:
        locator = column[-1].xaxis.get_major_locator()
        formatter = ConciseDateFormatter(locator, **_TIME_TICKS)  # type: ignore[no-untyped-call]
        column[-1].xaxis.set_major_formatter(formatter)
    entries = {
        label: handle
        for axes in column
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if names := chart.legend:
        figure.legend(
            [entries[name] for name in names],
            names,
            loc="outside upper left",
            ncols=6,
            frameon=False,
        )
    figure.align_ylabels()
    return figure


def _draw(axes: Axes, plot: Plot) -> None:
    for band in plot.bands:
        axes.fill_between(
            band.x, band.lower, band.upper, color=band.colour, alpha=0.17, lw=0, label=band.name
        )
    for line in plot.lines:
        axes.plot(
            line.x,
            line.y,
            label=line.name,
            color=line.colour,
            linestyle=_DASHES[line.dash],
            marker=_MARKERS[line.marker],
            markersize=5,
            clip_on=not line.marker,
            linewidth=0.7 * line.width,
            drawstyle="steps-post" if line.held else "default",
        )
    axes.update_datalim([(0, y) for y in plot.least_range], updatex=False)
    axes.set_ylabel(plot.y_label)
    axes.grid()
    axes.set_axisbelow(True)


def _mark(axes: Axes, periods: Periods) -> None:
    for start, end in periods.ranges:
        axes.axvspan(
            start,
            end,
            facecolor="none",  # Under a hatch, SVG would make a colour opaque.
            edgecolor=periods.colour,
            hatch=periods.hatch * 3,
            lw=0,
            label=periods.name,
        )


def _week_map(week: WeekMap) -> Figure:
    figure = Figure((_WIDTH_IN, 2.3), layout="constrained")
    axes = figure.subplots()
    colours = LinearSegmentedColormap.from_list("diverging", DIVERGING)
    cells = axes.pcolormesh(week.values, cmap=colours, vmin=-week.limit, vmax=week.limit)
    axes.set_yticks(np.arange(7) + 0.5, week.days)
    axes.set_xticks(range(0, 25, 3))
    axes.set_xlabel(week.x_label)
    axes.invert_yaxis()
    figure.colorbar(cells, label=week.unit, pad=0.02)
    return figure
