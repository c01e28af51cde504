"""A building's year imported over HTTP, against pandas' `read_csv` plus the driver's bulk insert.

python -m benchmarks.site_imports [sqlite] [postgresql] [--zip] [--zones N]

Each time is given on the clock and as CPU, which a busy machine disturbs less. The service's CPU
includes its reading process. Neither side's includes the PostgreSQL server.
"""

import argparse
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil

from benchmarks.ingest import bulk_insert
from benchmarks.served_zone import serving
from tests.support.processes import Server

_ROWS = 365 * 24 * 12
_POINTS = {
    "ZN-T (°F)": (68, 76),
    "SA-F (cfm)": (100, 900),
    "DA-T (°F)": (52, 90),
    "ZN-SP (°F)": (68, 74),
}
_TIMEZONE = "America/Chicago"


def _lines(names: list[str], seed: int) -> Iterator[str]:
    """Local times, and a thousand random rows of values in turn."""
    times = pd.date_range("2023-01-01", periods=_ROWS, freq="5min", tz=_TIMEZONE)
    lowest, highest = np.array(list(_POINTS.values()) * (len(names) // len(_POINTS))).T
    values = np.random.default_rng(seed).uniform(lowest, highest, (1000, len(names))).round(1)
    rows = [",".join(map(str, row)) for row in values.tolist()]
    yield ",".join(["Time", *names]) + "\n"
    for number, stamp in enumerate(np.datetime_as_string(times.tz_localize(None).values, "m")):
        yield f"{stamp},{rows[number % len(rows)]}\n"


def _write(path: Path, zones: int) -> None:
    """One wide table, or a zip with a file for each zone."""
    if path.suffix == ".csv":
        names = [f"VAV-{zone}.{point}" for zone in range(zones) for point in _POINTS]
        with path.open("w", encoding="utf-8") as file:
            file.writelines(_lines(names, 0))
        return
    content = "".join(_lines(list(_POINTS), 0))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for zone in range(zones):
            archive.writestr(f"VAV-{zone}.csv", content)


def _peer(path: Path, insert: Callable) -> np.ndarray:
    """The times are not even parsed: the row's number stands in for them."""

    def zones() -> Iterator[pd.DataFrame]:
        if path.suffix == ".csv":
            table = pd.read_csv(path)
            yield from (table.iloc[:, k : k + 4] for k in range(1, table.shape[1], 4))
        else:
            with zipfile.ZipFile(path) as archive:
                yield from (pd.read_csv(archive.open(n)).iloc[:, 1:] for n in archive.namelist())

    started = np.array([time.perf_counter(), time.process_time()])
    for number, zone in enumerate(zones()):
        insert(zip(repeat(number), range(_ROWS), *(zone[name].tolist() for name in zone)))
    return np.array([time.perf_counter(), time.process_time()]) - started


def _usage(server: Server) -> tuple[float, float]:
    """The CPU seconds so far, and the MiB now, of the server and its children."""
    root, cpu_s, size = psutil.Process(server.process.pid), 0.0, 0
    for process in (root, *root.children(recursive=True)):
        try:
            cpu_s, size = cpu_s + sum(process.cpu_times()[:4]), size + process.memory_info().rss
        except psutil.Error:
            continue
    return cpu_s, size / 2**20


def _import(server: Server, site: str, path: Path, zones: int) -> tuple[np.ndarray, str]:
    client, url = server.client, f"/v1/sites/{site}"
    client.put(url, json={"timezone": _TIMEZONE}).raise_for_status()
    started, peak_mib, shown = np.array([time.perf_counter(), _usage(server)[0]]), 0.0, set()
    with path.open("rb") as file, ThreadPoolExecutor(1) as pool:
        call = pool.submit(client.post, f"{url}/imports?zones=auto", content=file, timeout=None)
        while not wait([call], timeout=0.5).done:
            peak_mib = max(peak_mib, _usage(server)[1])
            shown.add(tuple(client.get(f"{url}/import-progress").json().values()))
    taken_s = np.array([time.perf_counter(), _usage(server)[0]]) - started
    result = call.result().json()
    if result.get("values") != zones * len(_POINTS) * _ROWS:
        raise SystemExit(f"Not all readings were stored: {str(result)[:500]}")
    return taken_s, f"peak {peak_mib:,.0f} MiB, {len(shown)} steps of progress"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engines", nargs="*", default=["sqlite", "postgresql"])
    parser.add_argument("--zip", action="store_true", help="A file for each zone.")
    parser.add_argument("--zones", type=int, default=200)
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        counts = options.zones // 10, options.zones
        paths = [Path(folder, f"{n}.{'zip' if options.zip else 'csv'}") for n in counts]
        for path, count in zip(paths, counts, strict=True):
            _write(path, count)
        for engine in options.engines:
            with serving(engine, scheduler_enabled=False) as server:
                tenth_s, _ = _import(server, "tenth", paths[0], counts[0])
                whole_s, note = _import(server, "whole", paths[1], counts[1])
                with bulk_insert(server.environment["ZONELEARN_DATABASE_URL"]) as insert:
                    peer_s = _peer(paths[1], insert)
            for kind, whole, peer, tenth in zip(
                ("clock", "CPU"), whole_s, peer_s, tenth_s, strict=True
            ):
                print(
                    f"{engine:11}{kind:6}{whole:6.1f} / {peer:.1f} s = {whole / peer:.2f} "
                    f"(target 3); over a tenth {whole / tenth:.1f} (target 10); {note}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
