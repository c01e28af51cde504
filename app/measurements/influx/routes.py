"""The routes that InfluxDB's clients call, with their ways of signing in and of being refused."""

import binascii
import gzip
import zlib
from base64 import b64decode
from collections.abc import Callable, Coroutine
from io import BytesIO
from typing import Annotated, Any
from urllib.parse import parse_qs

from fastapi import Depends, Query, Request, Response
from fastapi.responses import JSONResponse

from app import __version__
from app.access.authentication import authenticate
from app.access.caller import Caller
from app.api.bodies import read_body
from app.api.dependencies import Db
from app.api.problems import error_headers
from app.api.routing import ApiRoute, Guard, api_router
from app.api.threads import run_writer
from app.errors import AppError, TooLarge
from app.measurements.influx.line_protocol import NANOSECONDS
from app.measurements.influx.writing import write_lines

MAX_BYTES = 32 * 2**20
_MAX_QUERY_BYTES = 2**16
_VERSION_HEADER = {"X-Influxdb-Version": f"zonelearn-{__version__}"}
_V2_CODES = {401: "unauthorized", 403: "forbidden", 413: "request too large"}


class _InfluxRoute(ApiRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_influxdb(request: Request) -> Response:
            try:
                response = await handle(request)
            except AppError as error:
                usual = "unavailable" if error.status_code >= 500 else "invalid"
                v2 = {"code": _V2_CODES.get(error.status_code, usual), "message": error.detail}
                document = v2 if self.path.startswith("/api/v2") else {"error": error.detail}
                response = JSONResponse(document, error.status_code, error_headers(error))
            response.headers.update(_VERSION_HEADER)
            return response

        return handle_as_influxdb


class _KeyAsTokenOrPassword(Guard):
    scopes = ("ingest",)

    async def admit(self, request: Request) -> None:
        caller = request.state.caller = await authenticate(request, _secret(request))
        caller.check_scope("ingest")

    async def __call__(self, request: Request) -> Caller:
        caller: Caller = request.state.caller
        return caller


def _secret(request: Request) -> str | None:
    if password := request.query_params.get("p"):
        return password
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return credentials.strip() if scheme.lower() in ("token", "bearer") else None
    try:
        return b64decode(credentials).decode().partition(":")[2]
    except (binascii.Error, ValueError):
        return None


_ERROR = {
    "description": "An error, in InfluxDB's shape.",
    "content": {"application/json": {"schema": {"type": "object"}}},
}
router = api_router("InfluxDB protocol", responses={"default": _ERROR})
router.route_class = _InfluxRoute

_guard = Depends(_KeyAsTokenOrPassword())
_EXAMPLE = "hvac,zone=office-2 zone_temp_c=21.4,hvac_kw=3.2 1768464000000000000"


def _body(media_type: str, example: str) -> dict[str, Any]:
    return {
        "requestBody": {"content": {media_type: {"schema": {"type": "string"}, "example": example}}}
    }


_WRITE: dict[str, Any] = {"status_code": 204, "openapi_extra": _body("text/plain", _EXAMPLE)}


@router.post("/write", name="write_lines_v1", summary="Write lines, as to InfluxDB 1", **_WRITE)
@router.post(
    "/api/v2/write", name="write_lines_v2", summary="Write lines, as to InfluxDB 2", **_WRITE
)
async def write(
    request: Request,
    caller: Annotated[Caller, _guard],
    db: Db,
    precision: Annotated[str, Query(description=f"One of {', '.join(NANOSECONDS)}.")] = "ns",
) -> None:
    """The key is the token or the password; any `org`, `bucket` or `db` will do. The tag `zone` or
    `site` says where a line belongs. Lines that belong nowhere are listed at `/v1/unrouted-lines`.
    A malformed line is a 400, but the other lines are stored. Errors have InfluxDB's shape."""
    tick_ns = NANOSECONDS.get(precision or "ns")
    if tick_ns is None:
        raise AppError("invalid_precision", f"Give a precision of {', '.join(NANOSECONDS)}.")
    body = await read_body(request, MAX_BYTES)
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    await run_writer(
        lambda: write_lines(db, caller, _text(body, encoding), tick_ns), body_bytes=len(body)
    )


@router.head("/ping", status_code=204, include_in_schema=False)
@router.get("/ping", status_code=204, name="influxdb_ping", summary="Answer a client's ping")
async def ping() -> None:
    """Needs no key."""


@router.get("/health", summary="Answer a client's health check")
async def influxdb_health() -> dict[str, str]:
    """Needs no key, and says only that the process is up. Monitor `/healthz` instead."""
    return {"name": "zonelearn", "status": "pass", "version": __version__}


@router.post(
    "/query",
    summary="Accept CREATE DATABASE",
    dependencies=[_guard],
    openapi_extra=_body("text/plain", "q=CREATE DATABASE telegraf"),
)
async def influxdb_query(request: Request) -> dict[str, list[dict[str, str]]]:
    """Telegraf sends this before it writes. Nothing is created, and no other query is answered."""
    form = parse_qs((await read_body(request, _MAX_QUERY_BYTES)).decode(errors="replace"))
    query = form.get("q", [request.query_params.get("q", "")])[0]
    if query.upper().split()[:2] != ["CREATE", "DATABASE"]:
        raise AppError("not_a_database", "zonelearn only takes writes. Read through /v1 instead.")
    return {"results": [{}]}


def _text(body: bytes, encoding: str) -> str:
    if encoding == "gzip":
        try:
            body = gzip.GzipFile(fileobj=BytesIO(body)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise AppError("invalid_gzip", "The body is not whole gzip. Send it again.") from None
    elif encoding not in ("identity", ""):
        raise AppError("unknown_encoding", "Send the body as it is, or with gzip.")
    if len(body) > MAX_BYTES:
        raise TooLarge(
            "body_too_large",
            f"Unpacked, the body is over {MAX_BYTES // 2**20} MiB. Send it in several requests.",
        )
    return body.decode("utf-8-sig", errors="replace")
