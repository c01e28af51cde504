"""A Celery worker whose threads each supervise one fit process."""

import threading
from contextlib import ExitStack, closing
from queue import LifoQueue

import structlog
from celery import signals

from app.database.migrate import open_database
from app.database.totals import saving_tally
from app.settings import Settings
from app.training.execution.broker import TASK, celery_app
from app.training.execution.runner import Runner

log = structlog.get_logger()


def run_worker(settings: Settings) -> int:
    """Until SIGTERM or Ctrl-C, which puts the runs in progress back in the queue."""
    app = celery_app(settings)
    stopping = threading.Event()
    idle_runners: LifoQueue[Runner] = LifoQueue()
    with ExitStack() as stack:
        database = stack.enter_context(closing(open_database(settings.database_url)))
        stack.enter_context(saving_tally(database))
        for _ in range(settings.fit_processes):
            runner = stack.enter_context(closing(Runner(settings, database, stopping)))
            runner.warm_up()
            idle_runners.put(runner)

        def execute_runs() -> None:
            runner = idle_runners.get()
            try:
                runner.execute_queued_runs()
            finally:
                idle_runners.put(runner)

        app.task(execute_runs, name=TASK, shared=False)
        signals.worker_shutting_down.connect(lambda **_: stopping.set(), weak=False)
        signals.worker_ready.connect(lambda **_: log.info("worker_ready"), weak=False)
        signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps our log format.
        worker = app.Worker(
            pool="threads",
            concurrency=settings.fit_processes,
            quiet=True,
            redirect_stdouts=False,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        worker.start()
        return int(worker.exitcode or 0)
