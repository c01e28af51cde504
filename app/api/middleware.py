"""Gives each request an id, a log line and a place in the metrics. Plain ASGI, to stay cheap."""

import re
import secrets
import time
from bisect import bisect_left

import structlog
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import problem_response
from app.errors import AppError

log = structlog.get_logger()

_BOUNDS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)
LATENCY_BUCKETS = (*map(str, _BOUNDS_S), "+Inf")
UNKNOWN_ROUTE = ("other", "other")
_PLAUSIBLE_REQUEST_ID = re.compile(rb"[\w.-]{8,64}")
_CLIENT_WENT_AWAY = 499


class _InternalError(AppError):
    status_code = 500


class ObserveRequests:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started = time.perf_counter()
        request_id = _request_id(scope)
        status: int | None = None

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        tokens = structlog.contextvars.bind_contextvars(request_id=request_id)
        try:
            await self.app(scope, receive, send_with_id)
        except ClientDisconnect:
            pass
        except Exception:
            if status is not None:
                raise  # Breaks the connection, so that half an answer is not taken as whole.
            log.exception("request_failed")
            await problem_response(_internal_error(request_id))(scope, receive, send_with_id)
        finally:
            _record(scope, status or _CLIENT_WENT_AWAY, time.perf_counter() - started)
            structlog.contextvars.reset_contextvars(**tokens)


def _request_id(scope: Scope) -> str:
    """The id that a proxy gave the request, or a new one."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _PLAUSIBLE_REQUEST_ID.fullmatch(value):
            return str(value, "ascii")
    return secrets.token_hex(8)


def _internal_error(request_id: str) -> AppError:
    return _InternalError(
        "internal_error",
        f"This is a fault in zonelearn. Its log has the cause, under the request id {request_id}.",
        request_id=request_id,
    )


def _record(scope: Scope, status: int, duration_s: float) -> None:
    # Labels come from our own routes only, so callers cannot multiply them.
    route = scope.get("route")
    known = scope["method"] in (getattr(route, "methods", None) or ())
    labels = (scope["method"], scope["route"].path) if known else UNKNOWN_ROUTE
    tally = scope["app"].state.database.tally
    tally.add("http_requests", 1, *labels, str(status))
    tally.add("http_seconds", duration_s, *labels)
    tally.add("http_bucket", 1, *labels, LATENCY_BUCKETS[bisect_left(_BOUNDS_S, duration_s)])
    is_routine = scope["path"] == "/healthz" and status == 200
    (log.debug if is_routine else log.info)(
        "request",
        method=scope["method"],
        path=scope["path"],  # Never the query: InfluxDB clients put their key there.
        status=status,
        duration_ms=round(duration_s * 1000, 2),
        key_id=scope.get("state", {}).get("key_id"),
    )
