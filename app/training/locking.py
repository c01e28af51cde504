"""Makes changes to runs and due times take turns on PostgreSQL, as all writes do on SQLite."""

from datetime import UTC, datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.zones.tables import Zone

_QUEUE_LOCK = int.from_bytes(b"zl-queue")


def lock_queue(session: Session, *, zone_id: int | None = None) -> datetime:
    """Hold the queue to the end of the transaction, and keep that zone from being deleted.

    Gives the time by the database's clock, on which machines agree even if their own do not.
    """
    if session.get_bind().dialect.name == "sqlite":
        session.connection()
        return utc_now()
    if zone_id is not None:
        # The zone comes first: waiting for it must not hold up every other zone.
        zone = select(Zone.id).where(Zone.id == zone_id)
        session.execute(zone.with_for_update(read=True, key_share=True))
    # Without the timeout, a machine that vanished in mid-transaction would stop all training.
    timeout = func.set_config("idle_in_transaction_session_timeout", "20s", True)
    lock = func.pg_advisory_xact_lock(_QUEUE_LOCK)
    now: datetime = session.execute(select(timeout, lock, func.clock_timestamp())).one()[-1]
    return now.astimezone(UTC)
