"""Training a whole site, and waiting for its import."""

import threading
from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import select, update

from app.database.base import utc_now
from app.jobs.holds import hold_training
from app.jobs.tables import TrainingHold
from app.measurements.readings import Readings, Samples
from app.measurements.storage.storing import store
from app.meters.tables import MeterVersion
from app.training import history, requests
from app.training.execution.supervisor import SupervisedProcess
from app.training.retention import apply_run_retention
from app.training.schedule import Scheduler
from app.training.schemas import TrainingRequest
from app.training.tables import Run
from app.zones.tables import Site, Zone
from tests.control.campus import Campus
from tests.support.databases import both_engines
from tests.support.problems import assert_problem
from tests.training.examples import (
    CALLER,
    claim,
    days,
    finish,
    post_zone,
    queue_run,
    store_zone,
    verdict_on,
)
from tests.training.processes import call_in_this_process

TRAININGS = "/v1/sites/campus/trainings"


@pytest.fixture
def campus(database):
    """A site with the zones `a` and `b`, and no service to execute their runs."""
    with database.write() as session:
        session.add(site := Site(name="campus", timezone="UTC"))
    for zone in "ab":
        store_zone(database, days(0, 1), zone, site="campus")
    return site


def request(database, settings, site):
    with database.write() as session:
        return requests.request_site_run(session, settings, CALLER, site, TrainingRequest())


def shown(database, site, run_id):
    with database.read() as session:
        return history.get_site_run(session, site.id, run_id)


def scheduled(database):
    scheduler = Scheduler(database)
    scheduler.tick()
    scheduler.tick()
    with database.read() as session:
        return session.scalars(select(Run).filter_by(status="queued")).all()


def test_one_request_trains_every_zone_of_a_site(client, key_headers):
    client.put("/v1/sites/campus", json={"timezone": "UTC"})
    assert_problem(client.post(TRAININGS), 409, "site_has_no_zones")
    post_zone(client, days(), "office", site="campus")
    post_zone(client, days(0, 1), "new", site="campus")
    post_zone(client, days(0, 1), "elsewhere")

    answer = client.post(f"{TRAININGS}?wait=true", json={"method": "multilag"})
    training = answer.json()
    assert (answer.status_code, training["status"], training["progress"]) == (200, "finished", 1)
    statuses = {zone: run["status"] for zone, run in training["zones"].items()}
    assert statuses == {"office": "accepted", "new": "rejected"}
    assert training["meter_model"]["status"] == "skipped"
    assert client.get("/v1/zones/office/models/active").json()["method"] == "multilag"
    assert client.get(answer.headers["Location"]).json() == training
    del training["zones"]
    assert client.get(TRAININGS).json() == {"trainings": [training], "next": None}
    assert_problem(client.delete(answer.headers["Location"]), 409, "training_finished")

    client.put("/v1/sites/other", json={"timezone": "UTC"})
    answer = client.get(f"/v1/sites/other/trainings/{training['id']}")
    assert_problem(answer, 404, "training_not_found")
    assert client.post(TRAININGS, headers=key_headers("admin", site="other")).status_code == 403


@both_engines
def test_the_site_waits_for_its_zones(database, settings, campus, accepted):
    run_id = request(database, settings, campus)
    assert shown(database, campus, run_id).status == "queued"
    first, second = claim(database), claim(database)
    finish(database, first, accepted)
    assert claim(database) is None
    halfway = shown(database, campus, run_id)
    assert (halfway.status, halfway.progress) == ("running", pytest.approx(1 / 3))
    assert (halfway.counts["accepted"], halfway.counts["running"]) == (1, 1)
    finish(database, second, accepted)
    last = claim(database)
    finish(database, last, verdict_on(database, last))
    assert shown(database, campus, run_id).status == "finished"


@both_engines
def test_cancelling_keeps_the_runs_that_ended(database, settings, campus, accepted):
    run_id = request(database, settings, campus)
    finish(database, claim(database), accepted)
    with database.write() as session:
        requests.cancel_site_run(session, CALLER, campus, run_id)
    with database.read() as session:
        assert session.scalars(select(Run.status)).all() == ["accepted"]


@both_engines
def test_nothing_is_scheduled_or_started_during_an_import(database, settings, campus):
    alone = store_zone(database, days(0, 1), "alone")
    with hold_training(database, site_id=campus.id):
        store_zone(database, days(0, 1), "made by the import", site="campus")
        with hold_training(database, zone_id=alone):
            assert scheduled(database) == []
        assert [run.zone_id for run in scheduled(database)] == [alone]
        request(database, settings, campus)
        assert (claim(database).zone_id, claim(database)) == (alone, None)
    assert claim(database).name == "a"


def test_a_request_for_one_zone_does_not_wait_for_a_whole_site(database, settings, campus):
    request(database, settings, campus)
    store_zone(database, zone="urgent")
    asked_for = queue_run(database, settings, "urgent")
    assert claim(database).run_id == asked_for


@both_engines
def test_a_request_takes_over_the_scheduled_runs_that_still_wait(database, settings, campus):
    waiting = {run.id for run in scheduled(database)}
    training = shown(database, campus, request(database, settings, campus))
    assert {(run.id, run.trigger) for run in training.zones.values()} == {
        (run_id, "request") for run_id in waiting
    }


def test_the_hold_of_a_killed_import_runs_out(database, campus):
    with database.write() as session:
        later = utc_now() + timedelta(minutes=1)
        session.add(TrainingHold(holder="killed", site_id=campus.id, lease_until=later))
    assert scheduled(database) == []
    with database.write() as session:
        session.execute(update(TrainingHold).values(lease_until=utc_now()))
    assert len(scheduled(database)) == 2


def log_meter(database, site, hours):
    times_us = (days().start_s + 3600 * np.array(hours)).astype(np.int64) * 10**6
    with database.write() as session:
        readings = Readings({"gas_kw": Samples(times_us, np.ones(len(hours)))})
        store(session, {session.get(Site, site.id): readings})


@both_engines
def test_the_scheduler_refits_the_meter_model_after_the_zones(database, campus, accepted):
    def site_is_fitted():
        waiting = [run.site_id for run in scheduled(database)]
        while held := claim(database):
            finish(database, held, accepted if held.zone_id else verdict_on(database, held))
        return campus.id in waiting

    def a_day_passes():
        with database.write() as session:
            session.execute(update(Run).values(created_at=utc_now() - timedelta(days=1)))
            session.execute(update(Zone).values(history_changed_at=None))

    with hold_training(database, site_id=campus.id):
        log_meter(database, campus, range(24))
        assert scheduled(database) == []
    assert not site_is_fitted()  # Its zones go first.
    assert [site_is_fitted(), site_is_fitted()] == [True, False]
    log_meter(database, campus, [24])
    assert not site_is_fitted()
    a_day_passes()
    assert site_is_fitted()
    a_day_passes()
    assert not site_is_fitted()
    store_zone(database, zone="a", window_days=40)
    assert site_is_fitted()


@both_engines
def test_a_site_training_stores_the_meter_model_and_retention_spares_the_active_one(
    client, database, monkeypatch
):
    monkeypatch.setattr(SupervisedProcess, "call", call_in_this_process)
    site = Campus(client, database)
    site.add_zone("office", modelled=False)
    site.add_meter(zones=1)

    def meter_model(**body):
        answer = client.post(f"{TRAININGS}?wait=true", json={"method": "multilag"} | body)
        fit = answer.json()["meter_model"]
        return fit["status"], fit["version"], fit["activated"]

    assert meter_model() == ("accepted", 1, True)
    assert meter_model(activate=False) == ("accepted", 2, False)
    assert meter_model(activate=False) == ("accepted", 3, False)
    with database.write() as session:
        long_ago = utc_now() - timedelta(days=10)
        session.execute(update(MeterVersion).values(created_at=long_ago))
        session.execute(update(Run).values(finished_at=long_ago))
    apply_run_retention(database, 9, threading.Event())
    kept = client.get(TRAININGS).json()["trainings"]
    assert [training["meter_model"]["version"] for training in kept] == [3, 1]
    assert client.get("/v1/sites/campus/meter-models/active").json()["version"] == 1
    assert client.get("/v1/sites/campus/meter-models/2").status_code == 404
