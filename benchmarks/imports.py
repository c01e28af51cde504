"""A file imported over HTTP, against pandas' `read_csv` plus the driver's bulk insert of its rows.

python -m benchmarks.imports [sqlite] [postgresql] [--ten-years]
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from app.zones.signals import MAIN_SIGNALS
from benchmarks.ingest import bulk_insert
from benchmarks.served_zone import elapsed_ms, serving
from tests.support.processes import Server

_YEAR_ROWS = 365 * 24 * 60
_REPEATS = 3
_TIMEZONE = "Europe/Berlin"
_NAMES = {
    "zone_temp": "Raum [°C]",
    "hvac": "Wärme [kW]",
    "outdoor_temp": "Außen [°C]",
    "solar": "Sonne [W/m²]",
}
_EXCEL = {"sep": ";", "decimal": ",", "encoding": "cp1252"}


def _write(path: Path, years: int, *, excel: bool) -> None:
    """Standard names and ISO times, or local times and German numbers as Excel saves them."""
    rows = years * _YEAR_ROWS
    times = pd.date_range("2014-01-01", periods=rows, freq="min", tz="UTC")
    values = np.random.default_rng(0).uniform(0, 30, (rows, len(MAIN_SIGNALS))).round(2)
    table = pd.DataFrame(values, columns=list(_NAMES.values() if excel else MAIN_SIGNALS))
    if excel:
        table.insert(0, "Zeit", times.tz_convert(_TIMEZONE).strftime("%d.%m.%Y %H:%M"))
    else:
        table.insert(0, "time", np.datetime_as_string(times.values, "s", "UTC"))
    table.to_csv(path, index=False, **(_EXCEL if excel else {}))


def _import_s(server: Server, zone: str, path: Path, years: int, *, excel: bool) -> float:
    client = server.client
    client.put(f"/v1/zones/{zone}", json={"timezone": _TIMEZONE}).raise_for_status()
    url, query = f"/v1/zones/{zone}/imports", _NAMES if excel else {}
    with path.open("rb") as file:
        taken_ms = elapsed_ms(client.post, url, params=query, content=file, timeout=None)
    signals = client.get(f"/v1/zones/{zone}/signals").json()["signals"]
    if [each["count"] for each in signals] != [years * _YEAR_ROWS] * len(MAIN_SIGNALS):
        raise SystemExit(f"Not all readings were stored: {signals}")
    return taken_ms / 1000


def _read_and_insert(path: Path, insert: Callable, *, excel: bool) -> None:
    """The times are not even parsed: the row's number stands in for them."""
    table = pd.read_csv(path, **(_EXCEL if excel else {}))
    columns = [table[name].tolist() for name in table.columns[1:]]
    insert(zip([0] * len(table), range(len(table)), *columns, strict=True))


def measure(engine: str, folder: Path, *, ten_years: bool) -> None:
    with serving(engine, scheduler_enabled=False) as server:
        for name, excel in (("excel", True), ("standard", False)):
            path, times_s = folder / f"{name}.csv", []
            for repeat in range(_REPEATS):
                with bulk_insert(server.environment["ZONELEARN_DATABASE_URL"]) as insert:
                    peer_s = elapsed_ms(_read_and_insert, path, insert, excel=excel) / 1000
                times_s.append((_import_s(server, f"{name}{repeat}", path, 1, excel=excel), peer_s))
            year_s, peer_s = np.median(times_s, axis=0)
            print(
                f"{engine:11}{name:10}{year_s:6.2f} / {peer_s:5.2f} s = {year_s / peer_s:.2f} "
                "(target 3)",
                flush=True,
            )
        if ten_years:
            long_s = _import_s(server, "long", folder / "long.csv", 10, excel=False)
            print(
                f"{engine:11}ten years {long_s:6.2f} / {year_s:5.2f} s = {long_s / year_s:.1f} "
                "(target 10)"
            )


def main(arguments: list[str]) -> None:
    ten_years = "--ten-years" in arguments
    with TemporaryDirectory() as name:
        folder = Path(name)
        _write(folder / "standard.csv", 1, excel=False)
        _write(folder / "excel.csv", 1, excel=True)
        if ten_years:
            _write(folder / "long.csv", 10, excel=False)
        for engine in [word for word in arguments if word[0] != "-"] or ["sqlite", "postgresql"]:
            measure(engine, folder, ten_years=ten_years)


if __name__ == "__main__":
    main(sys.argv[1:])
