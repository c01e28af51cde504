"""The route class of the whole service. It checks a request in a fixed order: key, URL, body."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Iterator
from contextlib import nullcontext
from functools import partial, wraps
from inspect import iscoroutinefunction
from typing import Any, TypeGuard
from urllib.parse import unquote

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.routing import Match
from starlette.types import Scope

from app.api.bodies import MAX_JSON_BYTES, parse_json, read_body
from app.api.problems import invalid_request
from app.api.threads import run_in_turn, run_reader, writers_turn
from app.errors import InvalidInput

_PARSED_IN_PLACE_BYTES = 2**18
_SCOPES_THAT_ONLY_READ = {"read", "control"}


class Guard(ABC):
    """A dependency that is also asked before the body is read, so a 401 precedes any 422."""

    # For the API docs: a key needs one of these.
    scopes: tuple[str, ...] = ()

    @abstractmethod
    async def admit(self, request: Request) -> None:
        """Raise to refuse the request."""


def api_router(tag: str, **options: Any) -> APIRouter:
    """A feature's router. The tag is its heading in the API docs."""
    return APIRouter(
        tags=[tag],
        route_class=ApiRoute,
        strict_content_type=False,
        generate_unique_id_function=lambda route: route.name,
        **options,
    )


class ApiRoute(APIRoute):
    """A plain function runs on a reader's thread, unless it may write: then it waits its turn.

    It may write if it is not a GET, and neither a `read` nor a `control` key may call it.
    An async function chooses for itself, with `run_reader` and `run_writer`.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        self._blocks = not iscoroutinefunction(endpoint)

        @wraps(endpoint)
        async def on_a_thread(**arguments: Any) -> Any:
            return await self._run(partial(endpoint, **arguments))

        super().__init__(path, on_a_thread if self._blocks else endpoint, **options)
        scopes = {scope for guard in self.guards for scope in guard.scopes}
        only_reads = {"GET", "HEAD"} & set(self.methods or ()) or scopes & _SCOPES_THAT_ONLY_READ
        self.waits_with_writers = self._blocks and not only_reads
        self._run = run_in_turn if self.waits_with_writers else run_reader

    @property
    def guards(self) -> list[Guard]:
        calls: list[object] = [dependant.call for dependant in _walk(self.dependant)]
        return list(dict.fromkeys(call for call in calls if isinstance(call, Guard)))

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        """Keeps a percent-encoded slash inside its segment; the server has already decoded it."""
        raw_path: bytes = scope.get("raw_path") or b""
        if b"%2F" not in raw_path and b"%2f" not in raw_path:
            return super().matches(scope)
        segments = (unquote(segment) for segment in raw_path.split(b"/"))
        path = "/".join(each.replace("%", "%25").replace("/", "%2F") for each in segments)
        match, child_scope = super().matches({**scope, "path": path})
        if match is not Match.NONE:
            child_scope["path_params"] = {
                name: unquote(value) if isinstance(value, str) else value
                for name, value in child_scope["path_params"].items()
            }
        return match, child_scope

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        guards = self.guards
        # Browsers and InfluxDB clients add parameters of their own.
        known_query = _query_names(self.dependant) if self.path.startswith("/v1/") else None
        takes_json = self.body_field is not None

        async def check_and_handle(request: Request) -> Response:
            for guard in guards:
                await guard.admit(request)
            _check_url(request, known_query)
            body = await read_body(request, MAX_JSON_BYTES) if takes_json else b""
            # Parsed, a body is many times its size, so that waits for the turn as well.
            async with writers_turn(len(body)) if self.waits_with_writers else nullcontext():
                return await handle(await self._with_json(request, body) if takes_json else request)

        return check_and_handle

    async def _with_json(self, request: Request, body: bytes) -> Request:
        if len(body) > _PARSED_IN_PLACE_BYTES:
            return _JsonRequest(request, body, await self._run(self._validated, body))
        return _JsonRequest(request, body, parse_json(body) if body else None)

    def _validated(self, body: bytes) -> Any:
        """FastAPI would validate it on the event loop, which stops all other requests meanwhile.

        A model that is valid already is not checked again.
        """
        document = parse_json(body)
        kind = self.body_field.field_info.annotation if self.body_field else None
        if len(self.dependant.body_params) != 1 or not _is_model(kind):
            return document
        try:
            return kind.model_validate(document)
        except ValidationError as error:
            raise invalid_request(error.errors(include_input=False)) from None


class _JsonRequest(Request):
    """A request whose body was read within limits, and parsed whatever its content type."""

    def __init__(self, request: Request, content: bytes, document: Any) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        super().__init__({**request.scope, "headers": headers}, request.receive)
        self._content, self._document = content, document

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._document


def _check_url(request: Request, known_query: set[str] | None) -> None:
    query: bytes = request.scope["query_string"]
    if "\x00" in request.scope["path"] or b"%00" in query:
        raise InvalidInput("invalid_text", "The URL holds a NUL character (%00). Remove it.")
    if not query or known_query is None:
        return
    if unknown := [name for name in request.query_params if name not in known_query]:
        known = ", ".join(sorted(known_query)) or "none"
        message = f"Unknown query parameter. This route takes {known}"
        raise invalid_request([{"loc": [name], "type": "", "msg": message} for name in unknown])


def _query_names(root: Dependant) -> set[str]:
    names: set[str] = set()
    for dependant in _walk(root):
        for parameter in dependant.query_params:
            kind = parameter.field_info.annotation
            if _is_model(kind):
                names.update(field.alias or name for name, field in kind.model_fields.items())
            else:
                names.add(parameter.alias)
    return names


def _is_model(kind: object) -> TypeGuard[type[BaseModel]]:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _walk(dependant: Dependant) -> Iterator[Dependant]:
    yield dependant
    for child in dependant.dependencies:
        yield from _walk(child)
