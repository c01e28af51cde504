"""Completes the OpenAPI document with what the route class does: keys, scopes and errors."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from app.api.problems import MEDIA_TYPE, Problem
from app.api.routing import ApiRoute

_DESCRIPTION = """\
Send a building's measurements. The service fits a thermal model of each zone, checks it, keeps it
up to date, and serves predictions, plans and setpoints.

- Send a key as `Authorization: Bearer KEY`. Each route names the scope that it needs.
- Times are ISO 8601 with an offset, and come back in UTC. Names carry their units.
- An id is your own text. In a path, percent-encode it, slashes included.
- Errors are RFC 9457 problem documents with a stable `code`. An unknown field or query parameter
  is a 422 that names it.
"""
_SCHEMAS = "#/components/schemas/"
_ERRORS = {
    "401": "The key is missing, unknown or revoked.",
    "403": "The key lacks the scope, or is for another site.",
    "422": "The request is not valid. `detail` says what to change.",
    "503": "The database is unreachable or busy. Try again after `Retry-After` seconds.",
    "default": "Another error, such as 404, 409, 413, 429 or 507. See its `code` and `detail`.",
}


def describe_api(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        app.openapi_schema = _document(app)
    return app.openapi_schema


def _document(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        routes=app.routes,
        tags=app.openapi_tags,
    )
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
    components["schemas"].update(problem.pop("$defs"), Problem=problem)
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    for route in app.routes:
        if isinstance(route, ApiRoute) and route.include_in_schema:
            for method in route.methods or ():
                _complete(document["paths"][route.path_format][method.lower()], route)
    return document


def _complete(operation: dict[str, Any], route: ApiRoute) -> None:
    responses = operation["responses"]
    if "HTTPValidationError" in str(responses.get("422")):
        del responses["422"]
    for guard in route.guards:
        operation["security"] = [{"key": []}]
        operation["x-scopes"] = list(guard.scopes)
        scopes = " or ".join(f"`{scope}`" for scope in guard.scopes)
        operation["description"] = f"{operation.get('description', '')}\n\nScope: {scopes}."
    if "default" in responses:
        return  # The route describes errors of its own.
    for status in _ERRORS if route.guards else ["default"]:
        responses.setdefault(status, {"description": _ERRORS[status]})
    for status, response in responses.items():
        if not status.startswith(("2", "3")):
            response.setdefault("content", {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}})
