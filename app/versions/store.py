"""Stores a model as a zone's next version."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from app import __version__
from app.database.base import upsert, utc_now
from app.findings import Finding
from app.thermal.guarantees import check_guarantees
from app.thermal.model import ThermalModel
from app.versions.tables import ActiveVersion, Version, VersionCounter


class StoredVersion(NamedTuple):
    number: int
    activated: bool
    findings: list[dict[str, Any]]


def store_version(
    session: Session,
    zone_id: int,
    model: ThermalModel,
    *,
    window_end: datetime,
    activate: bool = True,
    findings: Sequence[dict[str, Any]] = (),
    **columns: Any,
) -> StoredVersion:
    """Give the model the zone's next number. `activate` serves it, unless the zone is pinned."""
    # The gate has checked this too. Here it holds for every caller.
    if not check_guarantees(model.state_space).passed:
        raise ValueError("An unstable model, or one with a wrong-signed gain, cannot be stored.")
    number = _take_next_number(session, zone_id)
    active = session.get(ActiveVersion, zone_id, populate_existing=True)
    activate = activate and not (active and active.pinned)
    findings = list(findings)
    if activate and active:
        replaced = select(Version.window_end).filter_by(zone_id=zone_id, number=active.number)
        if window_end < (replaced_end := session.scalars(replaced).one()):
            warning = _older_data(window_end, active.number, replaced_end)
            findings.insert(0, warning.model_dump(mode="json"))
    session.add(
        Version(
            zone_id=zone_id,
            number=number,
            model=model.to_json(),
            window_end=window_end,
            package_version=__version__,
            findings=findings,
            **columns,
        )
    )
    if activate:
        set_active(session, zone_id, active, number)
    return StoredVersion(number, activate, findings)


def set_active(
    session: Session, zone_id: int, active: ActiveVersion | None, number: int
) -> ActiveVersion:
    """Call with the zone's `VersionCounter` locked."""
    active = active or ActiveVersion(zone_id=zone_id, pinned=False)
    if active.number != number:
        active.number, active.activated_at = number, utc_now()
    session.add(active)
    return active


def _older_data(window_end: datetime, replaced: int, replaced_end: datetime) -> Finding:
    return Finding(
        code="older_than_active",
        severity="warning",
        message=f"This version's data ends on {window_end:%Y-%m-%d at %H:%M} UTC. It replaces "
        f"version {replaced}, whose data reaches to {replaced_end:%Y-%m-%d at %H:%M} UTC.",
        remedy=f"If that was not intended, activate version {replaced} again. To fit old data "
        "without serving the result, send `activate: false`.",
        evidence={"window_end": window_end, "replaced": replaced, "replaced_end": replaced_end},
    )


def _take_next_number(session: Session, zone_id: int) -> int:
    first = upsert(session, VersionCounter).values(zone_id=zone_id, last_number=1)
    statement = first.on_conflict_do_update(
        index_elements=["zone_id"], set_={"last_number": VersionCounter.last_number + 1}
    )
    number: int = session.scalars(statement.returning(VersionCounter.last_number)).one()
    return number
