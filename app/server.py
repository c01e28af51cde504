"""Puts the service together: database, routes and background work."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import partial

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from fastapi_offline import FastAPIOffline

from app import __version__
from app.access import routes as access
from app.access.keys import ensure_first_key
from app.api import health
from app.api.middleware import ObserveRequests
from app.api.openapi import describe_api
from app.api.problems import answer_errors_with_problems
from app.background import in_background
from app.control import routes as control
from app.control.setpoints import routes as setpoints
from app.control.trials import routes as trials
from app.database.migrate import open_database
from app.database.totals import saving_tally
from app.feeds import routes as feeds
from app.measurements import routes as measurements
from app.meters import routes as meters
from app.monitoring import metrics
from app.monitoring import routes as monitoring
from app.settings import Settings
from app.training import routes as training
from app.versions import routes as versions
from app.web import routes as web
from app.zones import routes as zones

# Routes are tried in turn, so those that controllers and gateways wait for come first.
_ROUTED = (
    setpoints,
    control,
    measurements,
    health,
    zones,
    feeds,
    training,
    versions,
    meters,
    trials,
    monitoring,
    access,
    metrics,
    web,
)
_ORDER_IN_DOCS = (
    zones,
    measurements,
    feeds,
    training,
    versions,
    meters,
    control,
    setpoints,
    trials,
    monitoring,
    access,
    health,
)


def create_app(settings: Settings) -> FastAPI:
    """The service, on a database that this call has migrated and given its first key."""
    app = FastAPIOffline(
        title="zonelearn",
        version=__version__,
        openapi_tags=[{"name": feature.router.tags[0]} for feature in _ORDER_IN_DOCS],
        # A gateway that takes a redirect for success would lose its readings.
        redirect_slashes=False,
        redoc_url=None,
        static_url="/docs/assets",
        lifespan=_lifespan,
    )
    # Matching a flat list is several times faster than matching included routers.
    for feature in _ROUTED:
        contexts = iter_route_contexts(feature.router.routes)
        app.router.routes.extend(each.original_route for each in contexts)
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
    settings, database = app.state.settings, app.state.database
    with (
        closing(database),
        saving_tally(database),
        in_background(settings, database),
    ):
        yield
