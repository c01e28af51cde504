"""Queries on the path of every request, at a tenth of what they cost through a session."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

from sqlalchemy import Select
from sqlalchemy.sql.compiler import SQLCompiler

from app.database.connection import Database
from app.database.faults import storage_faults_explained


class Lookup:
    """A SELECT that is compiled once. Its parameters are `bindparam`s of text or numbers."""

    def __init__(self, statement: Select[Any]) -> None:
        self._statement = statement
        self._compiled: dict[str, SQLCompiler] = {}

    def first(self, database: Database, **parameters: str | float) -> Sequence[Any] | None:
        """The first row, with values as the driver gives them."""
        dialect = database.reader.dialect
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = self._statement.compile(dialect=dialect)
        compiled = self._compiled[dialect.name]
        order = compiled.positiontup
        values = parameters if order is None else [parameters[name] for name in order]
        with storage_faults_explained():
            try:
                return _first_row(database, compiled.string, values)
            except dialect.loaded_dbapi.OperationalError:
                # After a restart of the database every pooled connection is dead. Start afresh.
                database.reader.dispose()
                return _first_row(database, compiled.string, values)


def _first_row(database: Database, sql: str, values: Any) -> Sequence[Any] | None:
    with closing(database.reader.raw_connection()) as connection:
        try:
            with closing(connection.cursor()) as cursor:
                cursor.execute(sql, values)
                return cursor.fetchone()
        except Exception:
            connection.invalidate()
            raise
