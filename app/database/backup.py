"""A consistent copy of a SQLite database, made while the service runs."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from app.database.engines import LOCK_WAIT_S, parse_url
from app.database.faults import storage_faults_explained
from app.errors import Conflict, InvalidInput, NotFound


def sqlite_file(url: str) -> Path:
    """The file behind a URL. Opening one that is not there would quietly create it."""
    parsed = parse_url(url)
    if parsed.get_backend_name() != "sqlite":
        raise InvalidInput(
            "not_sqlite",
            "This command is for SQLite, and ZONELEARN_DATABASE_URL names PostgreSQL. "
            "Use pg_dump for that.",
        )
    path = Path(str(parsed.database)).resolve()
    if not path.is_file():
        raise NotFound(
            "database_not_found",
            f"There is no database at {path}. Run this in the service's folder, or set "
            "ZONELEARN_DATABASE_URL.",
        )
    return path


def back_up(url: str, target: Path) -> None:
    """The target appears only once it is whole. The source is not migrated or otherwise changed."""
    source = sqlite_file(url)
    if target.exists():
        raise Conflict("backup_exists", f"{target} exists already. Choose another name.")
    with storage_faults_explained(), tempfile.TemporaryDirectory(dir=target.parent) as folder:
        partial = Path(folder) / target.name
        with (
            closing(sqlite3.connect(source, timeout=LOCK_WAIT_S)) as live,
            closing(sqlite3.connect(partial)) as copy,
        ):
            copy.execute("PRAGMA fullfsync = ON")
            live.backup(copy)  # In one step it reads one snapshot, and holds up no writer.
            copy.execute("PRAGMA journal_mode = DELETE")
            _check_integrity(copy, source)
        partial.replace(target)


def _check_integrity(copy: sqlite3.Connection, source: Path) -> None:
    (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise Conflict(
            "database_damaged",
            f"{source} is damaged ({verdict}), so no backup was made. Keep your older backups.",
        )
