"""A sign-in exchanges a key for a random token, so that no browser stores the key."""

import hmac
import secrets
from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.access.authentication import caller_for_key_id
from app.access.caller import Caller
from app.access.keys import digest_of
from app.database.base import utc_now
from app.web.tables import SignIn

LIFETIME = timedelta(days=7)


def open_sign_in(session: Session, caller: Caller) -> str:
    now = utc_now()
    token = secrets.token_urlsafe(32)
    session.execute(delete(SignIn).where(SignIn.expires_at <= now))
    session.add(
        SignIn(token_digest=digest_of(token), key_id=caller.key_id, expires_at=now + LIFETIME)
    )
    return token


def close_sign_in(session: Session, token: str) -> None:
    session.execute(delete(SignIn).filter_by(token_digest=digest_of(token)))


def signed_in_caller(session: Session, token: str) -> Caller | None:
    """None once the sign-in was closed or has expired, or its key was revoked."""
    key_id = session.scalar(
        select(SignIn.key_id).where(
            SignIn.token_digest == digest_of(token), SignIn.expires_at > utc_now()
        )
    )
    return caller_for_key_id(session, key_id) if key_id else None


def csrf_token(token: str) -> str:
    """What a page must send back with a change. It does not reveal the cookie."""
    return hmac.new(token.encode(), b"csrf", "sha256").hexdigest()
