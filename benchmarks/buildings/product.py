"""zonelearn as a user gets it: a local server over HTTP.

ZONELEARN_COMMAND names another program to judge, such as an older release.
"""

import os
import secrets
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

import httpx
import numpy as np
import pandas as pd

from benchmarks.buildings.buildings import TEST_START, Building
from benchmarks.buildings.control import nudges_k
from benchmarks.buildings.simulation import zones_of

WEATHER = ["outdoor_temp_c", "solar_w_m2"]


def call(http: httpx.Client, method: str, path: str, body: dict | None = None) -> dict:
    answer = http.request(method, path, json=body)
    if not answer.is_success:
        raise RuntimeError(f"{method} {path}: {answer.status_code} {answer.text[:300]}")
    return answer.json()


def rows_of(table: pd.DataFrame, **place: str) -> list[dict]:
    return [
        {"time": t.isoformat(), **place, **row}
        for t, row in zip(table.index, table.round(3).to_dict("records"), strict=True)
    ]


def readings(building: Building, log: pd.DataFrame, name: str) -> pd.DataFrame:
    """What a zone sends: temperature, heat and weather, and its nudges if it had any."""
    table = log[name][["zone_temp_c", "hvac_kw"]].round(3).join(log["site"][WEATHER])
    if building.nudge_k:
        zones = zones_of(log)
        offsets_k = nudges_k(building, len(zones))[:, zones.index(name)]
        table["nudge_k"] = np.pad(offsets_k, (0, len(table) - len(offsets_k)))
    return table


def finding_codes(findings: list[dict]) -> str:
    """Refusals and warnings, each after its initial."""
    return " ".join(
        f"{f['severity'][0].upper()}:{f['code']}" for f in findings if f["severity"] != "info"
    )


class Zone:
    def __init__(self, http: httpx.Client, building: Building, log: pd.DataFrame, name: str):
        """Creates the zone and trains it on the log's first 21 days."""
        self.http, self.path = http, f"/v1/zones/z{secrets.token_hex(6)}"
        self.readings = readings(building, log, name)
        self.call("PUT", "", {"timezone": building.timezone, "retrain_every_minutes": None})
        self.post(self.readings.iloc[:TEST_START])
        self.run = self.call("POST", "/trainings?wait=true", {})
        if self.run["status"] not in ("accepted", "rejected"):
            raise RuntimeError(f"training did not finish: {self.run}")
        self.accepted = self.run["status"] == "accepted"
        self.findings = finding_codes(self.run["findings"])

    def call(self, method: str, path: str, body: dict | None = None) -> dict:
        return call(self.http, method, self.path + path, body)

    def post(self, table: pd.DataFrame) -> None:
        self.call("POST", "/measurements", {"measurements": rows_of(table)})

    def predict(self, inputs: pd.DataFrame) -> dict:
        """From the first row's time. The service uses no reading after it."""
        body = {
            "start": inputs.index[0].isoformat(),
            "step_minutes": 5,
            **inputs[["hvac_kw", *WEATHER]].to_dict("list"),
        }
        return self.call("POST", "/predictions", body)


@contextmanager
def serve():
    key = secrets.token_hex(24)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with (
        tempfile.TemporaryDirectory() as folder,
        httpx.Client(
            base_url=f"http://127.0.0.1:{port}",
            headers={"Authorization": f"Bearer {key}"},
            timeout=600,
            trust_env=False,
        ) as http,
    ):
        env = {
            **os.environ,
            "ZONELEARN_ADMIN_KEY": key,
            "ZONELEARN_DATABASE_URL": f"sqlite:///{folder}/bench.db",
        }
        command = shlex.split(env.pop("ZONELEARN_COMMAND", "")) or [sys.executable, "-m", "app"]
        server = subprocess.Popen(
            [*command, "serve", "--port", str(port)],
            cwd=folder,
            env=env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            while True:
                try:
                    http.get("/healthz")
                    break
                except httpx.TransportError:
                    if server.poll() is not None:
                        raise RuntimeError("zonelearn did not start") from None
                    time.sleep(0.5)
            yield http
        finally:
            if server.poll() is None:
                os.killpg(server.pid, signal.SIGKILL)
            server.wait()
