"""`GET /setpoints` while plans are served, against a bare route that echoes a body of that size.

python -m benchmarks.unattended.poll_latency [sqlite] [postgresql]
"""

import multiprocessing
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import uvicorn
from fastapi import FastAPI

from app.simulation.zone import simulate
from benchmarks.served_zone import add_trained_zone, elapsed_ms, serving
from tests.support.processes import free_port, wait_until

_ZONES, _REPEATS = 5, 1000
_SITE = "/v1/sites/campus"
_SETTINGS = {
    "comfort_schedule": [
        {"min_c": 16, "max_c": 28},
        {"start": "08:00", "end": "18:00", "min_c": 21, "max_c": 24},
    ],
    "tariff": [{"price_per_kwh": 0.2}],
    "replan_every_minutes": 30,
    "max_nudge_k": 1,
}


def _put_on_plans(client: httpx.Client) -> None:
    series = simulate(days=14, step_minutes=15).series
    series = replace(series, start_s=series.start_s - series.end_s + time.time() // 900 * 900)
    client.put(_SITE, json={"timezone": "UTC", "holidays": "DE"}).raise_for_status()
    for number in range(_ZONES):
        add_trained_zone(client, f"zone-{number}", series)
        client.put(f"/v1/zones/zone-{number}", json={"site": "campus"}).raise_for_status()
    times = (datetime.now(UTC) + timedelta(hours=hour) for hour in range(-1, 60))
    points = [{"time": each.isoformat(), "outdoor_temp_c": 2, "solar_w_m2": 0} for each in times]
    client.post(f"{_SITE}/forecast", json={"forecast": points}).raise_for_status()
    client.put(f"{_SITE}/plan-settings", json=_SETTINGS).raise_for_status()
    wait_until(lambda: client.get("/v1/zones/zone-0/setpoints").json()["plan_id"], "a plan")


def measure(engine: str, echo: httpx.Client) -> None:
    with serving(engine, scheduler_enabled=True) as server:
        _put_on_plans(server.client)
        for name, path in [("a zone", "/v1/zones/zone-0"), (f"a site of {_ZONES} zones", _SITE)]:
            body = server.client.get(f"{path}/setpoints").json()
            rounds_ms = [
                [
                    elapsed_ms(server.client.get, f"{path}/setpoints"),
                    elapsed_ms(echo.post, "/echo", json=body),
                ]
                for _ in range(_REPEATS)
            ]
            ours_ms, echo_ms = np.median(rounds_ms, axis=0)
            ratio = f"{ours_ms:.2f} ms / {echo_ms:.2f} ms = {ours_ms / echo_ms:.2f}"
            print(f"{engine:11}{name:20}{ratio} (target 2)", flush=True)


def _serve_echo(port: int) -> None:
    app = FastAPI()

    @app.post("/echo")
    async def echo(body: dict) -> dict:
        return body

    uvicorn.run(app, port=port, log_level="warning")


def main() -> None:
    port = free_port()
    multiprocessing.Process(target=_serve_echo, args=[port], daemon=True).start()
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as echo:
        for engine in sys.argv[1:] or ["sqlite", "postgresql"]:
            measure(engine, echo)


if __name__ == "__main__":
    main()
