"""Brings a database to this release's schema, safely when several processes start together."""

import sqlite3
import time
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, exc, func, select

import app
from app.database.base import Base
from app.database.connection import Database
from app.database.engines import LOCK_WAIT_S
from app.database.faults import storage_faults_explained
from app.errors import AppError, Conflict

_PACKAGE = Path(app.__file__).parent
_ADVISORY_LOCK = int.from_bytes(b"zonelern")


def open_database(url: str) -> Database:
    """A database that is ready for use: created if it is new, migrated if it is old."""
    database = Database(url)
    try:
        _migrate(database)
    except AppError as error:
        database.close()
        # Only whoever started the process sees this, so it may give the driver's own words.
        cause = f" Cause: {error.__cause__}" if error.__cause__ else ""
        error.detail = f"Cannot use {database.location}. {error.detail}{cause}"
        raise
    return database


def all_tables() -> MetaData:
    """The tables of every feature, which declares them in its `tables.py`."""
    for path in sorted(_PACKAGE.rglob("tables.py")):
        import_module(".".join(("app", *path.relative_to(_PACKAGE).parent.parts, "tables")))
    return Base.metadata


def alembic_config() -> Config:
    in_wheel = _PACKAGE / "migrations"
    folder = in_wheel if in_wheel.is_dir() else _PACKAGE.parent / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _migrate(database: Database) -> None:
    config = alembic_config()
    try:
        with storage_faults_explained():
            with database.reader.connect() as connection:
                up_to_date = _is_up_to_date(connection, config)
            if database.is_sqlite:
                _use_write_ahead_log(database)
            if not up_to_date:
                _upgrade(database, config)
    except exc.DBAPIError as error:
        raise Conflict(
            "migration_failed",
            "Its tables could not be made or brought up to date, and it was left as it was. "
            "zonelearn needs a database of its own, and the right to create tables there.",
        ) from error.orig


def _upgrade(database: Database, config: Config) -> None:
    with database.writer.connect() as connection:
        if database.is_sqlite:
            # SQLite alters a table by dropping and rebuilding it, which must not cascade.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
        else:
            _check_encoding(connection)
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
        # Another process may have migrated while this one waited for the lock.
        if not _is_up_to_date(connection, config):
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
        connection.commit()
    database.writer.dispose()
    if database.is_sqlite:
        _release_free_space(database)


def _release_free_space(database: Database) -> None:
    """Shrink a file that a migration left half empty. If that fails, SQLite reuses the space."""
    with (
        closing(database.writer.raw_connection()) as connection,
        suppress(sqlite3.OperationalError),
    ):
        cursor = connection.cursor()
        [(free,)] = cursor.execute("PRAGMA freelist_count").fetchall()
        [(pages,)] = cursor.execute("PRAGMA page_count").fetchall()
        if 2 * free > pages:
            cursor.execute("VACUUM")
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()


def _check_encoding(connection: Connection) -> None:
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding not in ("UTF8", "SQL_ASCII"):  # The latter keeps any bytes as they came.
        raise Conflict(
            "database_not_unicode",
            f"Its encoding, {encoding}, cannot hold every name. Create it with ENCODING 'UTF8'.",
        )


def _is_up_to_date(connection: Connection, config: Config) -> bool:
    scripts = ScriptDirectory.from_config(config)
    found = set(MigrationContext.configure(connection).get_current_heads())
    if unknown := found - {script.revision for script in scripts.walk_revisions()}:
        raise Conflict(
            "database_too_new",
            f"This database has schema {', '.join(sorted(unknown))}, from a newer release than "
            f"zonelearn {app.__version__}. It was left untouched. Upgrade zonelearn, or restore "
            "a backup from before the upgrade.",
        )
    return found == set(scripts.get_heads())


def _use_write_ahead_log(database: Database) -> None:
    """The mode stays with the file. Changing it ignores the busy timeout, hence the loop."""
    deadline = time.monotonic() + LOCK_WAIT_S
    with closing(database.writer.raw_connection()) as connection:
        while True:
            try:
                connection.cursor().execute("PRAGMA journal_mode = WAL").fetchall()
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
