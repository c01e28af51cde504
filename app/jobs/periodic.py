"""Runs periodic jobs, each in one process at a time however many share the database."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy import ColumnElement, and_, select

from app.database.base import upsert
from app.database.connection import Database
from app.errors import Unavailable
from app.jobs.leases import database_time, renewing
from app.jobs.tables import JobLease

log = structlog.get_logger()

_LONGEST_TICK_S = 2
# Ticks are not exact, and one that comes a little early must not cost a whole further tick.
_TICK_TOLERANCE = 0.05


@dataclass(frozen=True)
class Job:
    """`run` is given an event that is set when the service stops, and should then return soon.

    While `has_work` is false the job is skipped and nothing is written. It must only read.

    An `exclusive` job runs in one process at a time, and starts at most once in `every_s` among
    them all. Any other job runs in every process, and must do its own locking.
    """

    name: str
    every_s: float
    run: Callable[[threading.Event], object]
    has_work: Callable[[], bool] = lambda: True
    exclusive: bool = True


@contextmanager
def running_jobs(database: Database, jobs: Sequence[Job], lease: timedelta) -> Iterator[None]:
    """Each job has its own thread. If a process dies, another takes over after `lease`."""
    stopping = threading.Event()
    # It would warn of each tick that is skipped while a job is still running.
    logging.getLogger("apscheduler.scheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": {"type": "threadpool", "max_workers": max(len(jobs), 1)}},
        job_defaults={"misfire_grace_time": None},  # By default a late tick is dropped.
    )
    for job in jobs:
        arguments = [database, job, lease, stopping]
        scheduler.add_job(run_if_due, "interval", arguments, seconds=_tick_s(job), name=job.name)
    scheduler.start()
    try:
        yield
    finally:
        stopping.set()
        scheduler.shutdown()


def run_if_due(database: Database, job: Job, lease: timedelta, stopping: threading.Event) -> None:
    with errors_logged(job.name):
        if not job.exclusive:
            if job.has_work():
                job.run(stopping)
        elif _looks_due(database, job) and job.has_work():
            holder = uuid4().hex
            if _take_lease(database, job, holder, lease):
                with renewing(database, JobLease, holder, lease):
                    job.run(stopping)


@contextmanager
def errors_logged(job_name: str) -> Iterator[None]:
    """An error ends this turn of a job, and the next turn tries again."""
    try:
        with suppress(Unavailable):  # Logged where it was raised.
            yield
    except Exception:
        log.exception("background_job_failed", job=job_name)


def _tick_s(job: Job) -> float:
    return min(job.every_s, _LONGEST_TICK_S) if job.exclusive else job.every_s


def _is_due(job: Job, now: datetime) -> ColumnElement[bool]:
    interval = timedelta(seconds=job.every_s - _TICK_TOLERANCE * _tick_s(job))
    return and_(JobLease.lease_until <= now, JobLease.started_at <= now - interval)


def _looks_due(database: Database, job: Job) -> bool:
    """Asked before the write, so that an idle service takes no write lock."""
    with database.read() as session:
        waiting = select(JobLease.name).filter_by(name=job.name)
        return not session.scalar(waiting.where(~_is_due(job, database_time(session))))


def _take_lease(database: Database, job: Job, holder: str, lease: timedelta) -> bool:
    with database.write() as session:
        now = database_time(session)
        taken = {"holder": holder, "started_at": now, "lease_until": now + lease}
        insert = upsert(session, JobLease).values(name=job.name, **taken)
        take = insert.on_conflict_do_update(
            index_elements=["name"], set_=taken, where=_is_due(job, now)
        )
        return session.scalar(take.returning(JobLease.holder)) is not None
