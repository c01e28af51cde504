"""The only door through which a model becomes a version."""

from datetime import datetime
from typing import Any

from sqlalchemy import case
from sqlalchemy.orm import Session

from app import __version__
from app.database.base import upsert, utc_now
from app.thermal.guarantees import check_guarantees
from app.thermal.model import ThermalModel
from app.versions.tables import ActiveVersion, Version


def store_version(
    session: Session, zone_id: int, model: ThermalModel, *, window_end: datetime, **columns: Any
) -> ActiveVersion:
    """Give the model the zone's next number, and serve it unless the zone is pinned.

    The answer's `last_number` is the new version, and its `number` the one that is served.
    """
    document = model.to_json()
    # The gate has checked this too. Here it holds for every caller, and for what is really stored.
    if not check_guarantees(ThermalModel.from_json(document).state_space).passed:
        raise ValueError("An unstable model, or one with a wrong-signed gain, cannot be stored.")
    active = _take_next_number(session, zone_id)
    session.add(
        Version(
            zone_id=zone_id,
            number=active.last_number,
            model=document,
            window_end=window_end,
            package_version=__version__,
            **columns,
        )
    )
    return active


def _take_next_number(session: Session, zone_id: int) -> ActiveVersion:
    """One statement, so that it cannot interleave with a rollback or a pin."""
    following, pinned = ActiveVersion.last_number + 1, ActiveVersion.pinned
    first = upsert(session, ActiveVersion).values(
        zone_id=zone_id, number=1, last_number=1, activated_at=utc_now()
    )
    statement = first.on_conflict_do_update(
        index_elements=["zone_id"],
        set_={
            "last_number": following,
            "number": case((pinned, ActiveVersion.number), else_=following),
            "activated_at": case(
                (pinned, ActiveVersion.activated_at), else_=first.excluded.activated_at
            ),
        },
    ).returning(ActiveVersion)
    active: ActiveVersion = session.scalars(
        statement, execution_options={"populate_existing": True}
    ).one()
    return active
