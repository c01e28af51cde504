"""`zonelearn worker`."""

import click


@click.command()
def worker() -> None:
    """Execute the training runs that servers announce through Redis.

    Give it the same ZONELEARN_DATABASE_URL and ZONELEARN_BROKER_URL as the servers.
    ZONELEARN_FIT_PROCESSES is the number of runs that it executes at once.
    """
    from app.logs import configure_logs
    from app.settings import load_settings
    from app.training.execution.worker import run_worker

    settings = load_settings()
    configure_logs(settings)
    raise SystemExit(run_worker(settings))
