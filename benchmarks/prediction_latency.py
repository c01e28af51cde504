"""A 24 h prediction just after a new reading, against a bare route that echoes the same body.

Also the slowest read while gateways wait for a locked database, or send as fast as they can.

python -m benchmarks.prediction_latency [sqlite] [postgresql]
"""

import json
import multiprocessing
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from threading import Event

import httpx
import numpy as np
import uvicorn
from fastapi import FastAPI
from sqlalchemy import select

from app.database.connection import Database
from app.simulation.zone import simulate
from app.thermal.series import ZoneSeries
from app.zones.lookup import locked
from app.zones.tables import Zone
from benchmarks.served_zone import add_trained_zone, elapsed_ms, post_series, serving
from tests.support.processes import Server, free_port, wait_until

_DAY = 288
_HISTORY_DAYS = {"month": 28, "ten-months": 280}
_NOW = _HISTORY_DAYS["ten-months"] * _DAY
_REPEATS = 200
_TAIL_REPEATS = 250
_TAIL_ROUNDS = 3
_READS_UNDER_LOAD = 10
_CORES = os.cpu_count() or 1


class _LiveZone:
    """Each prediction follows one new reading, and has 288 steps of each input."""

    def __init__(self, client: httpx.Client, name: str, series: ZoneSeries) -> None:
        self.client, self.name, self.series, self.now = client, name, series, _NOW
        add_trained_zone(client, name, series.part(_NOW - _HISTORY_DAYS[name] * _DAY, _NOW))

    def after_new_reading_ms(self, echo: httpx.Client | None = None) -> float:
        post_series(self.client, self.name, self.series.part(self.now, self.now + 1))
        ahead = self.series.part(self.now, self.now + _DAY)
        names = ("hvac_kw", "outdoor_temp_c", "solar_w_m2")
        body = json.dumps({name: getattr(ahead, name).round(2).tolist() for name in names})
        self.now += 1
        path = "/echo" if echo else f"/v1/zones/{self.name}/predictions"
        headers = {"Content-Type": "application/json"}
        return elapsed_ms((echo or self.client).post, path, content=body, headers=headers)


def measure(engine: str, series: ZoneSeries, echo: httpx.Client) -> None:
    with serving(engine, fit_processes=_CORES) as server:
        month, ten_months = (_LiveZone(server.client, name, series) for name in _HISTORY_DAYS)
        rounds_ms = [
            [
                each.after_new_reading_ms(to)
                for each, to in [(month, echo), (month, None), (ten_months, None)]
            ]
            for _ in range(_REPEATS)
        ]
        echo_ms, month_ms, ten_months_ms = np.median(rounds_ms, axis=0)
        trainees = [f"trainee-{core}" for core in range(_CORES)]
        for name in trainees:
            add_trained_zone(server.client, name, series.part(0, 28 * _DAY))
        idle_ms, busy_ms = [], []
        for _ in range(_TAIL_ROUNDS):
            idle_ms += [month.after_new_reading_ms() for _ in range(_TAIL_REPEATS)]
            with _training(server.client, trainees):
                busy_ms += [month.after_new_reading_ms() for _ in range(_TAIL_REPEATS)]
        slowest_ms = {"80 gateways wait for a lock": _slowest_read_while_locked_ms(server)}
        with _gateways(server, count=16, rows=10_000):
            slowest_ms["16 gateways send flat out"] = _slowest_read_ms(server.client)
    for work, ours_ms, baseline_ms, target in [
        ("median, against the echo", month_ms, echo_ms, 3),
        ("ten times the history", ten_months_ms, month_ms, 1.2),
        ("p99 while training, against idle", *np.percentile([busy_ms, idle_ms], 99, axis=1), 3),
    ]:
        print(
            f"{engine:11}{work:34}{ours_ms:6.2f} ms / {baseline_ms:5.2f} ms = "
            f"{ours_ms / baseline_ms:.2f} (target {target})",
            flush=True,
        )
    for load, read_ms in slowest_ms.items():
        print(f"{engine:11}slowest read, {load:30}{read_ms:6.0f} ms (target 1,000)", flush=True)


def _slowest_read_ms(client: httpx.Client) -> float:
    body = {"hvac_kw": [1] * _DAY, "outdoor_temp_c": 3, "solar_w_m2": 0}
    reads = [
        partial(client.post, "/v1/zones/month/predictions", json=body),
        partial(client.get, "/v1/zones/month/setpoints"),
        partial(client.get, "/healthz"),
        partial(client.get, "/metrics"),
    ]
    return max(map(elapsed_ms, reads * _READS_UNDER_LOAD))


def _slowest_read_while_locked_ms(server: Server) -> float:
    database = Database(server.environment["ZONELEARN_DATABASE_URL"])
    # The lock is given up before the gateways are waited for.
    with closing(database), ExitStack() as gateways, database.write() as session:
        session.execute(locked(select(Zone)))
        gateways.enter_context(_gateways(server, count=80, rows=1))
        return _slowest_read_ms(server.client)


@contextmanager
def _gateways(server: Server, count: int, rows: int) -> Iterator[None]:
    """Each keeps sending readings to one zone. None may be refused."""
    done = Event()
    times = (datetime.fromtimestamp(1.6e9 + 60 * row, UTC).isoformat() for row in range(rows))
    body = json.dumps({"measurements": [{"time": each, "hvac_kw": 1.5} for each in times]})

    def send(_: int) -> None:
        while not done.is_set():
            server.client.post("/v1/zones/trainee-0/measurements", content=body).raise_for_status()

    with ThreadPoolExecutor(count) as pool:
        results = pool.map(send, range(count))
        try:
            time.sleep(1)  # For them to fill the server's threads.
            yield
        finally:
            done.set()
        list(results)


@contextmanager
def _training(client: httpx.Client, zones: list[str]) -> Iterator[None]:
    """Keeps a run going in each zone, and another queued behind it."""
    done = Event()

    def train(zone: str) -> None:
        while not done.is_set():
            path = f"/v1/zones/{zone}/trainings?wait=true"
            client.post(path, json={"method": "auto"}).raise_for_status()

    with ThreadPoolExecutor(2 * len(zones)) as pool:
        results = pool.map(train, 2 * zones)
        try:
            yield
        finally:
            done.set()
        list(results)


def _serve_echo(port: int) -> None:
    app = FastAPI()

    @app.post("/echo")
    async def echo(body: dict) -> dict:
        return body

    uvicorn.run(app, port=port, log_level="warning")


def _answers(client: httpx.Client) -> bool:
    try:
        return client.post("/echo", json={}).is_success
    except httpx.TransportError:
        return False


def main() -> None:
    port = free_port()
    multiprocessing.Process(target=_serve_echo, args=[port], daemon=True).start()
    series = simulate(days=_NOW / _DAY + 10, timezone="Europe/Berlin").series
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as echo:
        wait_until(lambda: _answers(echo), "the echo server")
        for engine in sys.argv[1:] or ["sqlite", "postgresql"]:
            measure(engine, series, echo)


if __name__ == "__main__":
    main()
