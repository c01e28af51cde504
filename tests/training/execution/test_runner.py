"""Fits that go wrong, in real fit processes."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import timedelta
from functools import partial

import psutil
from sqlalchemy import select, update
from structlog.testing import capture_logs

from app.database.connection import Database
from app.training.execution.runner import Runner
from app.training.tables import Run
from app.zones.tables import Zone
from tests.support.databases import postgresql_only
from tests.support.outages import DatabaseProxy
from tests.support.processes import wait_until
from tests.training.examples import days, queue_run, store_zone
from tests.training.processes import freeze_next_fit


@contextmanager
def working(settings, **changes):
    """A runner works off the queue during the block, which ends once it has.

    Gives a function that freezes the runner's fit process.
    """
    older = psutil.Process().children()
    settings, stopping = settings.model_copy(update=changes), threading.Event()

    def work():
        with (
            closing(Database(settings.database_url)) as database,
            closing(Runner(settings, database, stopping)) as runner,
        ):
            runner.execute_queued_runs()

    with ThreadPoolExecutor() as threads:
        done = threads.submit(work)
        try:
            yield partial(freeze_next_fit, os.getpid(), older)
            done.result(timeout=120)
        finally:
            stopping.set()


def outcomes(database):
    with database.read() as session:
        runs = session.scalars(select(Run).order_by(Run.id))
        return [run.findings[0]["code"] if run.status == "failed" else run.status for run in runs]


def test_an_idle_runner_starts_its_fit_process_before_any_run(database, settings):
    older, settings = (
        psutil.Process().children(),
        settings.model_copy(update={"warm_fit_processes": True}),
    )
    with closing(Runner(settings, database, threading.Event())) as runner:
        runner.execute_queued_runs()
        (child,) = set(psutil.Process().children()) - set(older)
        wait_until(lambda: any("numpy" in each.path for each in child.memory_maps()), "imports")


def test_limits_end_a_fit_and_are_recorded_with_a_retry(database, settings):
    store_zone(database, days())
    queue_run(database, settings)
    with working(settings, fit_time_limit_seconds=0.01):
        pass
    assert outcomes(database) == ["fit_time_limit", "queued"]

    with database.write() as session:
        session.execute(update(Run).values(due_at=Run.created_at))
    with working(settings, fit_memory_limit_mb=30):
        pass
    assert outcomes(database) == ["fit_time_limit", "fit_memory_limit", "queued"]
    with database.read() as session:
        retry = session.get(Run, 3)
    assert retry.due_at - retry.created_at == timedelta(minutes=1)


def test_a_crash_and_an_error_in_one_zone_stop_no_other(database, settings):
    for zone in ("crashes", "raises", "healthy"):
        store_zone(database, days(), zone)
        queue_run(database, settings, zone)
    with database.write() as session:
        session.execute(update(Zone).filter_by(name="raises").values(timezone="Nowhere/Gone"))
    with working(settings, retry_after_seconds=3600) as freeze_fit:
        os.kill(freeze_fit(), signal.SIGKILL)
    assert outcomes(database)[:3] == ["fit_process_died", "internal_error", "accepted"]


@postgresql_only
def test_a_database_outage_during_a_run_is_no_failure(database, database_url, settings):
    store_zone(database, days())
    queue_run(database, settings)
    with DatabaseProxy(database_url) as proxy, capture_logs() as logs:

        def logged(event):
            wait_until(lambda: event in [entry["event"] for entry in logs], event)

        with working(settings, database_url=proxy.url) as freeze_fit:
            fit_pid = freeze_fit()
            with proxy.away():
                logged("lease_not_renewed")
                os.kill(fit_pid, signal.SIGCONT)
                logged("run_waits_for_database")
    with database.read() as session:
        run = session.scalars(select(Run)).one()
    assert (run.status, run.interruptions) == ("queued", 0)
