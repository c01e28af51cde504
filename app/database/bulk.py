"""Writes many rows in the way that is fastest on each engine."""

from collections.abc import Mapping, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

from sqlalchemy import Table
from sqlalchemy.dialects import postgresql
from sqlalchemy.orm import Session

_ROWS_IN_A_STATEMENT = 2000


def upsert_rows(session: Session, table: Any, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows, or replace those with the same primary key, which no two may share.

    Each row has every column, as a number, text, bytes or None: no type converts its values.
    """
    connection = session.connection()
    values = list(map(itemgetter(*table.columns.keys()), rows))
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(_statement(table, by_column=False), values)
        return
    # Sent as an array for each column, they take PostgreSQL one statement, and not one a row.
    for first in range(0, len(values), _ROWS_IN_A_STATEMENT):
        columns = zip(*values[first : first + _ROWS_IN_A_STATEMENT], strict=True)
        arrays = tuple(list(each) if each.count(None) < len(each) else None for each in columns)
        connection.exec_driver_sql(_statement(table, by_column=True), arrays)


@cache
def _statement(table: Table, by_column: bool) -> str:
    names = table.columns.keys()
    key = table.primary_key.columns.keys()
    if by_column:
        dialect = postgresql.dialect()  # type: ignore[no-untyped-call]
        arrays = (f"%b::{column.type.compile(dialect)}[]" for column in table.columns)
        source = f"SELECT * FROM unnest({', '.join(arrays)})"
    else:
        source = f"VALUES ({', '.join('?' * len(names))})"
    replaced = ", ".join(f"{name} = excluded.{name}" for name in names if name not in key)
    return (
        f"INSERT INTO {table.name} ({', '.join(names)}) {source} "
        f"ON CONFLICT ({', '.join(key)}) DO UPDATE SET {replaced}"
    )
