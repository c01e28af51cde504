import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

from sqlalchemy import select, update
from structlog.testing import capture_logs

from app.database.base import utc_now
from app.database.connection import Database
from app.jobs.periodic import Job, run_if_due, running_jobs
from app.jobs.tables import JobLease
from tests.support.databases import both_engines
from tests.support.processes import wait_until

LEASE = timedelta(seconds=30)


def tick(database, job, lease=LEASE):
    run_if_due(database, job, lease, threading.Event())


@both_engines
def test_a_job_starts_once_in_its_interval_however_many_servers_try(database, database_url):
    starts = []
    job = Job("weather", 3600, starts.append)

    def server(_):
        with closing(Database(database_url)) as own:
            tick(own, job)

    for expected in (1, 2):
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(server, range(8)))
        assert len(starts) == expected
        with database.write() as session:
            session.execute(update(JobLease).values(started_at=utc_now() - timedelta(hours=1)))


@both_engines
def test_a_job_that_outlasts_its_interval_and_lease_is_not_started_beside_itself(database):
    starts = []

    def slow(_):
        starts.append("slow")
        time.sleep(1.2)
        tick(database, Job("plans", 0.01, starts.append))

    tick(database, Job("plans", 0.01, slow), timedelta(seconds=1))
    assert starts == ["slow"]
    tick(database, Job("plans", 0.01, starts.append))
    assert len(starts) == 2


def test_the_job_of_a_killed_server_is_taken_over_when_its_lease_ends(database):
    starts, long_ago = [], utc_now() - timedelta(hours=1)
    for lease_until, expected in ((utc_now() + LEASE, 0), (utc_now(), 1)):
        with database.write() as session:
            session.merge(
                JobLease(name="plans", holder="dead", started_at=long_ago, lease_until=lease_until)
            )
        tick(database, Job("plans", 60, starts.append))
        assert len(starts) == expected


def test_a_job_without_work_writes_nothing(database):
    starts = []
    tick(database, Job("plans", 1, starts.append, has_work=lambda: False))
    with database.read() as session:
        assert (starts, session.scalars(select(JobLease)).all()) == ([], [])


def test_a_failing_job_is_tried_again_and_a_long_one_is_told_to_stop(database):
    stopped = []
    jobs = [
        Job("failing", 0.05, lambda _: 1 / 0),
        Job("long", 0.05, lambda stopping: stopped.append(stopping.wait(60))),
    ]
    with capture_logs() as logs, running_jobs(database, jobs, LEASE):
        wait_until(lambda: len(logs) >= 3, "three failures")
    assert {(entry["event"], entry["job"]) for entry in logs} == {
        ("background_job_failed", "failing")
    }
    assert stopped == [True]
