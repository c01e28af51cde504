"""The route that load balancers and container health checks ask."""

from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import text

from app import __version__
from app.api.dependencies import Db
from app.api.routing import api_router

router = api_router("Service")


class Readiness(BaseModel):
    status: Literal["ok"]
    version: str = Field(description="The release of zonelearn.", examples=["0.1.0"])


@router.get("/healthz", summary="Check that the service is ready")
def check_readiness(db: Db) -> Readiness:
    """Needs no key. Answers 503 with the code `database_unavailable` while the database is away."""
    with db.read() as session:
        session.execute(text("SELECT version_num FROM alembic_version"))
    return Readiness(status="ok", version=__version__)
