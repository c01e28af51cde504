import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from app.database.connection import Database
from app.database.migrate import all_tables, open_database
from app.errors import AppError, Conflict
from tests.support.commands import run_command
from tests.support.databases import both_engines, postgresql_database, postgresql_only, sqlite_only
from tests.support.processes import environment, free_port

OPEN_ON_CUE = """
import sys
from app.database.migrate import open_database
print(flush=True)
sys.stdin.read()
open_database(sys.argv[1])
"""


@pytest.fixture
def blank_url(engine_name, tmp_path):
    if engine_name == "sqlite":
        yield f"sqlite:///{tmp_path}/blank.db"
    else:
        with postgresql_database() as url:
            yield url


def differences(database: Database) -> list:
    with database.reader.connect() as connection:
        return compare_metadata(MigrationContext.configure(connection), all_tables())


@both_engines
def test_processes_that_start_together_build_the_declared_tables(blank_url):
    command = [sys.executable, "-c", OPEN_ON_CUE, blank_url]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen(command, env=environment(), **pipes) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.close()
    assert [process.wait(timeout=120) for process in processes] == [0, 0, 0]
    with closing(Database(blank_url)) as database:
        assert differences(database) == []


@both_engines
def test_a_migration_that_fails_leaves_nothing_behind(blank_url):
    last = all_tables().sorted_tables[-1].name
    with closing(Database(blank_url)) as database:
        with database.write() as session:
            session.execute(text(f"CREATE TABLE {last} (theirs INTEGER)"))
        with pytest.raises(AppError, match=last) as refusal:
            open_database(blank_url)
        assert refusal.value.code == "migration_failed"
        assert inspect(database.reader).get_table_names() == [last]


@both_engines
def test_a_database_from_a_newer_release_is_refused(database, database_url):
    with database.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Conflict, match="newer release"):
        open_database(database_url)
    with database.read() as session:
        assert session.scalar(text("SELECT version_num FROM alembic_version")) == "9999"


@sqlite_only
def test_a_newer_file_keeps_its_every_byte(blank_url):
    with closing(Database(blank_url)) as database, database.write() as session:
        session.execute(text("CREATE TABLE alembic_version AS SELECT '9999' AS version_num"))
    file = Path(database.location)
    before = file.read_bytes()
    result = run_command(blank_url, "keys", "list")
    assert (result.exit_code, file.read_bytes()) == (1, before)
    assert "Upgrade zonelearn" in result.stderr


@postgresql_only
def test_postgresql_must_be_able_to_store_any_text(engine_name):
    with postgresql_database(encoding="LATIN1") as url, pytest.raises(AppError, match="UTF8"):
        open_database(url)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mysql://me:hunter2@127.0.0.1/zones", "SQLite file"),
        ("sqlite://", "SQLite file"),
        ("hunter2", "SQLite file"),
        ("sqlite:///{folder}/absent/zones.db", "unable to open"),
        ("sqlite:///{folder}/notes.txt", "not a database"),
        ("postgresql://me:hunter2@127.0.0.1:{port}/zones", "refused"),
    ],
)
def test_an_unusable_url_is_explained_without_its_password(url, cause, tmp_path):
    (tmp_path / "notes.txt").write_text("These are not zones. " * 50)
    result = run_command(url.format(folder=tmp_path, port=free_port()), "keys", "list")
    assert result.exit_code == 1
    assert cause in result.stderr
    assert "hunter2" not in result.output
