"""From a key to its holder. Every request asks the database, so a revocation holds at once."""

from functools import cache
from typing import Annotated

import orjson
from fastapi import Depends, Request
from sqlalchemy import Text, bindparam, cast, select
from sqlalchemy.orm import Session

from app.access.caller import Caller, Scope
from app.access.keys import digest_of
from app.access.tables import Key
from app.api.dependencies import database_of
from app.api.routing import Guard
from app.api.threads import run_reader
from app.database.connection import Database
from app.database.lookup import Lookup
from app.errors import Unauthorized

_VALID_KEY = Lookup(
    select(Key.name, cast(Key.scopes, Text), Key.site, Key.id).where(
        Key.digest == bindparam("digest"), Key.revoked_at.is_(None)
    )
)


async def authenticate(request: Request, secret: str | None) -> Caller:
    """The holder of a key, however the request carried it. The request's log line names the key."""
    if not secret:
        raise Unauthorized("key_missing", "Send a key in the header `Authorization: Bearer KEY`.")
    database, digest = database_of(request), digest_of(secret)
    if database.is_sqlite:
        # Reading one row never waits, and takes less time than a change of thread.
        caller = _find_caller(database, digest)
    else:
        caller = await run_reader(_find_caller, database, digest)
    if caller is None:
        raise Unauthorized(
            "key_invalid",
            "This key is unknown or was revoked. Make a new one with `zonelearn keys create`.",
        )
    request.state.key_id = caller.key_id
    return caller


def caller_for_key_id(session: Session, key_id: str) -> Caller | None:
    """For a sign-in that remembers which key opened it. `None` once that key is revoked."""
    key = session.scalar(select(Key).filter_by(id=key_id, revoked_at=None))
    return Caller(key.name, frozenset(key.scopes), key.site, key.id) if key else None


def _find_caller(database: Database, digest: str) -> Caller | None:
    row = _VALID_KEY.first(database, digest=digest)
    if row is None:
        return None
    name, scopes, site, key_id = row
    return Caller(name, frozenset(orjson.loads(scopes)), site, key_id)


class Requirement(Guard):
    """A dependency that gives the `Caller`, if their bearer key has one of the scopes."""

    scopes: tuple[Scope, ...]

    def __init__(self, scopes: tuple[Scope, ...]) -> None:
        self.scopes = scopes

    async def admit(self, request: Request) -> None:
        await self(request)

    async def __call__(self, request: Request) -> Caller:
        caller: Caller | None = getattr(request.state, "caller", None)
        if caller is None:
            scheme, _, secret = request.headers.get("authorization", "").partition(" ")
            bearer = secret.strip() if scheme.lower() == "bearer" else None
            caller = request.state.caller = await authenticate(request, bearer)
        caller.check_scope(*self.scopes)
        return caller


@cache
def require(*any_of: Scope) -> Requirement:
    """Use as `caller: Annotated[Caller, Depends(require("read"))]`. Admin keys always pass."""
    return Requirement(any_of)


Admin = Annotated[Caller, Depends(require("admin"))]
Reader = Annotated[Caller, Depends(require("read"))]
Sender = Annotated[Caller, Depends(require("ingest"))]
Controller = Annotated[Caller, Depends(require("control"))]
ReaderOrController = Annotated[Caller, Depends(require("read", "control"))]
