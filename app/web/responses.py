"""How the dashboard answers: pages, errors that a browser can show, and its security headers."""

from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from pydantic import BaseModel, ValidationError

from app.api.problems import error_headers, invalid_request, problem_response
from app.api.routing import ApiRoute, api_router
from app.database.base import utc_now
from app.errors import AppError, Unauthorized
from app.web.templating import render
from app.web.visitor import Visitor

M = TypeVar("M", bound=BaseModel)

_SECURITY_HEADERS = {
    # plotly.js writes its own styles, and draws a heat map as a data URL.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
}


def dashboard_router() -> APIRouter:
    router = api_router("Dashboard", include_in_schema=False)
    router.route_class = _DashboardRoute
    return router


def page(template: str, visitor: Visitor | None, **context: Any) -> HTMLResponse:
    return HTMLResponse(render(template, visitor=visitor, now=utc_now(), **context))


def done(next_url: str | None = None) -> JSONResponse:
    """The answer to a change: the page to show next, or None for the same page again."""
    return JSONResponse({"next": next_url})


def attachment(file_name: str) -> dict[str, str]:
    """The header of a download. Give a name that holds no text of a user's."""
    return {"Content-Disposition": f'attachment; filename="{file_name}"'}


def validated(kind: type[M], /, **fields: Any) -> M:
    """A request to a service, refused just as the API would refuse it."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


class _DashboardRoute(ApiRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_for_a_browser(request: Request) -> Response:
            try:
                response = await handle(request)
            except RequestValidationError as error:
                faults = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
                response = _refusal(request, invalid_request(faults))
            except AppError as error:
                response = _refusal(request, error)
            response.headers.update(_SECURITY_HEADERS)
            response.headers.setdefault("Cache-Control", "no-store")
            return response

        return handle_for_a_browser


def _refusal(request: Request, error: AppError) -> Response:
    """The page's own script asks for problem documents. Anyone else gets a page."""
    if request.method != "GET" or request.headers.get("accept") == "application/json":
        return problem_response(error)
    if isinstance(error, Unauthorized):
        path = request.scope["raw_path"].decode("latin-1")
        query = "" if path == "/" else f"?{urlencode({'next': path})}"
        return RedirectResponse(f"/sign-in{query}", HTTPStatus.SEE_OTHER)
    visitor = getattr(request.state, "visitor", None)
    response = page("error.html", visitor, title=HTTPStatus(error.status_code).phrase, error=error)
    response.status_code = error.status_code
    response.headers.update(error_headers(error))
    return response
