"""Batches of readings over HTTP, against the database driver's own bulk insert of the same rows.

python -m benchmarks.ingest [sqlite] [postgresql]
"""

import sqlite3
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import partial

import numpy as np
import orjson
import psycopg

from app.zones.signals import MAIN_SIGNALS
from benchmarks.served_zone import elapsed_ms, serving

_ROWS = 10_000
_ZONES = 100
_REPEATS = 15
_TABLE = (
    "CREATE TABLE baseline (zone integer, time bigint, a float8, b float8, c float8, d float8, "
    "PRIMARY KEY (zone, time))"
)

Rows = Iterable[tuple]


def _rows(batch: int, zones: int) -> Rows:
    """The next stretch of each zone's log. Its clock jitters, which is the costlier case."""
    random = np.random.default_rng(batch)
    numbers = batch * _ROWS + np.arange(_ROWS)
    times_s = 1_600_000_000 + 60 * (numbers // zones) + random.integers(0, 5, _ROWS)
    values = random.uniform(0, 30, (len(MAIN_SIGNALS), _ROWS)).round(2).tolist()
    return list(zip((numbers % zones).tolist(), times_s.tolist(), *values, strict=True))


def _json(rows: Rows, *, addressed: bool) -> bytes:
    measurements = [
        dict(zip(MAIN_SIGNALS, values, strict=True), time=datetime.fromtimestamp(time_s, UTC))
        | ({"zone": f"json-{zone}"} if addressed else {})
        for zone, time_s, *values in rows
    ]
    return orjson.dumps({"measurements": measurements})


def _lines(rows: Rows) -> bytes:
    fields = ",".join(f"{name}={{}}" for name in MAIN_SIGNALS)
    lines = (f"hvac,zone=lines-{zone} {fields.format(*values)} {t}" for zone, t, *values in rows)
    return "\n".join(lines).encode()


_WAYS = {
    "JSON, one zone": ("/v1/zones/one/measurements", 1, partial(_json, addressed=False), 0.2),
    f"JSON, {_ZONES} zones": ("/v1/measurements", _ZONES, partial(_json, addressed=True), 0.2),
    f"InfluxDB lines, {_ZONES} zones": ("/write?precision=s", _ZONES, _lines, 0.3),
}


@contextmanager
def bulk_insert(url: str) -> Iterator[Callable[[Rows], None]]:
    """The driver's fastest way to commit rows to a new table, as durably as the service does."""
    is_sqlite = url.startswith("sqlite")
    opened = sqlite3.connect(url.removeprefix("sqlite:///")) if is_sqlite else psycopg.connect(url)

    def insert(rows: Rows) -> None:
        if is_sqlite:
            opened.executemany("INSERT INTO baseline VALUES (?, ?, ?, ?, ?, ?)", rows)
        else:
            with opened.cursor().copy("COPY baseline FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        opened.commit()

    with closing(opened):
        opened.execute("DROP TABLE IF EXISTS baseline")
        opened.execute(_TABLE)
        opened.commit()
        yield insert


def measure(engine: str) -> None:
    with serving(engine, scheduler_enabled=False) as server:
        client = server.client
        for zone in ["one", *(f"{way}-{n}" for way in ("json", "lines") for n in range(_ZONES))]:
            client.put(f"/v1/zones/{zone}", json={"timezone": "UTC"}).raise_for_status()
        for way, (path, zones, encode, target) in _WAYS.items():
            with bulk_insert(server.environment["ZONELEARN_DATABASE_URL"]) as insert:
                times_ms = [
                    (elapsed_ms(client.post, path, content=encode(rows)), elapsed_ms(insert, rows))
                    for rows in (_rows(batch, zones) for batch in range(_REPEATS))
                ]
            ours, drivers = 1000 * _ROWS / np.median(times_ms, axis=0)
            print(
                f"{engine:11}{way:27}{ours:9,.0f} / {drivers:9,.0f} rows/s = "
                f"{ours / drivers:.2f} (target {target:.2f})",
                flush=True,
            )
        for zone, zones in [("one", 1), ("json-0", _ZONES), ("lines-0", _ZONES)]:
            signals = client.get(f"/v1/zones/{zone}/signals").json()["signals"]
            if [each["count"] for each in signals] != [_REPEATS * _ROWS // zones] * 4:
                raise SystemExit(f"Not all readings of {zone} were stored: {signals}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["sqlite", "postgresql"]:
        measure(name)
