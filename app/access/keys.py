"""Makes, lists and revokes keys. Only a key's digest is stored."""

import hashlib
import secrets

import structlog
from sqlalchemy import select, text
from sqlalchemy.orm import Session

from app.access.audit import record
from app.access.caller import SCOPES, Caller
from app.access.schemas import KeyRequest, KeyView, NewKey
from app.access.tables import Key
from app.database.base import utc_now
from app.database.connection import Database
from app.errors import NotFound

log = structlog.get_logger()

_START = Caller.system("start-up")
_SHORTEST_SAFE_KEY = 20


def digest_of(secret: str) -> str:
    """A fast hash is enough: 256 random bits cannot be guessed, unlike a password."""
    return hashlib.sha256(secret.encode(errors="backslashreplace")).hexdigest()


def create_key(session: Session, caller: Caller, request: KeyRequest) -> NewKey:
    caller.check_site(request.site)
    secret = f"zl_{secrets.token_hex(32)}"
    key = _store(session, caller, request, secret)
    return NewKey(**KeyView.model_validate(key).model_dump(), key=secret)


def list_keys(session: Session, caller: Caller) -> list[KeyView]:
    keys = session.scalars(select(Key).order_by(Key.created_at, Key.id))
    return [KeyView.model_validate(key) for key in keys if caller.may_see(key.site)]


def revoke_key(session: Session, caller: Caller, key_id: str) -> None:
    key = session.get(Key, key_id, with_for_update=True)
    if key is None or not caller.may_see(key.site):
        raise NotFound("key_not_found", "No key has this id. List the keys to see their ids.")
    if key.revoked_at is None:
        key.revoked_at = utc_now()
        record(session, caller, "key.revoked", site=key.site, id=key.id, name=key.name)


def ensure_first_key(database: Database, admin_key: str | None) -> str | None:
    """Store the configured admin key. Without one, make a key on the first start and return it."""
    if admin_key is not None and len(admin_key) < _SHORTEST_SAFE_KEY:
        log.warning("admin_key_short", remedy="Make one with `openssl rand -hex 32`.")
    with database.read() as session:
        if _first_key_is_stored(session, admin_key):
            return None  # A restart writes nothing, and so also works on a full disk.
    with database.write() as session:
        if not database.is_sqlite:
            session.execute(text("LOCK TABLE keys IN EXCLUSIVE MODE"))
        if _first_key_is_stored(session, admin_key):
            return None
        if admin_key is None:
            return create_key(session, _START, KeyRequest(name="first key", scopes=["admin"])).key
        for old in session.scalars(select(Key).where(Key.from_environment)).all():
            record(session, _START, "key.replaced", id=old.id, name=old.name)
            session.delete(old)
        request = KeyRequest(name="ZONELEARN_ADMIN_KEY", scopes=["admin"])
        _store(session, _START, request, admin_key).from_environment = True
    return None


def _first_key_is_stored(session: Session, admin_key: str | None) -> bool:
    """A revoked key counts, so that a restart does not undo its revocation."""
    if admin_key is not None:
        return session.scalar(select(Key.id).filter_by(digest=digest_of(admin_key))) is not None
    return any("admin" in key.scopes and key.site is None for key in session.scalars(select(Key)))


def _store(session: Session, caller: Caller, request: KeyRequest, secret: str) -> Key:
    key = Key(
        id=secrets.token_hex(6),
        digest=digest_of(secret),
        name=request.name,
        scopes=[scope for scope in SCOPES if scope in request.scopes],
        site=request.site,
    )
    session.add(key)
    session.flush()
    record(
        session, caller, "key.created", site=key.site, id=key.id, name=key.name, scopes=key.scopes
    )
    return key
