"""Moves an installation from SQLite to PostgreSQL."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from sqlalchemy import Table, func, select, text
from sqlalchemy.orm import Session

from app.database.backup import sqlite_file
from app.database.engines import parse_url
from app.database.migrate import all_tables, open_database
from app.errors import Conflict, InvalidInput


def copy_to_postgresql(
    source_url: str, target_url: str, on_table: Callable[[str, int], None]
) -> None:
    """Copy every row, all or nothing. `on_table` hears each table's name and number of rows."""
    sqlite_file(source_url)
    if parse_url(target_url).get_backend_name() != "postgresql":
        raise InvalidInput("not_postgresql", "Give the target as postgresql://user@host/name.")
    tables = all_tables().sorted_tables
    with (
        closing(open_database(target_url)) as new,
        closing(open_database(source_url)) as old,
        old.read() as source,
        new.write() as target,
    ):
        copy_tables(source, target, tables, on_table)


def copy_tables(
    source: Session, target: Session, tables: list[Table], on_table: Callable[[str, int], None]
) -> None:
    """From SQLite into the same tables, empty, on PostgreSQL. Give them with parents first."""
    target.execute(text(f"LOCK TABLE {', '.join(_quoted(table.name) for table in tables)}"))
    _check_empty(target, tables)
    # SQLite holds times as text in UTC, without an offset.
    target.execute(text("SET LOCAL TIME ZONE 'UTC'"))
    for table in tables:
        on_table(table.name, _copy_rows(source, target, table))
        _continue_numbering(source, target, table)
    target.execute(text("ANALYZE"))


def _check_empty(target: Session, tables: list[Table]) -> None:
    if used := [table.name for table in tables if target.execute(select(table).limit(1)).first()]:
        raise Conflict(
            "target_not_empty",
            f"The target already has rows in {', '.join(used)}. Nothing was copied. Create a new, "
            "empty database, and start no service on it until the copy is done.",
        )


def _copy_rows(source: Session, target: Session, table: Table) -> int:
    """Values go from driver to driver as they are stored, so JSON keeps its every digit."""
    name, columns = _quoted(table.name), ", ".join(_quoted(each.name) for each in table.columns)
    rows = source.connection().exec_driver_sql(f"SELECT {columns} FROM {name}")
    cursor: Any = target.connection().connection.cursor()
    try:
        with cursor.copy(f"COPY {name} ({columns}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except (cursor.connection.DataError, cursor.connection.IntegrityError) as error:
        raise Conflict(
            "row_refused", f"Nothing was copied. PostgreSQL refused a row of {name}: {error}"
        ) from error
    return int(cursor.rowcount)


def _continue_numbering(source: Session, target: Session, table: Table) -> None:
    """New rows are numbered past every id that was ever given out, those since deleted too."""
    column = table.autoincrement_column
    if column is None:
        return
    highest = source.scalar(select(func.max(column))) or 0
    if table.dialect_options["sqlite"]["autoincrement"]:
        given_out = text("SELECT seq FROM sqlite_sequence WHERE name = :name")
        highest = source.scalar(given_out, {"name": table.name}) or highest
    sequence = func.pg_get_serial_sequence(table.name, column.name)
    target.execute(select(func.setval(sequence, highest + 1, False)))


def _quoted(name: str) -> str:
    return f'"{name}"'
