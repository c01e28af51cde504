"""Every error leaves as an RFC 9457 problem document."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import pydantic_core
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field
from starlette.exceptions import HTTPException
from starlette.routing import Match, Route

from app.errors import AppError, InvalidInput, NotFound, TooBusy, Unauthorized, Unavailable

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 5
_MAX_LISTED_FIELDS = 20
_MAX_SPELLED_OUT_FIELDS = 3
_MAX_FIELD_LENGTH = 200
_PLAINER_MESSAGES = {
    "extra_forbidden": "Unknown field. Remove it, or check its spelling against /docs",
    "missing": "Required, but missing",
    "timezone_aware": "The time has no offset. Add one, like Z or +01:00",
    "model_attributes_type": "Input should be a JSON object",
    "model_type": "Input should be a JSON object",
}


class FieldError(BaseModel):
    field: str = Field(examples=["measurements[3].time"])
    message: str


class Problem(BaseModel):
    """An error, as RFC 9457 describes. Some codes bring further members, such as `findings`."""

    model_config = ConfigDict(extra="allow")

    type: str = Field(examples=["about:blank"])
    title: str = Field(description="The name of the HTTP status.", examples=["Not Found"])
    status: int = Field(examples=[404])
    code: str = Field(description="Stable: branch on this.", examples=["zone_not_found"])
    detail: str = Field(description="The cause and the remedy. Its wording may change.")
    errors: list[FieldError] = Field([], description="For `invalid_request`: the fields at fault.")


def problem_response(error: AppError, headers: Mapping[str, str] | None = None) -> Response:
    document = {
        **error.members,
        "type": "about:blank",
        "title": HTTPStatus(error.status_code).phrase,
        "status": error.status_code,
        "code": error.code,
        "detail": error.detail.encode(errors="backslashreplace").decode(),
    }
    return Response(
        pydantic_core.to_json(document, inf_nan_mode="null", fallback=str),
        status_code=error.status_code,
        headers={**error_headers(error), **(headers or {})},
        media_type=MEDIA_TYPE,
    )


def error_headers(error: AppError) -> dict[str, str]:
    if isinstance(error, Unauthorized):
        return {"WWW-Authenticate": "Bearer"}
    if isinstance(error, Unavailable | TooBusy):
        return {"Retry-After": str(RETRY_AFTER_S)}
    return {}


def invalid_request(faults: Sequence[Mapping[str, Any]]) -> InvalidInput:
    """One error from pydantic's list of faults. It names fields, and never echoes their values."""
    listed = [
        FieldError(field=_field_name(fault["loc"]), message=_message(fault))
        for fault in faults[:_MAX_LISTED_FIELDS]
    ]
    sentences = [f"{each.field}: {each.message}" for each in listed[:_MAX_SPELLED_OUT_FIELDS]]
    if len(faults) > len(sentences):
        sentences.append(f"And {len(faults) - len(sentences):,} more.")
    return InvalidInput("invalid_request", " ".join(sentences), errors=listed)


def answer_errors_with_problems(app: FastAPI) -> None:
    @app.exception_handler(AppError)
    async def refused(_: Request, error: AppError) -> Response:
        return problem_response(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        # A location starts with where the field was: body, query or path.
        faults = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        return problem_response(invalid_request(faults))

    @app.exception_handler(HTTPException)
    async def from_framework(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        if status is HTTPStatus.NOT_FOUND:
            detail = (
                "No such route. See /docs. End no path with a slash; write one in an id as %2F."
            )
            return problem_response(NotFound("route_not_found", detail))
        refusal = AppError(status.name.lower(), str(error.detail))
        refusal.status_code = status.value
        if status is HTTPStatus.METHOD_NOT_ALLOWED:
            allowed = _allowed_methods(request)
            refusal.detail = f"This route does not take {request.method}. Use {allowed}."
            return problem_response(refusal, {"Allow": allowed})
        return problem_response(refusal, error.headers)


def _allowed_methods(request: Request) -> str:
    """Starlette names the methods of only the first route that has this path."""
    methods = {
        method
        for route in request.app.routes
        if isinstance(route, Route) and route.matches(request.scope)[0] is not Match.NONE
        for method in route.methods or ()
    }
    return ", ".join(sorted(methods)) or "GET"


def _field_name(location: Sequence[int | str]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")[:_MAX_FIELD_LENGTH] or "body"


def _message(fault: Mapping[str, Any]) -> str:
    message: str = _PLAINER_MESSAGES.get(fault["type"], fault["msg"])
    return message.removeprefix("Value error, ").rstrip(".") + "."
