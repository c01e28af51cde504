"""Engines with the options that make SQLite and PostgreSQL behave alike."""

import sqlite3
from typing import Any

import orjson
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError
from sqlalchemy.pool import ConnectionPoolEntry

from app.errors import InvalidInput

LOCK_WAIT_S = 30
_POSTGRESQL_DEFAULTS = {
    "application_name": "zonelearn",
    "client_encoding": "utf8",
    # A server that has gone silent must fail requests, not hang them.
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
}
# The default compression takes a fifth of the time of storing a batch. Not every server has lz4.
_HAS_LZ4 = (
    "SELECT 1 FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"
)


def parse_url(text: str) -> URL:
    """A URL for a SQLite file, or for PostgreSQL through psycopg 3 whichever driver it names."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise InvalidInput(
        "invalid_database_url",
        "The database URL must name a SQLite file (sqlite:///zonelearn.db) or a PostgreSQL "
        "database (postgresql://user:password@host/name).",
    )


def open_engine(url: URL, *, writes: bool) -> Engine:
    """An engine for transactions that write, or a cheaper one for those that only read."""
    if url.get_backend_name() == "sqlite":
        return _sqlite_engine(url, writes)
    return _postgresql_engine(url, writes)


def _postgresql_engine(url: URL, writes: bool) -> Engine:
    engine = _engine(
        url.set(query={**_POSTGRESQL_DEFAULTS, **url.query}),
        pool_size=5,
        max_overflow=10,
        pool_pre_ping=writes,
        # Reads see the same rows as under READ COMMITTED, with two round trips fewer.
        isolation_level="READ COMMITTED" if writes else "AUTOCOMMIT",
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, record: ConnectionPoolEntry) -> None:
        settings = [f"lock_timeout = '{LOCK_WAIT_S}s'"]
        if writes and connection.execute(_HAS_LZ4).fetchone():
            settings.append("default_toast_compression = lz4")
        if _is_behind_pooler(connection):
            # Each transaction may get another session, so nothing may be left in one.
            connection.prepare_threshold = None
            record.info["at_begin"] = "; ".join(f"SET LOCAL {each}" for each in settings)
        else:
            connection.execute("; ".join(f"SET {each}" for each in settings))
        connection.commit()

    def begin(connection: Connection) -> None:
        if statements := connection.info.get("at_begin"):
            connection.connection.cursor().execute(statements)

    if writes:
        event.listen(engine, "begin", begin)
    return engine


def _is_behind_pooler(connection: Any) -> bool:
    """A pooler, such as PgBouncer, greets its clients with a process id that it has made up."""
    (real_id,) = connection.execute("SELECT pg_backend_pid()").fetchone()
    return bool(real_id != connection.info.backend_pid)


def _sqlite_engine(url: URL, writes: bool) -> Engine:
    engine = _engine(
        url,
        # With one writing connection, threads queue in order instead of polling for the lock.
        pool_size=1 if writes else 8,
        max_overflow=0 if writes else -1,
        connect_args={"timeout": LOCK_WAIT_S, "isolation_level": None},
    )

    @event.listens_for(engine, "connect")
    def set_pragmas(connection: sqlite3.Connection, _: object) -> None:
        if writes:
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA synchronous = FULL")
            # On macOS, a plain fsync leaves the data in the drive's cache. Elsewhere, no effect.
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
        else:
            connection.execute("PRAGMA query_only = ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A deferred transaction that later writes fails at once, whatever the busy timeout.
        connection.connection.cursor().execute("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _engine(url: URL, **options: Any) -> Engine:
    return create_engine(
        url,
        hide_parameters=True,
        pool_timeout=LOCK_WAIT_S,
        json_serializer=_to_json,
        json_deserializer=orjson.loads,
        **options,
    )


def _to_json(value: Any) -> str:
    """Writes NaN as null, where the standard library writes JSON that PostgreSQL refuses."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS | orjson.OPT_UTC_Z
    return orjson.dumps(value, option=options).decode()
