"""Alembic's entry point. The service hands it a connection; `alembic revision` opens its own."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import Connection

from app.database.base import Int64, UtcDateTime
from app.database.connection import Database
from app.database.migrate import all_tables
from app.settings import load_settings


def render_type(kind: str, item: Any, _: object) -> str | Literal[False]:
    """Spell our column types out, so that a migration never depends on code that may change."""
    if kind == "type" and isinstance(item, UtcDateTime):
        return "sa.DateTime(timezone=True)"
    if kind == "type" and item is Int64:
        return 'sa.BigInteger().with_variant(sa.Integer(), "sqlite")'
    return False


def run(connection: Connection, **options: Any) -> None:
    context.configure(connection=connection, transactional_ddl=True, **options)
    with context.begin_transaction():
        context.run_migrations()


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
else:
    with Database(load_settings().database_url).writer.begin() as own:
        run(own, target_metadata=all_tables(), render_as_batch=True, render_item=render_type)
