"""Counters summed in the database, which makes them right across processes and machines."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.database.base import upsert
from app.database.connection import Database
from app.database.tables import CounterTotal
from app.database.tally import Counts
from app.errors import Unavailable

_SAVE_EVERY_S = 5


@contextmanager
def saving_tally(database: Database) -> Iterator[None]:
    """Save this process's counts every few seconds, and once more at the end of the block."""
    stopping = threading.Event()

    def keep_saving() -> None:
        while not stopping.wait(_SAVE_EVERY_S):
            save_tally(database)

    saver = threading.Thread(target=keep_saving, name="tally", daemon=True)
    saver.start()
    try:
        yield
    finally:
        stopping.set()
        saver.join()
        save_tally(database)


def save_tally_within(database: Database, wait_s: float) -> None:
    """Start a save, and wait at most `wait_s` for it. Behind other writers, it ends later."""

    def save_unless_one_is_stuck() -> None:
        if database.tally.saving.acquire(timeout=wait_s):
            try:
                _save(database)
            finally:
                database.tally.saving.release()

    saver = threading.Thread(target=save_unless_one_is_stuck, name="tally", daemon=True)
    saver.start()
    saver.join(wait_s)


def save_tally(database: Database) -> None:
    """Add this process's counts to the totals. While that fails, they are kept for next time."""
    with database.tally.saving:
        _save(database)


def _save(database: Database) -> None:
    counts = database.tally.take()
    if not counts:
        return
    # One order of locking everywhere, so that two processes cannot deadlock.
    rows = [{"series": json.dumps(key), "total": total} for key, total in sorted(counts.items())]
    try:
        with database.write() as session:
            insert = upsert(session, CounterTotal)
            summed = {"total": CounterTotal.total + insert.excluded.total}
            session.execute(
                insert.on_conflict_do_update(index_elements=["series"], set_=summed), rows
            )
    except Unavailable:
        database.tally.merge(counts)


def read_totals(session: Session) -> Counts:
    return {
        tuple(json.loads(row.series)): row.total for row in session.scalars(select(CounterTotal))
    }
