"""Keeps a lease alive while its work goes on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.database.connection import Database
from app.errors import AppError
from app.jobs.tables import JobLease, TrainingHold

_RENEWALS_PER_LEASE = 4


def database_time(session: Session) -> datetime:
    """The time on which machines agree even if their own clocks do not."""
    if session.get_bind().dialect.name == "sqlite":
        session.connection()  # A writer may first have to wait for its turn.
        return utc_now()
    now: datetime = session.scalars(select(func.clock_timestamp())).one()
    return now.astimezone(UTC)


@contextmanager
def renewing(
    database: Database, table: type[JobLease | TrainingHold], holder: str, lease: timedelta
) -> Iterator[None]:
    """Renew the holder's lease during the block, and end it afterwards.

    If the database is away or busy, a later renewal makes up for it, or the lease runs out.
    """
    done = threading.Event()

    def set_end(session: Session, after: timedelta) -> None:
        until = database_time(session) + after
        session.execute(update(table).filter_by(holder=holder).values(lease_until=until))

    def keep_renewing() -> None:
        while not done.wait(lease.total_seconds() / _RENEWALS_PER_LEASE):
            with suppress(AppError), database.write() as session:
                set_end(session, lease)

    thread = threading.Thread(target=keep_renewing, name="lease", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(AppError), database.write() as session:
            if table is JobLease:  # Its row also records the job's last start.
                set_end(session, timedelta(0))
            else:
                session.execute(delete(table).filter_by(holder=holder))
