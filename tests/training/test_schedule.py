from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import select

from app.training.schedule import Scheduler, bring_forward, next_run_time
from app.training.tables import Run, Schedule
from app.zones.tables import Zone
from tests.support.databases import both_engines
from tests.training.examples import claim, days, finish, queue_run, store_zone

DAY = timedelta(days=1)
MIDNIGHT = datetime(2026, 1, 1, tzinfo=UTC)


def queued_by_a_new_scheduler(database):
    scheduler = Scheduler(database)
    scheduler.tick()
    scheduler.tick()
    with database.read() as session:
        return session.scalars(select(Run.trigger).filter_by(status="queued")).all()


def conclude(database, verdict, zone_id=1):
    with database.read() as session:
        revision = session.get(Zone, zone_id).revision
    finish(database, claim(database), replace(verdict, revision=revision))


def let_pass(database, time):
    with database.write() as session:
        for schedule in session.scalars(select(Schedule)):
            for name in ("due_at", "last_run_at", "brought_forward_at"):
                if getattr(schedule, name):
                    setattr(schedule, name, getattr(schedule, name) - time)


def trained_zone(database, verdict, **settings):
    zone_id = store_zone(database, days(0, 1), **settings)
    assert queued_by_a_new_scheduler(database) == ["schedule"]
    conclude(database, verdict)
    return zone_id


@given(st.integers(1, 10**6), st.integers(1, 10**5), st.integers(0, 10**8))
def test_a_zone_settles_on_its_interval_and_never_waits_longer(zone_id, minutes, start_s):
    interval, times = timedelta(minutes=minutes), [MIDNIGHT + timedelta(seconds=start_s)]
    for _ in range(4):
        times.append(next_run_time(zone_id, interval, times[-1]))
        assert interval / 2 <= times[-1] - times[-2] <= interval
    assert times[-1] - times[-2] == interval


def test_a_thousand_zones_that_began_at_midnight_spread_over_the_day():
    times = [MIDNIGHT] * 1000
    for _ in range(2):
        times = [next_run_time(zone_id, DAY, time) for zone_id, time in enumerate(times, 1)]
    by_hour = Counter(time.hour for time in times)
    assert len(by_hour) == 24
    assert max(by_hour.values()) <= 45


def test_empty_and_on_request_zones_are_not_trained(database):
    store_zone(database, zone="empty")
    store_zone(database, days(0, 1), zone="manual", retrain_every_minutes=None)
    assert queued_by_a_new_scheduler(database) == []


@both_engines
def test_a_run_needs_both_its_time_and_new_readings(database, accepted):
    trained_zone(database, accepted)
    let_pass(database, DAY)
    store_zone(database, days(0, 1))
    assert queued_by_a_new_scheduler(database) == []
    store_zone(database, days(1, 2))
    assert queued_by_a_new_scheduler(database) == ["schedule"]
    conclude(database, accepted)
    store_zone(database, days(2, 3))
    assert queued_by_a_new_scheduler(database) == []


@both_engines
def test_several_schedulers_queue_a_due_zone_once(database):
    for zone in "abcde":
        store_zone(database, days(0, 1), zone=zone)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(queued_by_a_new_scheduler, [database] * 4))
    assert queued_by_a_new_scheduler(database) == ["schedule"] * 5


def test_an_upload_in_parts_is_awaited_but_not_for_ever(database):
    scheduler = Scheduler(database)
    for part in range(11):
        assert claim(database) is None
        store_zone(database, days(part, part + 1))
        scheduler.tick()
    assert claim(database)


def test_a_zone_without_a_model_tries_again_after_a_backfill_only(database, accepted):
    trained_zone(database, replace(accepted, accepted_model=None))
    store_zone(database, days(1, 1.1))
    assert queued_by_a_new_scheduler(database) == []
    store_zone(database, days(1, 10))
    assert queued_by_a_new_scheduler(database) == ["schedule"]


@both_engines
def test_a_changed_interval_counts_from_the_last_run(database, accepted):
    trained_zone(database, accepted)
    let_pass(database, timedelta(hours=2))
    store_zone(database, days(1, 2), retrain_every_minutes=None)
    assert queued_by_a_new_scheduler(database) == []
    store_zone(database, retrain_every_minutes=60)
    assert queued_by_a_new_scheduler(database) == ["schedule"]


def test_a_requested_run_stands_in_for_the_scheduled_one(database, settings, accepted):
    store_zone(database, days(0, 1))
    queue_run(database, settings)
    assert queued_by_a_new_scheduler(database) == ["request"]
    conclude(database, accepted)
    let_pass(database, DAY)
    assert queued_by_a_new_scheduler(database) == []


def test_a_run_on_old_readings_leaves_the_newer_ones_to_learn(database, settings, accepted):
    store_zone(database, days(0, 1))
    queue_run(database, settings, until=MIDNIGHT)
    conclude(database, accepted)
    let_pass(database, DAY)
    assert queued_by_a_new_scheduler(database) == ["schedule"]


def test_drift_brings_a_run_forward_once_in_six_hours(database, accepted):
    zone_id = trained_zone(database, accepted)

    def drift():
        with database.write() as session:
            return bring_forward(session, zone_id)

    store_zone(database, days(1, 2))
    assert drift()
    assert queued_by_a_new_scheduler(database) == ["drift"]
    conclude(database, accepted)
    let_pass(database, timedelta(hours=5))
    assert not drift()
    let_pass(database, timedelta(hours=1))
    assert drift()
