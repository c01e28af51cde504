"""What a route can ask for. They are async only so that FastAPI spends no thread on them."""

from typing import Annotated

from fastapi import Depends, Request

from app.database.connection import Database
from app.settings import Settings


def database_of(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


async def _database(request: Request) -> Database:
    return database_of(request)


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


Db = Annotated[Database, Depends(_database)]
AppSettings = Annotated[Settings, Depends(_settings)]
