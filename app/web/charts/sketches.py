"""Small plots that are drawn on the server, so that a page can hold thousands of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.measurements.site_import.schemas import Preview
from app.thermal.series import BoolArray, FloatArray, true_runs
from app.web.display import Display
from app.zones.signals import SIGNALS

_HEIGHT = 100


@dataclass(frozen=True)
class Sketch:
    """SVG paths by class name, in a box `width` by 100 that spans `lowest` to `highest`.

    `ticks` are labels, each at a share of the width.
    """

    paths: dict[str, str]
    width: int
    lowest: float
    highest: float
    unit: str
    ticks: Sequence[tuple[float, str]] = ()


def sketch(
    lines: Mapping[str, FloatArray], unit: str, ticks: Sequence[tuple[float, str]] = ()
) -> Sketch | None:
    """The lines have one length. None if they have no value."""
    values = np.array(list(lines.values()))
    if not (known := np.isfinite(values)).any():
        return None
    lowest, highest = float(values[known].min()), float(values[known].max())
    # Halved, so that the difference of two huge numbers cannot overflow.
    span = highest / 2 - lowest / 2
    shares = (highest / 2 - values / 2) / span if span else np.full_like(values, 0.5)
    heights = np.rint(_HEIGHT * np.where(known, shares, 0)).astype(int).tolist()
    paths = {name: _path(*line) for name, *line in zip(lines, heights, known, strict=True)}
    return Sketch(paths, max(values.shape[1] - 1, 1), lowest, highest, unit, ticks)


def point_sketch(
    preview: Preview | None, signal: str | None, unit: str | None, show: Display
) -> Sketch | None:
    """A point that has a `signal` comes in SI. Any other comes as written, in `unit`."""
    if preview is None:
        return None
    values = np.array(preview.values, dtype=float)
    if signal and SIGNALS[signal].quantity == "temperature":
        return sketch({"value": show.temperature(values)}, show.degrees)
    return sketch({"value": values}, SIGNALS[signal].unit if signal else unit or "")


def _path(heights: list[int], known: BoolArray) -> str:
    # "h0" makes a value between two gaps show as a dot.
    return "".join(
        "M" + " ".join(f"{x} {heights[x]}" for x in range(first, stop)) + "h0"
        for first, stop in true_runs(known)
    )
