"""Real servers, killed or starved. Faults during runs are in tests/training."""

import json
import re
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest
from sqlalchemy import make_url

from tests.support.databases import both_engines, postgresql_only, sqlite_only
from tests.support.outages import DatabaseProxy
from tests.support.problems import assert_problem
from tests.support.processes import ADMIN_KEY, Command, Server, bearer, wait_until

ROWS = 500
START = datetime(2024, 1, 1, tzinfo=UTC)
MEASUREMENTS = "/v1/zones/room/measurements"


def with_zone(server: Server) -> Server:
    settings = {"timezone": "UTC", "retrain_every_minutes": None}
    server.client.put("/v1/zones/room", json=settings).raise_for_status()
    return server


def batch(number: int) -> dict:
    times = (START + timedelta(minutes=number * ROWS + row) for row in range(ROWS))
    rows = [{"time": time.isoformat(), "zone_temp_c": 21, "hvac_kw": number} for time in times]
    return {"measurements": rows}


def post(server: Server, number: int) -> httpx.Response:
    return server.client.post(MEASUREMENTS, json=batch(number))


def stored_batches(server: Server) -> set[int]:
    """Their numbers, once each has been found whole."""
    lines = server.client.get(f"{MEASUREMENTS}.csv").raise_for_status().text.splitlines()
    column = lines[0].split(",").index("hvac_kw")
    numbers = [int(float(line.split(",")[column])) for line in lines[1:]]
    assert len(numbers) == ROWS * len(set(numbers))
    return set(numbers)


@both_engines
def test_kill_9_during_ingest_loses_nothing_that_was_acknowledged(start_server):
    server = with_zone(start_server())
    acknowledged = set()

    def keep_posting(first: int) -> None:
        with suppress(httpx.TransportError):
            for number in range(first, 3000, 3):
                post(server, number).raise_for_status()
                acknowledged.add(number)

    with ThreadPoolExecutor(3) as gateways:
        posting = gateways.map(keep_posting, range(3))
        wait_until(lambda: len(acknowledged) >= 10, "some batches")
        server.kill()
        list(posting)
    server.start()
    assert acknowledged <= stored_batches(server)
    assert post(server, 3000).status_code == 200


@postgresql_only
def test_while_the_database_is_away_clients_are_told_to_retry(start_server, database_url):
    with DatabaseProxy(database_url) as proxy:
        server = with_zone(start_server(database_url=proxy.url))
        post(server, 0).raise_for_status()
        with proxy.away():
            for answer in (server.client.get("/healthz"), post(server, 1)):
                assert_problem(answer, 503, "database_unavailable")
                assert int(answer.headers["Retry-After"]) > 0
        assert post(server, 2).status_code == 200

        with proxy.away():
            pass  # A restart between two requests costs neither of them.
        assert server.client.get("/healthz").status_code == 200
        assert post(server, 3).status_code == 200
        assert stored_batches(server) == {0, 2, 3}


@sqlite_only
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Needs Linux's prlimit.")
def test_a_full_disk_refuses_writes_and_reads_go_on(start_server):
    server = with_zone(start_server())
    post(server, 0).raise_for_status()
    # No file can grow, the log included.
    before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, -1))
    assert_problem(post(server, 1), 507, "disk_full")
    upload = server.client.post("/v1/zones/room/imports", content=b"0" * 2**24)
    assert_problem(upload, 507, "disk_full")
    assert stored_batches(server) == {0}
    assert server.client.get("/metrics").status_code == 200

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
    assert post(server, 2).status_code == 200
    assert stored_batches(server) == {0, 2}


@sqlite_only
def test_sigterm_finishes_the_request_in_flight_and_leaves_no_child(start_server, database_url):
    server = with_zone(start_server())
    server.client.post("/v1/zones/room/trainings?wait=true").raise_for_status()
    children = psutil.Process(server.process.pid).children(recursive=True)
    assert children

    body = json.dumps(batch(0)).encode()
    with socket.create_connection(("127.0.0.1", server.port)) as gateway:
        gateway.sendall(
            f"POST {MEASUREMENTS} HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {ADMIN_KEY}\r\n"
            f"Content-Length: {len(body)}\r\nExpect: 100-continue\r\n\r\n".encode()
        )
        assert gateway.recv(100).startswith(b"HTTP/1.1 100")
        server.process.terminate()
        wait_until(lambda: "Shutting down" in server.log, "the stop to begin")
        gateway.sendall(body)
        assert gateway.recv(100).startswith(b"HTTP/1.1 200")
    assert server.process.wait(timeout=60) == 0
    assert [child for child in children if child.is_running()] == []
    assert not Path(f"{make_url(database_url).database}-wal").exists()


@sqlite_only
def test_the_first_key_is_shown_once_and_no_key_is_logged(start_server):
    server = start_server(admin_key="", log_level="debug")
    (key,) = re.findall(r"zl_\w+", server.log)
    answer = server.client.get("/v1/zones", headers=bearer(key)).raise_for_status()
    server.client.post("/write", params={"u": "me", "p": key}, content="x,zone=a hvac_kw=1")
    server.client.get("/v1/zones", headers=bearer("mistyped-secret"))
    server.stop()

    assert server.log.count(key) == 1
    assert "mistyped-secret" not in server.log
    lines = [json.loads(line) for line in server.log.splitlines() if key not in line]
    (line,) = [each for each in lines if each.get("request_id") == answer.headers["X-Request-Id"]]
    assert (line["method"], line["path"], line["status"]) == ("GET", "/v1/zones", 200)
    assert line["key_id"]


def test_a_port_in_use_is_refused_before_a_database_is_made(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        with Command(["serve", "--port", port], tmp_path) as serve:
            assert serve.process.wait(timeout=60) == 1
    assert "Choose another --port" in serve.log
    assert not (tmp_path / "zonelearn.db").exists()
