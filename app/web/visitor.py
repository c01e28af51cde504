"""Who is looking at a page, as their cookies tell. Nothing under /v1 reads these cookies."""

import hmac
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from app.access.caller import Caller, Scope
from app.api.dependencies import database_of
from app.api.routing import Guard
from app.api.threads import run_reader
from app.errors import Forbidden, Unauthorized
from app.web.display import Display
from app.web.sign_ins import csrf_token, signed_in_caller

SIGN_IN_COOKIE = "zonelearn_sign_in"
UNIT_COOKIE = "zonelearn_unit"
CSRF_HEADER = "X-CSRF-Token"


@dataclass(frozen=True)
class Visitor:
    caller: Caller
    csrf_token: str
    fahrenheit: bool

    def display(self, timezone: str, heat_unit: str = "kW") -> Display:
        return Display(timezone, self.fahrenheit, heat_unit)


class SignedIn(Guard):
    """Gives the `Visitor`, if their key has the scope. A change must also bring the CSRF token."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.scopes = (scope,)

    async def admit(self, request: Request) -> None:
        visitor = request.state.visitor = await run_reader(_identify, request)
        request.state.key_id = visitor.caller.key_id
        sent = request.headers.get(CSRF_HEADER, "").encode()
        if request.method != "GET" and not hmac.compare_digest(sent, visitor.csrf_token.encode()):
            raise not_from_the_dashboard()
        visitor.caller.check_scope(self.scope)

    async def __call__(self, request: Request) -> Visitor:
        visitor: Visitor = request.state.visitor
        return visitor


def not_from_the_dashboard() -> Forbidden:
    return Forbidden(
        "csrf_token_invalid",
        "This request did not come from a current page of the dashboard. Reload, and try again.",
    )


def _identify(request: Request) -> Visitor:
    token = request.cookies.get(SIGN_IN_COOKIE, "")
    with database_of(request).read() as session:
        caller = signed_in_caller(session, token)
    if caller is None:
        raise Unauthorized("not_signed_in", "You are signed out. Reload the page to sign in.")
    return Visitor(caller, csrf_token(token), request.cookies.get(UNIT_COOKIE) == "degF")


Reader = Annotated[Visitor, Depends(SignedIn("read"))]
Admin = Annotated[Visitor, Depends(SignedIn("admin"))]
