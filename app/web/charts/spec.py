"""What a chart shows, apart from how it is drawn. Values are already in the reader's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from app.thermal.series import FloatArray, true_runs

Positions = NDArray[Any]
"""Numbers, or local times as `datetime64`."""

Dash = Literal["solid", "dash", "dot", "dashdot"]

# Okabe and Ito's colours, darkened for a white page. They stay apart under colour blindness, and
# lines that share a plot differ in their dashes too.
INK = "#1c2733"
BLUE = "#0068a8"
ORANGE = "#c85200"
GREEN = "#007a5a"
PURPLE = "#a8508a"
AMBER = "#a87400"
GREY = "#6b7785"
GRID = "#e6eaee"
DIVERGING = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")


@dataclass(frozen=True)
class Line:
    """NaN breaks the line. A `held` value lasts until the next position. Width 0 leaves markers."""

    name: str
    x: Positions
    y: FloatArray
    colour: str = BLUE
    dash: Dash = "solid"
    held: bool = False
    marker: Literal["circle", "square"] | None = None
    width: float = 1.6


@dataclass(frozen=True)
class Band:
    name: str
    x: Positions
    lower: FloatArray
    upper: FloatArray
    colour: str = BLUE

    def pieces(self) -> list[slice]:
        """The stretches between NaNs, each of which is filled on its own."""
        known = np.isfinite(self.lower) & np.isfinite(self.upper)
        return [slice(first, stop) for first, stop in true_runs(known)]


@dataclass(frozen=True)
class Periods:
    """Stretches of the x axis, marked across the chart's height."""

    name: str
    ranges: Sequence[tuple[Any, ...]]
    colour: str
    hatch: Literal["/", "x", "."]


@dataclass(frozen=True)
class Plot:
    """One pair of axes. `height` is in CSS pixels.

    The y axis spans at least `least_span`, so that a sensor's noise does not look like a swing.
    """

    y_label: str
    lines: Sequence[Line]
    bands: Sequence[Band] = ()
    log_y: bool = False
    height: int = 220
    least_span: float = 0.0

    @property
    def least_range(self) -> list[float]:
        """Values that the y axis must include."""
        values = np.concatenate([line.y for line in self.lines])
        if not self.least_span or np.isnan(values).all():
            return []
        middle = float(np.nanmin(values) + np.nanmax(values)) / 2
        return [middle - self.least_span / 2, middle + self.least_span / 2]


@dataclass(frozen=True)
class Chart:
    """Plots stacked over one x axis. `description` stands in for it in a screen reader."""

    description: str
    x_label: str
    plots: Sequence[Plot]
    periods: Sequence[Periods] = ()
    log_x: bool = False

    @property
    def over_time(self) -> bool:
        return self.plots[0].lines[0].x.dtype.kind == "M"

    @property
    def legend(self) -> list[str]:
        """A line that has a plot to itself is named by its axis."""
        plots: list[list[Line | Band]] = [[*plot.lines, *plot.bands] for plot in self.plots]
        names = [mark.name for marks in plots if len(marks) > 1 for mark in marks]
        return list(dict.fromkeys(names + [each.name for each in self.periods if each.ranges]))


@dataclass(frozen=True)
class WeekMap:
    """A value around zero for each hour of the local week: 7 rows of 24, from Monday."""

    description: str
    unit: str
    values: FloatArray

    days = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
    x_label = "Hour of the day (local time)"

    @property
    def limit(self) -> float:
        """The end of a colour scale that is symmetric about zero."""
        return float(np.abs(np.nan_to_num(self.values)).max()) or 1.0
