"""Claims and endings, without a process."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest
from sqlalchemy import delete, func, select, update

from app.database.base import utc_now
from app.errors import TooBusy
from app.training import queue
from app.training.execution import failures
from app.training.tables import Run
from app.versions.tables import Version
from app.zones.tables import Zone
from tests.support.databases import both_engines
from tests.training.examples import LEASE, claim, finish, queue_run, store_zone, verdict_on

EXPIRED = timedelta(seconds=-1)


@pytest.fixture(autouse=True)
def room(database):
    return store_zone(database)


def all_runs(database):
    with database.read() as session:
        return session.scalars(select(Run).order_by(Run.id)).all()


def version_count(database):
    with database.read() as session:
        return session.scalar(select(func.count()).select_from(Version))


@both_engines
def test_racing_claims_start_one_run_of_each_zone(database, settings):
    for zone in "abc":
        store_zone(database, zone=zone)
        queue_run(database, settings, zone)
        queue_run(database, settings, zone)
    with ThreadPoolExecutor(8) as threads:
        held = [each for each in threads.map(claim, [database] * 8) if each]
    assert sorted(each.run_id for each in held) == [1, 3, 5]


def test_a_request_passes_scheduled_runs(database, settings):
    with database.write() as session:
        session.add(Run(zone_id=1, trigger="schedule", due_at=utc_now() - timedelta(hours=1)))
    store_zone(database, zone="urgent")
    asked_for = queue_run(database, settings, "urgent")
    assert claim(database).run_id == asked_for


@both_engines
def test_only_the_newest_attempt_stores_a_version_and_only_once(database, settings, accepted):
    queue_run(database, settings)
    presumed_dead = claim(database, EXPIRED)
    queue.recover_abandoned(database, settings)
    second = claim(database)
    with pytest.raises(queue.ClaimLost):
        finish(database, presumed_dead, accepted)
    assert finish(database, second, accepted).version == 1
    with pytest.raises(queue.ClaimLost):
        finish(database, second, accepted)
    assert version_count(database) == 1


def test_a_renewed_lease_is_left_alone(database, settings):
    queue_run(database, settings)
    held = claim(database, EXPIRED)
    with database.write() as session:
        queue.renew(session, held, LEASE, "fitting", 0.4)
    queue.recover_abandoned(database, settings)
    (run,) = all_runs(database)
    assert (run.status, run.stage, run.progress) == ("running", "fitting", 0.4)


def test_a_run_that_keeps_losing_its_process_fails(database, settings):
    queue_run(database, settings)
    while claim(database, EXPIRED):
        queue.recover_abandoned(database, settings)
    run, retry = all_runs(database)
    assert (run.status, run.attempt, run.findings[0]["code"]) == ("failed", 3, "run_interrupted")
    assert (retry.status, retry.trigger) == ("queued", "retry")


def test_retries_wait_longer_each_time_and_then_stop(database, settings):
    queue_run(database, settings, method="spdir")
    waits_s = []
    while held := claim(database):
        assert held.method == "spdir"
        with database.write() as session:
            queue.store_failure(session, settings, held, failures.process_died(-9))
        assert claim(database) is None
        if (retry := all_runs(database)[-1]).status == "queued":
            waits_s.append((retry.due_at - retry.created_at).total_seconds())
            with database.write() as session:
                session.execute(update(Run).values(due_at=utc_now()))
    assert waits_s == [15, 60, 240, 960]
    assert all_runs(database)[-1].findings[0]["evidence"]["retry_at"] is None


@both_engines
def test_a_verdict_that_cannot_be_stored_leaves_nothing_behind(database, settings, accepted):
    queue_run(database, settings)
    held = claim(database)
    with pytest.raises(Exception, match=r"bytes|binary|type"):
        finish(database, held, replace(accepted, diagnostics=object()))
    assert (all_runs(database)[0].status, version_count(database)) == ("running", 0)
    assert finish(database, held, accepted).version == 1


@both_engines
def test_a_zone_deleted_during_its_run_gets_no_version(database, settings, accepted):
    queue_run(database, settings)
    held = claim(database)
    with database.write() as session:
        session.execute(delete(Zone))
    assert verdict_on(database, held) is None
    with pytest.raises(queue.ClaimLost):
        finish(database, held, accepted)


@pytest.mark.parametrize("limit", ["max_queued_runs_per_zone", "max_queued_runs"])
def test_the_queue_is_bounded(database, settings, limit):
    settings = settings.model_copy(update={limit: 2})
    queue_run(database, settings)
    queue_run(database, settings)
    with pytest.raises(TooBusy):
        queue_run(database, settings)
    claim(database)
    queue_run(database, settings)
