import csv
import json
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import httpx
import pytest
import time_machine

from app.control.setpoints import decision
from app.control.setpoints.jobs import due_sites
from app.control.setpoints.replanning import replan_site
from app.control.setpoints.served_plans import delete_old_plans
from app.errors import Unavailable
from examples.controller import Controller
from tests.control.office import PAST, PATH, START, Office, iso
from tests.control.setpoints.campus import SETTINGS, SITE, Campus
from tests.support.databases import both_engines
from tests.support.processes import ADMIN_KEY, ROOT, environment, wait_until


@pytest.fixture
def campus(office):
    with time_machine.travel(START, tick=False) as clock:
        yield Campus(office, clock)


def pair(setpoints: dict) -> tuple[float, float]:
    return setpoints["heating_setpoint_c"], setpoints["cooling_setpoint_c"]


def test_a_zone_alone_is_on_its_schedule_with_a_reason(client, zone):
    answer = client.get(f"{zone}/setpoints").json()
    assert (answer["source"], answer["reason"]) == ("schedule", "replanning_off")
    assert pair(answer) == (None, None)
    assert client.get("/v1/sites/absent/setpoints").status_code == 404


def test_a_site_is_planned_when_ready_then_at_its_interval_and_when_an_input_changes(campus):
    assert (campus.setpoints()["reason"], pair(campus.setpoints())) == ("not_planned_yet", (21, 24))
    campus.tick()
    first = campus.setpoints()
    assert (first["source"], first["valid_until"]) == ("plan", iso(0.5))
    campus.wait(59)
    campus.read()
    campus.tick()
    assert len(campus.plans()) == 1
    changes = [
        lambda: None,  # The interval is over.
        campus.office.add_version,
        lambda: campus.office.join_site_with_forecast(datetime.now(UTC), hours=30),
        lambda: campus.save(demand_charge_per_kw=3),
    ]
    for count, change in enumerate(changes, 2):
        campus.wait(1)
        change()
        campus.tick()
        campus.tick()
        assert len(campus.plans()) == count
    assert [plan["id"] for plan in campus.plans(at=iso(0.5))] == [first["plan_id"]]
    kept = campus.client.get(f"{SITE}/served-plans/{first['plan_id']}").json()
    assert kept["valid_until"] == iso(1) and "office" in kept["plan"]["zones"]
    campus.wait(14 * 24 * 60 + 1)
    delete_old_plans(campus.office.database)
    assert len(campus.plans()) == 1


def test_of_two_processes_that_plan_one_turn_only_the_first_is_stored(campus, database):
    ((site_id, inputs, planned_at),) = due_sites(database, START)
    for _ in range(2):
        replan_site(database, site_id, START, inputs=inputs, last_planned_at=planned_at)
    assert len(campus.plans()) == 1


def test_new_limits_and_closures_hold_at_once(campus):
    campus.tick()
    campus.office.save(comfort_schedule=[{"min_c": 22.5, "max_c": 23}]).raise_for_status()
    assert (campus.setpoints()["source"], pair(campus.setpoints())) == ("schedule", (22.5, 23))
    campus.office.save(comfort_schedule=None).raise_for_status()
    closure = {"start": iso(-1), "end": iso(0.25)}
    campus.client.post(f"{SITE}/closures", json=closure).raise_for_status()
    closed = campus.setpoints()
    assert (pair(closed), closed["valid_until"]) == ((16, 28), iso(0.25))


def test_each_fault_falls_back_to_the_schedule_and_recovers(campus, monkeypatch):
    def after(minutes: float) -> str | None:
        campus.wait(minutes)
        campus.read()
        campus.tick()
        return campus.setpoints()["reason"]

    campus.tick()
    campus.wait(91)
    assert campus.setpoints()["reason"] == "stale_readings"
    campus.wait(45)
    campus.read()
    assert campus.setpoints()["reason"] == "plan_expired"
    assert after(0) is None

    for error, code in [(Unavailable("plan_not_solved", "No."), None), (KeyError(), "plan_failed")]:
        with monkeypatch.context() as patch:
            patch.setattr(
                decision, "plan_site", lambda *_, error=error: (_ for _ in ()).throw(error)
            )
            assert after(60) == (code or error.code)
        assert after(5) is None

    campus.save(tariff=None)
    assert after(1) == "no_tariff"
    campus.save(**SETTINGS)
    campus.client.put(SITE, json={"forecast_max_age_hours": 1}).raise_for_status()
    assert after(1) == "forecast_too_old"
    health = campus.client.get(f"{SITE}/health").json()
    assert health["status"] == "needs_attention" and health["control"]["zones_on_schedule"] == 1
    assert {"zones": ["office"]} in [finding["evidence"] for finding in health["findings"]]


def test_a_trials_baseline_days_are_on_the_schedule(campus):
    trial = campus.client.post(f"{SITE}/trials", json={"start": iso()[:10], "days": 2}).json()
    arms = [day["control"] for day in trial["days"]]
    for minutes, arm in [(13 * 60 + 50, arms[0]), (10, arms[1])]:
        campus.wait(minutes)
        campus.read()
        campus.tick()
        served = campus.setpoints()
        assert served["reason"] == ("trial_baseline" if arm == "baseline" else None)
        assert served["valid_until"] == iso(14 if minutes > 10 else 14.5)
    campus.run(1)
    daily = campus.client.get(f"{SITE}/trials/{trial['id']}").json()["daily"]
    hours = {day["control"]: day["hours_on_plans"] for day in daily}
    assert hours == {"baseline": 0, "plans": 0.17 if arms[0] == "plans" else 1}


def test_nudges_are_off_until_allowed_then_recorded_as_served(campus):
    assert {each["nudge_k"] for each in campus.run(1)} == {0} and not campus.recorded_nudges()
    campus.save(max_nudge_k=1)
    served = campus.run(4)
    assert all(abs(each["nudge_k"]) == 0.5 for each in served)
    assert all(21 <= pair(each)[0] <= pair(each)[1] <= 24 for each in served)
    recorded = campus.recorded_nudges()
    assert [recorded[iso(1.5 + n / 2)] for n in range(8)] == [each["nudge_k"] for each in served]
    assert campus.client.get(f"{PATH}/health").json()["control"]["following"]["follows"]
    campus.save(replan_every_minutes=None)
    campus.wait(1)
    campus.tick()
    assert list(campus.recorded_nudges().values())[-1] == 0


def test_a_building_that_ignores_its_setpoints_shows_in_health_and_voids_its_nudges(campus):
    campus.save(max_nudge_k=1, comfort_schedule=[{"min_c": 22, "max_c": 25}])
    campus.run(3, follows=False)
    health = campus.client.get(f"{PATH}/health").json()
    assert [each["code"] for each in health["warnings"]] == ["setpoints_not_followed"]
    assert set(list(campus.recorded_nudges().values())[:-1]) == {0}


def test_a_site_without_a_model_is_nudged_only_in_its_hours_of_comfort(client, database):
    office = Office(client, database)
    office.post_readings(PAST)
    with time_machine.travel(START, tick=False) as clock:
        campus = Campus(office, clock)
        campus.save(max_nudge_k=1)
        (day,) = campus.run(0.5)
        campus.wait(9 * 60)
        (night,) = campus.run(0.5)
    assert (day["source"], day["reason"], abs(day["nudge_k"])) == ("schedule", "no_model", 0.5)
    assert (pair(night), night["nudge_k"]) == ((16, 28), 0)


def test_the_site_gives_every_zone_as_json_and_as_csv(campus):
    campus.client.put('/v1/zones/=a,"b"', json={"site": "campus"}).raise_for_status()
    campus.tick()
    zones = campus.client.get(f"{SITE}/setpoints").json()["zones"]
    assert zones["office"] == campus.setpoints() and zones['=a,"b"']["reason"] == "stale_readings"
    text = campus.client.get(f"{SITE}/setpoints.csv").text
    assert text == campus.client.get(f"{SITE}/setpoints", headers={"Accept": "text/csv"}).text
    rows = [(row["zone"], row["source"]) for row in csv.DictReader(text.splitlines())]
    assert rows == [("office", "plan"), ('\'=a,"b"', "schedule")]


def test_the_example_keeps_setpoints_through_an_outage_until_they_expire(campus, monkeypatch):
    campus.tick()
    controller = Controller(campus.client, "campus")
    assert controller.commands()["office"]["follow"] == "plan"
    away = httpx.MockTransport(lambda _: httpx.Response(502))
    controller.client = httpx.Client(transport=away, base_url="http://127.0.0.1")
    campus.wait(29)
    assert controller.commands()["office"]["follow"] == "plan"
    campus.wait(2)
    assert controller.commands()["office"] == {"follow": "schedule", "reason": "expired"}


def test_two_real_servers_make_one_plan_which_the_example_prints(start_server, database):
    first, _ = start_server(), start_server()
    office, now = Office(first.client, database), datetime.now(UTC)
    first.client.put(PATH, json={"retrain_every_minutes": None}).raise_for_status()
    office.post_readings(replace(PAST, start_s=PAST.start_s - PAST.end_s + now.timestamp()))
    office.add_version()
    office.join_site_with_forecast(now - timedelta(hours=1), hours=54)
    first.client.put(f"{SITE}/plan-settings", json=SETTINGS | {"replan_every_minutes": 360})
    wait_until(lambda: first.client.get(f"{PATH}/setpoints").json()["plan_id"], "a plan")
    with subprocess.Popen(
        [sys.executable, ROOT / "examples/controller.py", first.url, "campus"],
        env=environment(key=ADMIN_KEY) | {"NO_PROXY": "127.0.0.1"},
        stdout=subprocess.PIPE,
    ) as poller:
        command = json.loads(poller.stdout.readline())
        poller.terminate()
    assert (command["zone"], command["follow"]) == ("office", "plan")
    made = [plan["made_at"] for plan in first.client.get(f"{SITE}/served-plans").json()["plans"]]
    assert len({datetime.fromisoformat(each).timestamp() // 21_600 for each in made}) == len(made)


@both_engines
def test_a_temperature_logged_on_change_may_rest_but_not_stay_unavailable(campus):
    def after(hours: float) -> tuple[str | None, str]:
        campus.wait(60 * hours)
        campus.tick()
        return campus.setpoints()["reason"], campus.client.get(f"{PATH}/health").json()["status"]

    def send(hours: float, value) -> None:
        inputs = {"hvac_kw": 1, "outdoor_temp_c": 2, "solar_w_m2": 0}
        rows = [{"time": iso(hours), "zone_temp_c": value} | inputs]
        campus.office.ask("measurements", measurements=rows)

    campus.client.put(PATH, json={"logged_on_change": ["zone_temp_c"]}).raise_for_status()
    assert after(4) == (None, "healthy")
    send(4, "unavailable")
    assert after(1.25) == (None, "healthy")
    assert after(0.5) == ("stale_readings", "healthy")
    send(5.75, "unavailable")
    assert after(3.25) == ("stale_readings", "no_recent_data")
    assert "unavailable for 5 h" in campus.client.get(f"{PATH}/health").json()["reason"]
    send(5, 21)  # A late reading shortens the outage, and does not end it.
    assert after(0) == ("stale_readings", "no_recent_data")
    send(9, 21.1)
    assert after(0) == (None, "healthy")
    campus.client.delete(f"{PATH}/measurements", params={"start": iso(8)}).raise_for_status()
    assert after(0) == ("stale_readings", "no_recent_data")
