"""Training in a real server that is restarted, stopped and killed."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import update

from app.database.base import utc_now
from app.training.tables import Schedule
from tests.support.processes import wait_until
from tests.training.examples import (
    FORECAST,
    days,
    finished_runs,
    post_readings,
    post_zone,
    runs_of,
    versions_of,
)
from tests.training.processes import freeze_next_fit, has_ended


def test_the_scheduler_trains_across_a_restart_and_rolls_back(start_server, database):
    server = start_server()
    client = server.client
    post_zone(client, days(0, 14))
    (first,) = finished_runs(client, 1)
    assert (first["trigger"], first["status"], first["version"]) == ("schedule", "accepted", 1)
    due_at = client.get("/v1/zones/room/trainings").json()["next_due_at"]

    assert server.stop() == 0
    server.start()
    post_readings(client, days(14, 16))
    assert client.get("/v1/zones/room/trainings").json()["next_due_at"] == due_at
    with database.write() as session:  # A day passes.
        session.execute(update(Schedule).values(due_at=utc_now()))
    assert [run["version"] for run in finished_runs(client, 2)] == [1, 2]

    newer = client.post("/v1/zones/room/predictions", json=FORECAST).json()
    client.put("/v1/zones/room/models/active", json={"version": 1}).raise_for_status()
    older = client.post("/v1/zones/room/predictions", json=FORECAST).json()
    assert (newer["version"], older["version"]) == (2, 1)
    assert older["zone_temp_c"] != newer["zone_temp_c"]
    assert older["zone_temp_c"] == pytest.approx(newer["zone_temp_c"], abs=0.3)
    assert len(runs_of(client)) == 2


def test_a_run_outlives_a_stopped_and_then_a_killed_server(start_server):
    server = start_server(run_lease_seconds=3, scheduler_enabled=False)
    post_zone(server.client, days())
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(server.client.post, "/v1/zones/room/trainings?wait=true")
        fit_pid = freeze_next_fit(server.process.pid)
        assert server.stop() == 0
        assert waiting.result().status_code == 202
    assert has_ended(fit_pid)

    server.launch()
    fit_pid = freeze_next_fit(server.process.pid)
    server.kill()
    wait_until(lambda: has_ended(fit_pid), "the orphan to end")

    server.start()
    (run,) = finished_runs(server.client, 1)
    assert (run["status"], run["attempt"]) == ("accepted", 3)
    assert versions_of(server.client) == [1]
