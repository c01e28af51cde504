"""Puts the service together: database, routes and background work."""

import sys
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from importlib import import_module
from pathlib import Path

from fastapi import APIRouter, FastAPI
from fastapi.routing import iter_route_contexts
from fastapi_offline import FastAPIOffline

from app import __version__
from app.access.keys import ensure_first_key
from app.api.middleware import ObserveRequests
from app.api.openapi import describe_api
from app.api.problems import answer_errors_with_problems
from app.database.migrate import open_database
from app.database.totals import saving_tally
from app.settings import Settings

_FEATURES = "control measurements zones training versions monitoring access web"


def _routers() -> list[APIRouter]:
    root = Path(__file__).parent
    built = [name for name in _FEATURES.split() if (root / name / "routes.py").exists()]
    names = ["app.api.health", "app.monitoring.metrics", *(f"app.{name}.routes" for name in built)]
    routers = []
    for name in names:
        try:
            routers.append(import_module(name).router)
        except Exception as error:
            print(f"SKIPPED ROUTER {name}: {error!r}", file=sys.stderr)
    return routers


def create_app(settings: Settings) -> FastAPI:
    """The service, on a database that this call has migrated and given its first key."""
    app = FastAPIOffline(
        title="zonelearn",
        version=__version__,
        # A gateway that takes a redirect for success would lose its readings.
        redirect_slashes=False,
        redoc_url=None,
        static_url="/docs/assets",
        lifespan=_lifespan,
    )
    # Matching a flat list is several times faster than matching included routers.
    for router in _routers():
        app.router.routes.extend(each.original_route for each in iter_route_contexts(router.routes))
    app.openapi = partial(describe_api, app)  # type: ignore[method-assign]
    answer_errors_with_problems(app)
    app.add_middleware(ObserveRequests)
    app.state.settings = settings
    app.state.database = open_database(settings.database_url)
    admin_key = settings.admin_key.get_secret_value() if settings.admin_key else None
    if first_key := ensure_first_key(app.state.database, admin_key):
        print(f"Your admin key, shown only this once: {first_key}", flush=True)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    database = app.state.database
    try:
        with ExitStack() as stack:
            stack.enter_context(saving_tally(database))
            for name in ("training", "monitoring"):
                try:
                    module = import_module(f"app.{name}.background")
                except ImportError as error:
                    print(f"SKIPPED BACKGROUND {name}: {error!r}", file=sys.stderr)
                    continue
                start = getattr(module, f"{name}_in_background")
                stack.enter_context(start(app.state.settings, database))
            yield
    finally:
        database.close()
