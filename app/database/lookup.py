"""Queries on the path of every request, at a tenth of what they cost through a session."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

from sqlalchemy import Dialect, SelectBase

from app.database.connection import Database
from app.database.faults import storage_faults_explained

Row = Sequence[Any]


class Lookup:
    """A SELECT that is compiled once. Its parameters are `bindparam`s of text or numbers."""

    def __init__(self, statement: SelectBase) -> None:
        self._statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def first(self, database: Database, /, **parameters: str | float) -> Row | None:
        return next(iter(self.all(database, **parameters)), None)

    def all(self, database: Database, /, **parameters: str | float) -> Sequence[Row]:
        """The rows, with values as the driver gives them."""
        dialect = database.reader.dialect
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = _Compiled(self._statement, dialect)
        compiled = self._compiled[dialect.name]
        with storage_faults_explained():
            try:
                return compiled.run(database, parameters)
            except dialect.loaded_dbapi.OperationalError:
                # After a restart of the database every pooled connection is dead. Start afresh.
                database.reader.dispose()
                return compiled.run(database, parameters)


class _Compiled:
    def __init__(self, statement: SelectBase, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        self._sql = compiled.string
        self._order = compiled.positiontup
        self._constants = compiled.params

    def run(self, database: Database, parameters: dict[str, str | float]) -> Sequence[Row]:
        named = self._constants | parameters
        values = named if self._order is None else [named[name] for name in self._order]
        # As text, PostgreSQL would send a blob at twice its size.
        options = {} if database.is_sqlite else {"binary": True}
        with closing(database.reader.raw_connection()) as connection:
            try:
                with closing(connection.cursor(**options)) as cursor:
                    cursor.execute(self._sql, values)
                    return cursor.fetchall()
            except Exception:
                connection.invalidate()
                raise
