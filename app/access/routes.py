"""Routes for keys and the audit log."""

from typing import Annotated

from fastapi import Path, Query

from app.access import audit, keys
from app.access.authentication import Admin
from app.access.schemas import AuditPage, AuditQuery, KeyList, KeyRequest, NewKey
from app.api.dependencies import Db
from app.api.routing import api_router
from app.api.types import Identifier

router = api_router("Keys and audit")


@router.post("/v1/keys", status_code=201, summary="Make a key")
def create_key(body: KeyRequest, caller: Admin, db: Db) -> NewKey:
    """The answer is the only place where the key is shown. A key that is limited to a site can
    make keys for that site only."""
    with db.write() as session:
        return keys.create_key(session, caller, body)


@router.get("/v1/keys", summary="List keys")
def list_keys(caller: Admin, db: Db) -> KeyList:
    """Oldest first, with revoked keys and without secrets."""
    with db.read() as session:
        return KeyList(keys=keys.list_keys(session, caller))


@router.delete("/v1/keys/{key_id}", status_code=204, summary="Revoke a key")
def revoke_key(
    key_id: Annotated[Identifier, Path(description="The key's `id`.", examples=["5f2c9a41d07e"])],
    caller: Admin,
    db: Db,
) -> None:
    """The key's very next request is refused, on every process. This cannot be undone."""
    with db.write() as session:
        keys.revoke_key(session, caller, key_id)


@router.get("/v1/audit", summary="List changes")
def list_audit_entries(query: Annotated[AuditQuery, Query()], caller: Admin, db: Db) -> AuditPage:
    """Who changed settings, active versions, keys and stored data, and when. Newest first."""
    with db.read() as session:
        return audit.list_entries(session, caller, query)
