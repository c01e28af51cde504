"""Writers that wait for a locked database must not hold up those who only read."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice

import pytest

from app.api import threads
from app.api.routing import ApiRoute
from app.measurements import readings
from tests.measurements.examples import post, rows
from tests.support.installation import AT_ZONE, ZONE
from tests.support.problems import assert_problem

ROW = {"time": "2025-01-06T00:00:00Z", "zone_temp_c": 20}
PREDICTION = {"hvac_kw": [2, 0], "outdoor_temp_c": 3, "solar_w_m2": 0}
# A starved request would wait for the lock, which is held for as long as the test needs.
STARVED_AFTER_S = 20


@pytest.fixture
def database_url(populated_url):
    return populated_url


def write(client, number: int):
    if number % 2:
        return client.post(f"{AT_ZONE}/measurements", json={"measurements": [ROW]})
    return client.post("/write", content=f"air,zone={ZONE.replace(' ', chr(92) + ' ')} hvac_kw=1")


def test_readers_are_answered_while_writers_wait_and_a_full_queue_refuses(
    client, database, monkeypatch
):
    monkeypatch.setattr(threads, "MAX_WAITING_WRITERS", 50)
    admitted = threads.WRITERS_AT_ONCE + 50
    with ThreadPoolExecutor(admitted + 10) as pool:
        with database.write() as holding:
            holding.connection()
            writes = [pool.submit(write, client, number) for number in range(admitted + 6)]
            refused = [each.result() for each in islice(as_completed(writes, STARVED_AFTER_S), 6)]
            assert {(each.status_code, each.headers["Retry-After"]) for each in refused} == {
                (503, "5")
            }
            reads = [
                pool.submit(client.post, f"{AT_ZONE}/predictions", json=PREDICTION),
                *(
                    pool.submit(client.get, path)
                    for path in ("/healthz", "/metrics", f"{AT_ZONE}/setpoints")
                ),
            ]
            assert [each.result(STARVED_AFTER_S).status_code for each in reads] == [200] * 4
        assert sum(each.result().is_success for each in writes) == admitted


@pytest.mark.parametrize(("limit", "value"), [("MAX_WAIT_S", 0.05), ("MAX_WAITING_BYTES", 100)])
def test_the_queue_is_also_bounded_in_time_and_in_bytes(
    client, database, monkeypatch, limit, value
):
    monkeypatch.setattr(threads, limit, value)
    body = {"measurements": [ROW]}
    with ThreadPoolExecutor(8) as pool, database.write() as holding:
        holding.connection()
        writes = [pool.submit(client.post, f"{AT_ZONE}/measurements", json=body) for _ in range(8)]
        assert_problem(next(as_completed(writes, STARVED_AFTER_S)).result(), 503, "database_busy")


def test_no_route_that_a_controller_needs_waits_with_the_writers(client):
    routes = [route for route in client.app.routes if isinstance(route, ApiRoute)]
    waiting = {route.path for route in routes if route.waits_with_writers}
    assert "/v1/measurements" in waiting
    needed = ("predictions", "responses", "plans", "setpoints", "healthz", "metrics")
    assert [path for path in waiting if path.endswith(needed)] == []


def test_a_large_body_is_validated_once_and_off_the_event_loop(client, monkeypatch):
    on_threads = []

    def to_us(time):
        on_threads.append(threading.current_thread().name)
        return readings.to_us(time)

    monkeypatch.setattr("app.measurements.schemas.to_us", to_us)
    many = rows(range(10**5, 10**5 + 6000), zone_temp_c=20)
    assert post(client, AT_ZONE, many)["stored"] == 6000
    assert on_threads == ["AnyIO worker thread"] * 6000
    many[7]["time"] = "noon"
    refusal = client.post(f"{AT_ZONE}/measurements", json={"measurements": many})
    assert [each["field"] for each in refusal.json()["errors"]] == ["measurements[7].time"]
