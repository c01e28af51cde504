from datetime import UTC, datetime

import pytest

from app.simulation.faults import heat_scaled
from tests.support.problems import assert_problem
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

TRAININGS = "/v1/zones/room/trainings"


def codes(run):
    return [finding["code"] for finding in run["findings"]]


def test_a_zone_from_its_first_refusal_to_a_pinned_model(client):
    client.put("/v1/zones/room", json={"timezone": "UTC"})
    assert "too_little_data" in codes(train(client))
    post_readings(client, days(0, 3))
    refused = train(client)
    assert (refused["status"], refused["version"]) == ("rejected", None)
    answer = client.post("/v1/zones/room/predictions", json=FORECAST)
    assert assert_problem(answer, 409, "no_active_model")["findings"] == refused["findings"]

    post_readings(client, days(3, 16))
    until = datetime.fromtimestamp(days().end_s, UTC)
    first = train(client, until=until.isoformat(), method="multilag")
    assert (first["status"], first["version"], first["activated"]) == ("accepted", 1, True)
    model = client.get("/v1/zones/room/models/1").json()
    assert (model["method"], model["training_id"]) == ("multilag", first["id"])
    assert datetime.fromisoformat(model["window"]["end"]) == until
    assert_problem(client.get("/v1/zones/room/models/1/lambda-path"), 404, "spdir_not_fitted")

    client.put("/v1/zones/room/models/active", json={"version": 1, "pinned": True})
    queued = client.post(TRAININGS)
    assert (queued.status_code, queued.json()["status"]) == (202, "queued")
    finished_runs(client, 4)
    second = client.get(queued.headers["Location"]).json()
    assert (second["version"], second["activated"]) == (2, False)

    post_readings(client, heat_scaled(days(0, 16), -1, 0, 16))
    assert train(client)["status"] == "rejected"
    assert versions_of(client) == [1, 2]
    assert client.post("/v1/zones/room/predictions", json=FORECAST).json()["version"] == 1

    page = client.get(TRAININGS, params={"limit": 3}).json()
    rest = client.get(TRAININGS, params={"cursor": page["next"]}).json()
    assert [run["id"] for run in page["trainings"] + rest["trainings"]] == [5, 4, 3, 2, 1]
    assert rest["next"] is None
    assert_problem(client.delete(f"{TRAININGS}/1"), 409, "training_finished")


@pytest.mark.parametrize(
    ("body", "field"),
    [({"method": "magic"}, "method"), ({"until": "2026-01-01T00:00"}, "until"), ({"x": 1}, "x")],
)
def test_a_bad_request_names_its_field_and_queues_nothing(client, body, field):
    post_zone(client, days(0, 1))
    problem = assert_problem(client.post(TRAININGS, json=body), 422, "invalid_request")
    assert problem["errors"][0]["field"] == field
    assert runs_of(client) == []


def test_a_run_is_found_and_cancelled_only_through_its_own_zone(client):
    assert_problem(client.post(TRAININGS), 404, "zone_not_found")
    post_zone(client, days())
    client.put("/v1/zones/other", json={"timezone": "UTC"})
    run_id = client.post(TRAININGS).json()["id"]
    for call in (client.get, client.delete):
        assert_problem(call(f"/v1/zones/other/trainings/{run_id}"), 404, "training_not_found")
    assert client.delete(f"{TRAININGS}/{run_id}").status_code == 204
    assert train(client, "other")["status"] == "rejected"
    assert runs_of(client) == versions_of(client) == []


def test_an_experiment_keeps_to_the_comfort_limits(client):
    client.put("/v1/zones/room", json={"timezone": "UTC"})
    limits = {"comfort_min_c": 20, "comfort_max_c": 22.5}
    experiment = client.post("/v1/zones/room/experiments", json=limits).json()
    assert {change["setpoint_c"] for change in experiment["schedule"]} == {20, 22.5}
    assert datetime.fromisoformat(experiment["start"]) > datetime.now(UTC)
    crossed = client.post("/v1/zones/room/experiments", json=limits | {"comfort_max_c": 19})
    assert_problem(crossed, 422, "comfort_range_too_narrow")
