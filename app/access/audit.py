"""The record of who changed what, and when."""

from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.access.schemas import AuditEntryView, AuditPage, AuditQuery
from app.access.tables import AuditEntry


def record(
    session: Session,
    caller: Caller,
    action: str,
    /,
    *,
    zone: str | None = None,
    site: str | None = None,
    **details: Any,
) -> None:
    """Note a change in the transaction that makes it. An action reads like `zone.updated`."""
    session.add(
        AuditEntry(
            actor=caller.name,
            key_id=caller.key_id,
            action=action,
            zone=zone,
            site=site,
            details=to_jsonable_python(details),
        )
    )


def list_entries(session: Session, caller: Caller, query: AuditQuery) -> AuditPage:
    statement = select(AuditEntry).order_by(AuditEntry.id.desc()).limit(query.limit + 1)
    if caller.site is not None:
        statement = statement.where(AuditEntry.site == caller.site)
    statement = statement.filter_by(
        **query.model_dump(include={"zone", "site", "action", "key_id"}, exclude_none=True)
    )
    if query.start is not None:
        statement = statement.where(AuditEntry.time >= query.start)
    if query.end is not None:
        statement = statement.where(AuditEntry.time < query.end)
    if query.cursor is not None:
        statement = statement.where(AuditEntry.id < int(query.cursor))
    rows = session.scalars(statement).all()
    entries = [AuditEntryView.model_validate(row) for row in rows[: query.limit]]
    return AuditPage(entries=entries, next=str(entries[-1].id) if len(rows) > query.limit else None)
