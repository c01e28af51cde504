"""Requests past the stated limits, sent to a real server whose memory and time are capped."""

import gzip
import json
import resource
from itertools import repeat

import psutil
import pytest

from app.api.bodies import MAX_FIELDS, MAX_JSON_BYTES, MAX_JSON_VALUES
from tests.support.installation import AT_SITE, AT_ZONE

SPARE_MEMORY_BYTES = 512 * 2**20
SPARE_CPU_S = 60
MEBIBYTE = b"0" * 2**20
FORECAST = {"hvac_kw": [1], "outdoor_temp_c": 3, "solar_w_m2": 0}


def excessive_requests():
    """Each is a path, a body, and the status that refuses it."""
    most = MAX_JSON_VALUES - 10
    for path in (f"{AT_ZONE}/measurements", f"{AT_ZONE}/predictions"):
        yield path, repeat(MEBIBYTE, MAX_JSON_BYTES // 2**20 + 1), 413  # Of no declared length.
        yield path, b"[" * 2**20, 422
        yield path, b"[" + b"{}," * (MAX_JSON_BYTES // 3 - 2) + b"{}]", 413
        yield path, "{" + ",".join(f'"{index}":0' for index in range(most)) + "}", 413
    yield f"{AT_ZONE}/measurements", json.dumps({"measurements": [0] * most}), 422
    strange_rows = [dict.fromkeys(range(MAX_FIELDS), 0)] * (most // (MAX_FIELDS + 2))
    yield f"{AT_SITE}/forecast", json.dumps({"forecast": strange_rows}), 422
    yield f"{AT_ZONE}/plan-settings", json.dumps({"tariff": strange_rows}), 422
    yield f"{AT_ZONE}/predictions", json.dumps(FORECAST | {"hvac_kw": [""] * most}), 422
    yield f"{AT_ZONE}/predictions", json.dumps(FORECAST | {"horizon_hours": 1e9}), 422
    yield f"{AT_ZONE}/plans", json.dumps({"horizon_hours": 168, "step_minutes": 1}), 422
    yield f"{AT_ZONE}/trainings", json.dumps({"until": "9" * 2**24}), 422
    unpacks_to_4_gib = gzip.compress(MEBIBYTE) * 4096
    yield f"{AT_ZONE}/imports", unpacks_to_4_gib, 413
    yield "/write", unpacks_to_4_gib, 413


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Needs Linux's prlimit.")
def test_excess_is_refused_within_the_caps_and_the_service_goes_on(start_server, populated_url):
    server = start_server(database_url=populated_url)
    server.client.post(f"{AT_ZONE}/predictions", json=FORECAST).raise_for_status()
    process = psutil.Process(server.process.pid)
    memory_bytes = process.memory_info().data + SPARE_MEMORY_BYTES
    cpu_s = int(process.cpu_times().user + process.cpu_times().system) + SPARE_CPU_S
    process.rlimit(resource.RLIMIT_DATA, (memory_bytes, memory_bytes))
    process.rlimit(resource.RLIMIT_CPU, (cpu_s, cpu_s))

    for path, body, status in excessive_requests():
        headers = {"Content-Encoding": "gzip"} if path == "/write" else {}
        method = "PUT" if path.endswith("settings") else "POST"
        answer = server.client.request(method, path, content=body, headers=headers)
        assert answer.status_code == status, (path, answer.text[:500])
        assert len(answer.content) < 10_000
    assert server.client.post(f"{AT_ZONE}/predictions", json=FORECAST).status_code == 200
