"""The route that load balancers and container health checks ask."""

from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import column, select, table

from app import __version__
from app.api.dependencies import Db
from app.api.routing import api_router
from app.database.lookup import Lookup

router = api_router("Service")

_SCHEMA = Lookup(select(column("version_num")).select_from(table("alembic_version")))


class Readiness(BaseModel):
    status: Literal["ok"]
    version: str = Field(description="The release of zonelearn.", examples=["0.2.0"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="Check that the service is ready")
def check_readiness(db: Db) -> Readiness:
    """Needs no key. While the database is unreachable, the answer is 503 `database_unavailable`."""
    _SCHEMA.first(db)
    return Readiness(status="ok", version=__version__)
