"""Charts as plotly.js figures, for the dashboard."""

from typing import Any

import numpy as np
import orjson

from app.web.charts.spec import (
    DIVERGING,
    GRID,
    INK,
    Band,
    Chart,
    Line,
    Periods,
    Positions,
    WeekMap,
)

Json = dict[str, Any]

_GAP_PX = 18
_FRAME_PX = 85
_AXIS: Json = {"gridcolor": GRID, "zerolinecolor": "#c5ccd4", "automargin": True}
_DAY_MS = 86_400_000
_TIME_TICKS: Json = {
    "tickangle": 0,
    "hoverformat": "%a %-d %b %Y, %H:%M",
    "tickformatstops": [
        {"dtickrange": [None, _DAY_MS - 1], "value": "%H:%M\n%-d %b"},
        {"dtickrange": [_DAY_MS, 20 * _DAY_MS], "value": "%-d %b\n%Y"},
    ],
}
_LAYOUT: Json = {
    "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "color": INK},
    "hoverlabel": {"namelength": -1},
    "plot_bgcolor": "rgba(0,0,0,0)",
    "margin": {"l": 56, "r": 8, "t": 8, "b": 44},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
}


def to_plotly(chart: Chart | WeekMap) -> str:
    """The figure as JSON, in which NaN becomes the null that breaks a line."""
    figure = _week_map(chart) if isinstance(chart, WeekMap) else _stacked(chart)
    return orjson.dumps(figure).decode()


def _stacked(chart: Chart) -> Json:
    traces = [_periods(periods) for periods in chart.periods if periods.ranges]
    height_px = sum(plot.height + _GAP_PX for plot in chart.plots) - _GAP_PX
    layout: Json = _LAYOUT | {"height": height_px + _FRAME_PX, "hovermode": "x unified"}
    # Marked periods lie on the first axis, which is hidden and spans every plot.
    layout["yaxis"] = {"range": [0, 1], "visible": False, "fixedrange": True}
    top_px = height_px
    for number, plot in enumerate(chart.plots, start=2):
        marks = [*map(_band, plot.bands), *map(_line, plot.lines)]
        traces += [mark | {"yaxis": f"y{number}"} for mark in marks]
        layout[f"yaxis{number}"] = _axis(plot.y_label, plot.log_y) | {
            "domain": [(top_px - plot.height) / height_px, top_px / height_px],
            "fixedrange": True,
            "autorangeoptions": {"include": plot.least_range},
        }
        top_px -= plot.height + _GAP_PX
    layout["xaxis"] = _axis(chart.x_label, chart.log_x) | {"anchor": "free", "position": 0}
    if chart.log_x:
        layout["xaxis"]["dtick"] = 1
    elif chart.over_time:
        layout["xaxis"] |= _TIME_TICKS
    if not any(line.width for plot in chart.plots for line in plot.lines):
        layout["hovermode"] = "closest"
    by_name = {trace["name"]: trace for trace in traces}
    for rank, name in enumerate(chart.legend):
        by_name[name] |= {"showlegend": True, "legendrank": rank}
    traces = [{"showlegend": False} | trace for trace in traces]
    return {"data": traces, "layout": layout | {"showlegend": bool(chart.legend)}}


def _axis(label: str, log: bool) -> Json:
    scale = (
        {"type": "log", "dtick": "D2", "minorloglabels": "complete", "tickformat": "~g"}
        if log
        else {}
    )
    return _AXIS | scale | {"title": {"text": label, "font": {"size": 12}, "standoff": 8}}


def _line(line: Line) -> Json:
    return {
        "name": line.name,
        "legendgroup": line.name,
        "x": _plain(line.x),
        "y": _plain(line.y),
        "mode": "lines" if not line.marker else "lines+markers" if line.width else "markers",
        "marker": {"symbol": line.marker or "circle", "size": 8, "color": line.colour},
        "yhoverformat": ".3~r",
        "line": {
            "color": line.colour,
            "dash": line.dash,
            "width": line.width,
            "shape": "hv" if line.held else "linear",
        },
    }


def _band(band: Band) -> Json:
    x: list[Any] = []
    y: list[Any] = []
    for piece in band.pieces():
        along = _plain(band.x[piece])
        x += [*along, *reversed(along), None]
        y += [*_plain(band.upper[piece]), *_plain(band.lower[piece][::-1]), None]
    return _filled(band.name, x, y) | {"fillcolor": band.colour + "2b"}


def _periods(periods: Periods) -> Json:
    edges = [_plain(np.array(edge)) for edge in periods.ranges]
    x = [corner for start, end in edges for corner in (start, start, end, end, None)]
    pattern = {"shape": periods.hatch, "fgcolor": periods.colour, "fgopacity": 0.45}
    return _filled(periods.name, x, [0, 1, 1, 0, None] * len(edges)) | {
        "fillcolor": periods.colour + "18",
        "fillpattern": pattern | {"bgcolor": periods.colour + "18", "size": 7, "solidity": 0.15},
    }


def _filled(name: str, x: list[Any], y: list[Any]) -> Json:
    return {"name": name, "x": x, "y": y, "mode": "none", "fill": "toself", "hoverinfo": "skip"}


def _week_map(week: WeekMap) -> Json:
    trace = {
        "type": "heatmap",
        "x": list(range(25)),
        "y": week.days,
        "z": np.round(week.values, 3).tolist(),
        "zmin": -week.limit,
        "zmax": week.limit,
        "xgap": 1,
        "ygap": 1,
        "colorscale": [[i / (len(DIVERGING) - 1), colour] for i, colour in enumerate(DIVERGING)],
        "colorbar": {"title": {"text": week.unit}, "thickness": 10, "outlinewidth": 0},
        "hovertemplate": f"%{{y}}: %{{z:+.2f}} {week.unit}<extra></extra>",
    }
    still = {"showgrid": False, "zeroline": False, "fixedrange": True}
    axes = {
        "xaxis": _axis(week.x_label, log=False) | still | {"dtick": 3},
        "yaxis": still | {"autorange": "reversed"},
    }
    return {"data": [trace], "layout": _LAYOUT | axes | {"height": 305}}


def _plain(values: Positions) -> list[Any]:
    """Times go as text: plotly.js would shift numbers into the browser's own time zone."""
    if values.dtype.kind == "M":
        return list(np.datetime_as_string(values, unit="s").tolist())
    return [float(f"{value:.5g}") for value in values.tolist()]
