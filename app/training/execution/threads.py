"""A server's threads that execute runs, or that tell workers about them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from app.database.connection import Database
from app.jobs.periodic import errors_logged
from app.settings import Settings
from app.training import queue
from app.training.execution.runner import Runner

_POLL_EVERY_S = 1


@contextmanager
def executing_runs(settings: Settings, database: Database) -> Iterator[None]:
    """On leaving, runs in progress go back to the queue, and no thread or child is left."""
    stopping = threading.Event()
    with ExitStack() as stack:
        if settings.broker_url:
            from app.training.execution.broker import Dispatcher  # Celery is slow to import.

            dispatcher = stack.enter_context(closing(Dispatcher(settings, database)))
            tasks = [partial(_on_each_wakeup, dispatcher.announce_waiting_runs, stopping)]
        else:
            tasks = [partial(_execute_runs, settings, database, stopping)] * settings.fit_processes
        for task in tasks:
            thread = threading.Thread(target=task, name="training", daemon=True)
            thread.start()
            stack.callback(thread.join)
        try:
            yield
        finally:
            stopping.set()
            queue.wake_runners()


def _execute_runs(settings: Settings, database: Database, stopping: threading.Event) -> None:
    with closing(Runner(settings, database, stopping)) as runner:
        _on_each_wakeup(runner.execute_queued_runs, stopping)


def _on_each_wakeup(task: Callable[[], None], stopping: threading.Event) -> None:
    wakeups_seen = 0
    while not stopping.is_set():
        with errors_logged("training"):
            task()
        wakeups_seen = queue.wait_for_wakeup(wakeups_seen, _POLL_EVERY_S)
