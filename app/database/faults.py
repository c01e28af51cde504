"""Tells a database that is unreachable, busy or full from a mistake of our own."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import structlog
from sqlalchemy import exc

from app.errors import Unavailable

log = structlog.get_logger()

_SQLITE_BUSY = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL}
_SQLITE_FULL = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE}
_SQLITE_UNREACHABLE = {
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_READONLY,
}
# Prefixes of SQLSTATE codes. 25006 is a write sent to a standby, as during a failover.
_POSTGRESQL_BUSY = ("40", "55P03")
_POSTGRESQL_FULL = ("53100",)
_POSTGRESQL_UNREACHABLE = ("08", "25006", "28", "3D", "53", "57", "58")


class DiskFull(Unavailable):
    status_code = 507


@contextmanager
def storage_faults_explained() -> Iterator[None]:
    """Turn a fault of the storage into an `Unavailable`, and let every other error pass."""
    try:
        yield
    except Exception as error:
        cause = error.orig if isinstance(error, exc.DBAPIError) else error
        fault = _explain(cause)
        if fault is None:
            raise
        log.error(fault.code, cause=str(cause))
        raise fault from cause


def _explain(error: BaseException | None) -> Unavailable | None:
    if isinstance(error, exc.TimeoutError):
        return _busy()
    if isinstance(error, OSError):
        return _full() if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else None
    if isinstance(error, sqlite3.Error):
        return _explain_sqlite(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR))
    if hasattr(error, "sqlstate"):
        return _explain_postgresql(error)
    return None


def _explain_sqlite(extended_code: int) -> Unavailable | None:
    code = extended_code & 0xFF
    if extended_code in _SQLITE_FULL:
        return _full()
    if code in _SQLITE_BUSY:
        return _busy()
    return _unreachable() if code in _SQLITE_UNREACHABLE else None


def _explain_postgresql(error: object) -> Unavailable | None:
    import psycopg  # Slow to import, and not needed on SQLite.

    if not isinstance(error, psycopg.Error):
        return None
    if error.sqlstate is None:
        return _unreachable() if isinstance(error, psycopg.OperationalError) else None
    if error.sqlstate.startswith(_POSTGRESQL_FULL):
        return _full()
    if error.sqlstate.startswith(_POSTGRESQL_BUSY):
        return _busy()
    return _unreachable() if error.sqlstate.startswith(_POSTGRESQL_UNREACHABLE) else None


def _unreachable() -> Unavailable:
    return Unavailable(
        "database_unavailable",
        "The database cannot be reached. Try again shortly; if this lasts, check the database "
        "and ZONELEARN_DATABASE_URL.",
    )


def _busy() -> Unavailable:
    return Unavailable(
        "database_busy", "The database is busy with other work. Nothing was changed; try again."
    )


def _full() -> Unavailable:
    return DiskFull(
        "disk_full",
        "The disk is full or refuses writes, so nothing was stored. Free some space, then try "
        "again.",
    )
