"""Signing in and out, and the choice of °C or °F."""

import re
from datetime import timedelta
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from app.access.authentication import authenticate
from app.access.caller import Caller
from app.api.dependencies import Db
from app.api.threads import run_writer
from app.api.types import ApiModel
from app.database.connection import Database
from app.web.responses import dashboard_router, done, page
from app.web.sign_ins import LIFETIME, close_sign_in, open_sign_in
from app.web.visitor import (
    CSRF_HEADER,
    SIGN_IN_COOKIE,
    UNIT_COOKIE,
    Reader,
    not_from_the_dashboard,
)

router = dashboard_router()

_OWN_PATH = re.compile(r"/(zones|sites)/[\w%./~-]+", re.ASCII)
_UNIT_KEPT_FOR = timedelta(days=365)


class SignInForm(ApiModel):
    key: str
    next: str = "/"


class UnitForm(ApiModel):
    unit: Literal["degC", "degF"]


@router.get("/sign-in")
def show_sign_in(next_url: Annotated[str, Query(alias="next")] = "/") -> Response:
    return page("sign_in.html", None, next_url=next_url)


@router.post("/sign-in")
async def sign_in(form: SignInForm, request: Request, db: Db) -> Response:
    # There is no token yet, but another site's page cannot send the header at all.
    if CSRF_HEADER not in request.headers:
        raise not_from_the_dashboard()
    caller = await authenticate(request, form.key.strip())
    caller.check_scope("read")
    response = done(form.next if _OWN_PATH.fullmatch(form.next) else "/")
    token = await run_writer(_open, db, caller)
    _set_cookie(request, response, SIGN_IN_COOKIE, token, LIFETIME)
    return response


@router.post("/sign-out")
def sign_out(_: Reader, request: Request, db: Db) -> Response:
    with db.write() as session:
        close_sign_in(session, request.cookies[SIGN_IN_COOKIE])
    response = done("/sign-in")
    response.delete_cookie(SIGN_IN_COOKIE)
    return response


@router.post("/unit")
def choose_unit(_: Reader, form: UnitForm, request: Request) -> Response:
    response = done()
    _set_cookie(request, response, UNIT_COOKIE, form.unit, _UNIT_KEPT_FOR)
    return response


def _open(database: Database, caller: Caller) -> str:
    with database.write() as session:
        return open_sign_in(session, caller)


def _set_cookie(
    request: Request, response: Response, name: str, value: str, lifetime: timedelta
) -> None:
    response.set_cookie(
        name,
        value,
        max_age=int(lifetime.total_seconds()),
        httponly=True,
        samesite="lax",
        secure=request.url.scheme == "https",
    )
