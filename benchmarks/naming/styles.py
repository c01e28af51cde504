"""Reads styles of point names from text, and imports a made-up building that is named in one.

A style starts with `# title | place, place, ...`. Each line after it is `parameter name`, where
`{}` stands for the place. A parameter of `-` marks a point that must not be used, and one that ends
in `?` a point that may be.
"""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InvalidInput
from app.measurements.files import ImportOptions
from app.measurements.site_import.reading import KnownSite, read_site
from app.zones.signals import SIGNALS_BY_PARAMETER, SITE_SIGNALS

_ROWS = 48
_UNITS = ImportOptions(
    temperature_unit="degC",
    **{
        f"{signal.parameter}_unit": unit
        for signal in SIGNALS_BY_PARAMETER.values()
        for quantity, unit in (
            ("power", "kW"),
            ("airflow", "m3/h"),
            ("water_flow", "L/s"),
            ("irradiance", "W/m2"),
            ("energy", "kWh"),
        )
        if signal.quantity == quantity
    },
)


@dataclass(frozen=True)
class Style:
    """`points` gives each name its parameter, and its place or None."""

    title: str
    places: list[str]
    points: dict[str, tuple[str, str | None]]


@dataclass(frozen=True)
class Score:
    """`wrong` points were used as something that they are not. `missed` ones were not used."""

    needed: int
    wrong: list[str]
    missed: list[str]


def read_styles(name: str) -> list[Style]:
    styles = []
    for block in (Path(__file__).parent / name).read_text("utf-8").strip().split("\n\n"):
        head, *lines = block.split("\n")
        title, places = head.removeprefix("# ").split(" | ")
        points = {}
        for line in lines:
            parameter, template = line.split(" ", 1)
            for place in places.split(", ") if "{}" in template else [None]:
                points[template.replace("{}", place or "")] = parameter, place
        styles.append(Style(title, places.split(", "), points))
    return styles


def _values(parameter: str, name: str, random: np.random.Generator) -> list[str]:
    signal = SIGNALS_BY_PARAMETER.get(parameter.rstrip("?"))
    if signal and signal.quantity == "state":
        return [str(state) for state in random.integers(0, 2, _ROWS)]
    values = random.uniform(18, 24, _ROWS) - 21 * (parameter == "nudge")
    if signal and signal.quantity == "energy":
        values = np.cumsum(values)
    return [f"{value:.1f}" for value in (values * 1.8 + 32 if "°F" in name else values)]


def score(style: Style) -> Score:
    random, text = np.random.default_rng(0), io.StringIO()
    columns = [_values(parameter, name, random) for name, (parameter, _) in style.points.items()]
    times = [f"2025-01-20T{row // 4:02}:{row % 4 * 15:02}" for row in range(_ROWS)]
    csv.writer(text).writerows([["time", *style.points], *zip(times, *columns, strict=True)])
    needed = [name for name, (role, _) in style.points.items() if role[-1] not in "-?"]
    try:
        file = io.BytesIO(text.getvalue().encode())
        report = read_site(file, KnownSite("site", "UTC"), _UNITS).report
    except InvalidInput:
        return Score(len(needed), [], needed)
    wrong, used = [], set()
    for points in (report.site_points, *(zone.points for zone in report.zones)):
        room = next((style.points[p.name][1] for p in points if p.signal == "zone_temp_c"), None)
        for point in points:
            parameter, place = style.points[point.name]
            signal = SIGNALS_BY_PARAMETER.get(parameter.rstrip("?"))
            placed = place in (room, None) or point.signal in SITE_SIGNALS
            used.add(point.name)
            if not (signal and signal.name == point.signal and placed):
                wrong.append(f"{point.name} as {point.signal}")
    return Score(len(needed), list(dict.fromkeys(wrong)), [n for n in needed if n not in used])
