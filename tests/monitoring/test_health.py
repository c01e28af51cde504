import threading
from datetime import timedelta
from unittest.mock import Mock

import pytest
import time_machine
from sqlalchemy import select

from app.database.base import utc_now
from app.identification.report import utc
from app.monitoring import health
from app.monitoring.background import check_zones
from app.training.tables import Run, Schedule
from app.versions.store import store_version
from app.zones.tables import Zone
from tests.monitoring.drifting import FITTED_DAYS, NEEDS_TWICE_THE_HEAT, log, served
from tests.support.databases import both_engines
from tests.training.examples import post_readings, post_zone


@pytest.fixture
def zone_after(client, database, monkeypatch):
    """Gives the zone "room" its model and a series, and sets health's clock to the series' end."""

    def make(series):
        post_zone(client, series)
        with database.write() as session:
            zone_id = session.scalar(select(Zone.id))
            store_version(session, zone_id, served().model, window_end=served().window_end)
            session.add(
                Schedule(
                    zone_id=zone_id,
                    last_run_at=utc_now() - timedelta(hours=12),
                    due_at=utc_now() + timedelta(hours=12),
                )
            )
        monkeypatch.setattr(health, "utc_now", lambda: utc(series.end_s))

    return make


def health_of(client, zone="room"):
    return client.get(f"/v1/zones/{zone}/health").raise_for_status().json()


def listed(client, database, **query):
    check_zones(database, threading.Event())
    return client.get("/v1/zone-health", params=query).raise_for_status().json()["zones"]


def is_due(database):
    with database.read() as session:
        return session.scalar(select(Schedule.due_at)) <= utc_now()


def test_a_zone_without_a_model_is_learning_and_says_what_its_last_run_found(
    client, database, monkeypatch
):
    client.put("/v1/zones/room", json={"timezone": "UTC"})
    assert health_of(client)["status"] == "learning"

    post_readings(client, log(1))
    refusal = {"code": "too_little_data", "severity": "refusal", "message": "One day of seven."}
    with database.write() as session:
        zone_id = session.scalar(select(Zone.id))
        session.add(Run(zone_id=zone_id, trigger="request", status="rejected", findings=[refusal]))
        session.add(Run(zone_id=zone_id, trigger="request", status="running", lease_until=None))
    assert health_of(client)["status"] == "no_recent_data"

    monkeypatch.setattr(health, "utc_now", lambda: utc(log(1).end_s))
    answer = health_of(client)
    assert (answer["status"], answer["last_training"]["status"]) == ("learning", "rejected")
    assert "One day of seven." in answer["reason"]


@both_engines
def test_a_healthy_zone_keeps_its_schedule(client, database, zone_after):
    zone_after(log(FITTED_DAYS + 1))
    answer = health_of(client)
    assert (answer["status"], answer["active_version"]) == ("healthy", 1)
    assert len(answer["live_errors"]["horizons"]) == 3
    assert listed(client, database) == [answer]
    assert not is_due(database)


@both_engines
def test_drift_brings_the_next_run_forward_but_not_again_at_once(client, database, zone_after):
    series = log(FITTED_DAYS + 1.1, **NEEDS_TWICE_THE_HEAT)
    zone_after(series.part(0, -4))
    assert [zone["status"] for zone in listed(client, database)] == ["drifting"]
    assert is_due(database)

    with database.write() as session:
        session.scalar(select(Schedule)).due_at = utc_now() + timedelta(hours=12)
    post_readings(client, series.part(-4, len(series)))
    (zone,) = listed(client, database)
    assert zone["live_errors"]["until"] == zone["newest_temperature_at"]
    assert zone["status"] == "drifting"
    assert not is_due(database)


def test_a_zone_that_cannot_be_scored_is_not_tried_over_and_over(database, zone_after, monkeypatch):
    zone_after(log(FITTED_DAYS + 1))
    scoring = Mock(side_effect=FloatingPointError)
    monkeypatch.setattr("app.monitoring.background.live_errors", scoring)
    for _ in range(2):
        check_zones(database, threading.Event())
    assert scoring.call_count == 1


def test_excluding_the_bad_day_ends_the_drift(client, database, zone_after):
    zone_after(log(FITTED_DAYS + 1, **NEEDS_TWICE_THE_HEAT))
    assert listed(client, database, status="drifting")
    period = {"start": served().window_end.isoformat(), "end": "2025-02-01T00:00:00Z"}
    client.post("/v1/zones/room/exclusions", json=period).raise_for_status()
    assert not listed(client, database, status="drifting")


def test_a_temperature_that_is_logged_on_change_may_rest_longer(client, zone_after, monkeypatch):
    series = log(FITTED_DAYS + 1)
    zone_after(series)
    monkeypatch.setattr(health, "utc_now", lambda: utc(series.end_s + 8 * 3600))
    assert health_of(client)["status"] == "no_recent_data"
    client.put("/v1/zones/room", json={"logged_on_change": ["zone_temp_c"]})
    assert health_of(client)["status"] == "healthy"


def test_the_list_comes_in_pages_and_keeps_to_a_keys_site(client, key_headers):
    client.put("/v1/sites/north", json={"timezone": "UTC"})
    for zone, site in (("a", "north"), ("b", None), ("c", "north")):
        client.put(f"/v1/zones/{zone}", json={"timezone": "UTC", "site": site})
    north = key_headers("read", site="north")
    first = client.get("/v1/zone-health?limit=1", headers=north).json()
    second = client.get(f"/v1/zone-health?limit=1&cursor={first['next']}", headers=north).json()
    assert [page["zones"][0]["zone"] for page in (first, second)] == ["a", "c"]
    assert second["next"] is None


def test_a_reading_in_the_future_is_named_and_hides_nothing(client, zone_after, monkeypatch):
    series = log(FITTED_DAYS + 1)
    zone_after(series)
    row = {"time": utc(series.end_s + 20 * 3600).isoformat(), "zone_temp_c": 21}
    client.post("/v1/zones/room/measurements", json={"measurements": [row]}).raise_for_status()
    monkeypatch.undo()
    for hours, status in [(0, "healthy"), (4, "no_recent_data")]:
        with time_machine.travel(utc(series.end_s + hours * 3600)):
            answer = health_of(client)
        assert answer["status"] == status and "stopped" not in answer["reason"]
        assert [each["code"] for each in answer["warnings"]] == ["readings_in_future"]


def test_a_sites_health_gives_no_zone_the_cause_of_another(client):
    client.put("/v1/sites/north", json={"timezone": "UTC"})
    for zone, values in {"a": {5: 21}, "b": {6: 21, 5: "unavailable"}, "c": {99: 21}}.items():
        client.put(f"/v1/zones/{zone}", json={"site": "north"})
        rows = [
            {"time": (utc_now() - timedelta(hours=hours)).isoformat(), "zone_temp_c": value}
            for hours, value in values.items()
        ]
        client.post(f"/v1/zones/{zone}/measurements", json={"measurements": rows})
    old, lost = client.get("/v1/sites/north/health").json()["findings"]
    assert (old["evidence"]["zones"], lost["evidence"]["zones"]) == (["a", "c"], ["b"])
    assert "figures of 'a'" in old["message"] and "unavailable" in lost["message"]
