"""What a server does beside answering requests: it keeps the schedule, and gets runs executed."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC
from functools import partial

import structlog
from apscheduler.schedulers.background import BackgroundScheduler

from app.database.base import utc_now
from app.database.connection import Database
from app.errors import Unavailable
from app.measurements.storage.deletion import apply_retention
from app.settings import Settings
from app.training import queue
from app.training.execution.runner import Runner
from app.training.queue import recover_abandoned
from app.training.schedule import LOOK_EVERY_S, Scheduler

log = structlog.get_logger()

_POLL_EVERY_S = 1


@contextmanager
def training_in_background(settings: Settings, database: Database) -> Iterator[None]:
    """On leaving, runs in progress go back to the queue, and no thread or child is left."""
    stopping = threading.Event()
    with ExitStack() as stack:
        if settings.broker_url:
            from app.training.execution.broker import Dispatcher  # Celery is slow to import.

            dispatcher = stack.enter_context(closing(Dispatcher(settings, database)))
            tasks = [partial(_whenever_rung, dispatcher.announce_waiting_runs, stopping)]
        else:
            tasks = [partial(_execute_runs, settings, database, stopping)] * settings.fit_processes
        stack.enter_context(_clock(settings, database))
        for task in tasks:
            thread = threading.Thread(target=task, name="training", daemon=True)
            thread.start()
            stack.callback(thread.join)
        try:
            yield
        finally:
            stopping.set()
            queue.ring()


@contextmanager
def _clock(settings: Settings, database: Database) -> Iterator[None]:
    jobs: list[Callable[[], None]] = [partial(recover_abandoned, database, settings)]
    if settings.scheduler_enabled:
        jobs.append(Scheduler(database).look)
    # By default a tick that is late is dropped.
    clock = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
    for job in jobs:
        clock.add_job(_survive, "interval", [job], seconds=LOOK_EVERY_S)
    if settings.retention_days:
        retention = partial(apply_retention, database, settings.retention_days)
        clock.add_job(_survive, "interval", [retention], hours=1, next_run_time=utc_now())
    clock.start()
    try:
        yield
    finally:
        clock.shutdown()


def _execute_runs(settings: Settings, database: Database, stopping: threading.Event) -> None:
    with closing(Runner(settings, database, stopping)) as runner:
        _whenever_rung(runner.work_off_queue, stopping)


def _whenever_rung(job: Callable[[], None], stopping: threading.Event) -> None:
    rings_heard = 0
    while not stopping.is_set():
        _survive(job)
        rings_heard = queue.wait(rings_heard, _POLL_EVERY_S)


def _survive(job: Callable[[], None]) -> None:
    """Whatever goes wrong, the next tick tries again."""
    try:
        with suppress(Unavailable):  # Logged where it was raised.
            job()
    except Exception:
        log.exception("background_job_failed")
