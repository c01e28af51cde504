"""Stores a model as a zone's next version."""

from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy.orm import Session

from app import __version__
from app.database.base import upsert, utc_now
from app.thermal.guarantees import check_guarantees
from app.thermal.model import ThermalModel
from app.versions.tables import ActiveVersion, Version, VersionCounter


class StoredVersion(NamedTuple):
    number: int
    activated: bool


def store_version(
    session: Session,
    zone_id: int,
    model: ThermalModel,
    *,
    window_end: datetime,
    activate: bool = True,
    **columns: Any,
) -> StoredVersion:
    """Give the model the zone's next number. `activate` serves it, unless the zone is pinned."""
    # The gate has checked this too. Here it holds for every caller.
    if not check_guarantees(model.state_space).passed:
        raise ValueError("An unstable model, or one with a wrong-signed gain, cannot be stored.")
    number = _take_next_number(session, zone_id)
    active = session.get(ActiveVersion, zone_id, populate_existing=True)
    activate = activate and not (active and active.pinned)
    session.add(
        Version(
            zone_id=zone_id,
            number=number,
            model=model.to_json(),
            window_end=window_end,
            package_version=__version__,
            **columns,
        )
    )
    if activate:
        set_active(session, zone_id, active, number)
    return StoredVersion(number, activate)


def set_active(
    session: Session, zone_id: int, active: ActiveVersion | None, number: int
) -> ActiveVersion:
    """Call with the zone's `VersionCounter` locked."""
    active = active or ActiveVersion(zone_id=zone_id, pinned=False)
    if active.number != number:
        active.number, active.activated_at = number, utc_now()
    session.add(active)
    return active


def _take_next_number(session: Session, zone_id: int) -> int:
    first = upsert(session, VersionCounter).values(zone_id=zone_id, last_number=1)
    statement = first.on_conflict_do_update(
        index_elements=["zone_id"], set_={"last_number": VersionCounter.last_number + 1}
    )
    number: int = session.scalars(statement.returning(VersionCounter.last_number)).one()
    return number
