from datetime import timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import update

from app.database.base import utc_now
from app.training.tables import Run
from app.versions.tables import Version
from tests.support.databases import both_engines
from tests.support.installation import service


def scrape(client) -> dict[tuple[str, ...], float]:
    """By a sample's name, without its prefix, and the values of its labels in their order."""
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    return {
        (sample.name.removeprefix("zonelearn_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def post_reading(client, zone: str, age: timedelta) -> None:
    client.put(f"/v1/zones/{zone}", json={"timezone": "UTC"})
    row = {"time": (utc_now() - age).isoformat(), "zone_temp_c": 21, "outdoor_temp_c": 900}
    client.post(f"/v1/zones/{zone}/measurements", json={"measurements": [row]}).raise_for_status()


@both_engines
def test_any_process_answers_for_all_including_those_that_have_ended(client, database_url):
    post_reading(client, "a", timedelta(minutes=5))
    with service(database_url) as other:
        post_reading(other, "b", timedelta(hours=2))
    samples = scrape(client)
    route = ("POST", "/v1/zones/{zone}/measurements")
    assert samples["readings_stored_total",] == 2
    assert samples["readings_rejected_total",] == 2
    assert samples["training_runs_total", "failed"] == 0
    assert samples["http_requests_total", *route, "200"] == 2
    assert samples["http_request_duration_seconds_bucket", "+Inf", *route] == 2
    assert samples["http_request_duration_seconds_sum", *route] > 0
    assert samples["data_age_seconds",] == pytest.approx(7200, abs=600)
    assert (samples["zones_with_old_data", "1h"], samples["zones_with_old_data", "6h"]) == (1, 0)
    assert (samples["zones",], samples["zones_with_model",]) == (2, 0)


def test_runs_the_queue_and_the_age_of_the_active_model(populated_url):
    client = service(populated_url)  # Not entered, so nothing takes the queued run.
    with client.app.state.database.write() as session:
        for number, days in ((1, 40), (2, 3)):
            made = utc_now() - timedelta(days=days)
            session.execute(update(Version).filter_by(number=number).values(created_at=made))
        session.add(Run(zone_id=1, trigger="request", due_at=utc_now() - timedelta(hours=1)))
    samples = scrape(client)
    assert samples["training_runs_total", "accepted"] == 2
    assert samples["training_cpu_seconds_total",] > 0
    assert (samples["pending_runs", "queued"], samples["pending_runs", "running"]) == (1, 0)
    assert samples["queue_age_seconds",] == pytest.approx(3600, abs=600)
    assert samples["model_age_seconds",] == pytest.approx(3 * 86_400, abs=600)
    assert (samples["zones_with_old_model", "2d"], samples["zones_with_old_model", "7d"]) == (1, 0)


def test_callers_cannot_multiply_the_series(client):
    client.get("/first")
    client.request("BREW", "/v1/zones")
    counted = [key for key, value in scrape(client).items() if value]
    assert {key[1:3] for key in counted if key[0] == "http_requests_total"} == {("other", "other")}


def test_a_routes_first_500_is_an_increase_from_zero(client, monkeypatch):
    series = "http_requests_total", "GET", "/v1/keys", "500"
    assert scrape(client)[series] == 0
    monkeypatch.setattr("app.access.keys.list_keys", lambda *_: 1 / 0)
    assert client.get("/v1/keys").status_code == 500
    assert scrape(client)[series] == 1
