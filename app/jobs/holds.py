"""Makes training wait for an import, so that no zone is fitted on a part of its data."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from uuid import uuid4

from sqlalchemy import ColumnElement, SQLColumnExpression, delete, exists, or_
from sqlalchemy.exc import IntegrityError

from app.database.connection import Database
from app.jobs.leases import database_time, renewing
from app.jobs.tables import TrainingHold

_LEASE = timedelta(seconds=60)


@contextmanager
def hold_training(
    database: Database, *, site_id: int | None = None, zone_id: int | None = None
) -> Iterator[None]:
    """No run of that zone, or of that site and its zones, is scheduled or started in the block.

    Enter it outside any write session.
    """
    holder = uuid4().hex
    # A zone or site that was deleted a moment ago needs no hold.
    with suppress(IntegrityError), database.write() as session:
        now = database_time(session)
        # Left by processes that were killed. The margin spares a hold whose renewal is only late.
        ended = TrainingHold.lease_until < now - timedelta(days=1)
        session.execute(delete(TrainingHold).where(ended))
        session.add(
            TrainingHold(holder=holder, site_id=site_id, zone_id=zone_id, lease_until=now + _LEASE)
        )
    with renewing(database, TrainingHold, holder, _LEASE):
        yield


def is_held(
    now: datetime,
    site_id: SQLColumnExpression[int | None],
    zone_id: SQLColumnExpression[int | None] | None = None,
) -> ColumnElement[bool]:
    """A condition on the site, or on the zone and its site, in these columns."""
    of_site = TrainingHold.site_id == site_id
    held = of_site if zone_id is None else or_(of_site, TrainingHold.zone_id == zone_id)
    return exists().where(TrainingHold.lease_until > now, held).correlate_except(TrainingHold)
