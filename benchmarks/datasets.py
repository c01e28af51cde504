"""Load a folder of zones: CSV files on a regular grid, described by a `zones.json` beside them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from app.thermal.series import FloatArray, ZoneSeries


@dataclass(frozen=True)
class BenchmarkZone:
    """`group` is the zone's folder. Only a simulated one has a known response and gains."""

    name: str
    group: str
    series: ZoneSeries
    constant_setpoint: bool
    step_response_k_per_kw: dict[float, float] | None
    internal_kw: FloatArray | None


def load_zones(data_folder: Path) -> list[BenchmarkZone]:
    """Every zone in `data_folder` and the folders below it."""
    zones = [
        _load_zone(index.parent, name, facts)
        for index in sorted(data_folder.rglob("zones.json"))
        for name, facts in json.loads(index.read_text()).items()
    ]
    if not zones:
        raise SystemExit(f"No zones.json with a zone in it lies in or below {data_folder}.")
    return zones


def _load_zone(folder: Path, name: str, facts: dict) -> BenchmarkZone:
    table = pd.read_csv(next(folder.glob(f"{name}.csv*")))
    table.index = pd.to_datetime(table.pop("time"), utc=True)
    step = table.index.to_series().diff().median()
    table = table.asfreq(step)

    def column(signal: str) -> FloatArray | None:
        return table[signal].to_numpy(np.float64) if signal in table else None

    signals = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2", "setpoint_c")
    series = ZoneSeries(
        table.index[0].timestamp(), step.total_seconds(), facts["timezone"], *map(column, signals)
    )
    truth = facts.get("step_response_any_time_k_per_kw")
    return BenchmarkZone(
        name=name,
        group=folder.name,
        series=series,
        constant_setpoint=facts.get("control") == "constant",
        step_response_k_per_kw=truth and {float(hours): rise for hours, rise in truth.items()},
        internal_kw=column("internal_kw"),
    )
