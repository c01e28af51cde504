"""What a server does besides answering requests. A new periodic job goes into `periodic_jobs`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

from app.control.setpoints.jobs import setpoint_jobs
from app.database.connection import Database
from app.feeds.weather import weather_job
from app.jobs.periodic import Job, running_jobs
from app.measurements.storage.deletion import apply_retention
from app.monitoring.background import health_check_job
from app.settings import Settings
from app.training.execution.threads import executing_runs
from app.training.queue import recover_abandoned
from app.training.retention import apply_run_retention
from app.training.schedule import TICK_S, Scheduler

_HOUR_S = 3600


def periodic_jobs(settings: Settings, database: Database) -> list[Job]:
    """Jobs that are not exclusive lock the queue of runs, or are harmless to repeat."""
    jobs = [
        Job("recovery", TICK_S, lambda _: recover_abandoned(database, settings), exclusive=False)
    ]
    if settings.scheduler_enabled:
        scheduler = Scheduler(database)
        jobs += [
            Job("training_schedule", TICK_S, lambda _: scheduler.tick(), exclusive=False),
            health_check_job(database),
            weather_job(settings, database),
            *setpoint_jobs(database),
        ]
    # These names hold the setting, so that a change of it applies as soon as the server starts.
    if days := settings.retention_days:
        name = f"reading_retention_{days}"
        jobs.append(Job(name, _HOUR_S, lambda _: apply_retention(database, days)))
    if run_days := settings.run_retention_days:
        name = f"run_retention_{run_days}"
        jobs.append(Job(name, _HOUR_S, partial(apply_run_retention, database, run_days)))
    return jobs


@contextmanager
def in_background(settings: Settings, database: Database) -> Iterator[None]:
    """On leaving, runs in progress go back to the queue, and no thread or child is left."""
    lease = timedelta(seconds=settings.run_lease_seconds)
    with (
        running_jobs(database, periodic_jobs(settings, database), lease),
        executing_runs(settings, database),
    ):
        yield
