"""Two servers and real workers on PostgreSQL, with a Redis of the test's own."""

import shutil
from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient
from structlog.testing import capture_logs

from app.server import create_app
from tests.support.commands import run_command
from tests.support.databases import postgresql_only
from tests.support.processes import ADMIN_KEY, Command, bearer, wait_until
from tests.training.broker import Broker
from tests.training.examples import (
    FORECAST,
    days,
    finished_runs,
    post_readings,
    post_zone,
    runs_of,
    train,
    versions_of,
)
from tests.training.processes import freeze_next_fit, has_ended


@pytest.fixture
def broker():
    if not shutil.which("redis-server"):
        pytest.skip("No redis-server on the PATH.")
    with Broker() as broker:
        yield broker


@pytest.fixture
def servers(settings, broker):
    """Two in this process, with their schedulers on. Starting real ones would only take longer."""
    changes = {"broker_url": broker.url, "scheduler_enabled": True}
    apps = [create_app(settings.model_copy(update=changes)) for _ in range(2)]
    with ExitStack() as stack:
        yield [stack.enter_context(TestClient(app, headers=bearer(ADMIN_KEY))) for app in apps]


@postgresql_only
def test_work_survives_lost_messages_killed_workers_and_a_broker_outage(
    servers, broker, database_url, tmp_path
):
    shared = {"broker_url": broker.url, "run_lease_seconds": 4}
    client, other = servers
    post_zone(client, days())

    # A lost message is sent again, and then comes three times.
    broker.messages()
    broker.client.flushall()
    broker.client.rpush("zonelearn", *broker.messages() * 2)
    assert [run["status"] for run in runs_of(client)] == ["queued"]

    with Command(
        ["worker"], tmp_path, database_url=database_url, fit_processes=2, **shared
    ) as worker:
        fit_pid = freeze_next_fit(worker.process.pid)
        worker.kill()
        wait_until(lambda: has_ended(fit_pid), "the orphan to end")

        fit_pid = freeze_next_fit(worker.start().process.pid)
        assert worker.stop() == 0
        assert has_ended(fit_pid)
        assert runs_of(client)[0]["status"] == "queued"

        worker.start()
        finished_runs(client, 1)
        assert [(run["version"], run["attempt"]) for run in runs_of(client)] == [(1, 3)]

        with capture_logs() as logs:
            broker.kill()
            assert client.post("/v1/zones/room/trainings").status_code == 202
            wait_until(lambda: "broker_unavailable" in str(logs), "a server to notice")
        broker.start()
        finished_runs(client, 2)
        assert train(other)["version"] == 3
        assert worker.stop() == 0
    assert versions_of(client) == [1, 2, 3]

    def predicted_by_the_other():
        return other.post("/v1/zones/room/predictions", json=FORECAST).json()

    before = predicted_by_the_other()
    client.put("/v1/zones/room/models/active", json={"version": 1})
    post_readings(client, days(14, 15))
    after = predicted_by_the_other()
    assert (before["version"], after["version"]) == (3, 1)
    assert after["start"] > before["start"]


def test_a_worker_without_a_broker_says_what_it_needs(database_url, monkeypatch):
    monkeypatch.setattr("app.logs.configure_logs", lambda settings: None)
    result = run_command(database_url, "worker")
    assert result.exit_code == 1
    assert "ZONELEARN_BROKER_URL" in result.output
