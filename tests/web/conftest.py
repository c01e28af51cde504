import shutil

import pytest
from fastapi.testclient import TestClient

from app.server import create_app
from app.settings import Settings
from app.simulation.faults import stuck
from app.simulation.thermostats import constant
from app.simulation.zone import simulate
from tests.support.processes import ADMIN_KEY, bearer
from tests.training.examples import days, post_readings, post_zone, train
from tests.web.visiting import Visit


@pytest.fixture(scope="session")
def trained_database(sqlite_template, tmp_path_factory):
    """`room` has versions 1 and 2, then a refused run 3. `steady` has the refused run 4."""
    path = shutil.copy(sqlite_template, tmp_path_factory.mktemp("trained"))
    url = f"sqlite:///{path}"
    settings = Settings(database_url=url, admin_key=ADMIN_KEY, scheduler_enabled=False)
    with TestClient(create_app(settings), headers=bearer(ADMIN_KEY)) as client:
        post_zone(client, days(0, 14), timezone="Europe/Berlin")
        runs = [train(client)]
        post_readings(client, days(14, 15))
        runs.append(train(client))
        post_readings(client, stuck(days(15, 19), "zone_temp_c", 0.4))
        runs.append(train(client))
        steady = simulate(days=10, step_minutes=15, setpoints=constant()).series
        post_zone(client, steady, "steady")
        gap = {"start": "2025-01-08T00:00:00Z", "end": "2025-01-08T12:00:00Z"}
        client.delete("/v1/zones/steady/measurements", params=gap).raise_for_status()
        runs.append(train(client, "steady"))
        client.put("/v1/zones/empty", json={"timezone": "UTC"})
    assert [run["status"] for run in runs] == ["accepted", "accepted", "rejected", "rejected"]
    return path


@pytest.fixture
def database_url(trained_database, tmp_path):
    return f"sqlite:///{shutil.copy(trained_database, tmp_path)}"


@pytest.fixture
def visit_as(client, key_headers):
    """`visit_as("read", site="north")` signs in with a new key."""

    def sign_in(*scopes, site=None):
        key = key_headers(*scopes, site=site)["Authorization"].removeprefix("Bearer ")
        return Visit(client.app, key)

    return sign_in


@pytest.fixture
def campus(client):
    """The page of a site that holds `room`, `steady` and `empty`."""
    client.put("/v1/sites/campus", json={"timezone": "Europe/Berlin"}).raise_for_status()
    for zone in ("room", "steady", "empty"):
        client.put(f"/v1/zones/{zone}", json={"site": "campus"}).raise_for_status()
    return "/sites/campus"


@pytest.fixture
def admin(client):
    return Visit(client.app, ADMIN_KEY)
