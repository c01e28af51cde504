"""Backup, and the move to PostgreSQL."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import func, select, text

from app.access.audit import record
from app.access.caller import Caller
from app.access.tables import AuditEntry
from app.database.backup import sqlite_file
from app.database.connection import Database
from tests.support.commands import run_command
from tests.support.databases import postgresql_only, sqlite_only
from tests.support.installation import AT_SITE, AT_ZONE, contents, fill_empty_tables, service

PREDICTION = {"hvac_kw": [2, 0], "outdoor_temp_c": 3, "solar_w_m2": 0}


def predict(client) -> list[float]:
    answer = client.post(f"{AT_ZONE}/predictions", json=PREDICTION)
    return answer.raise_for_status().json()["zone_temp_c"]


def contents_at(url: str) -> dict:
    with closing(Database(url)) as database:
        return contents(database)


def test_a_backup_taken_during_writes_is_consistent_and_restores(populated_url, tmp_path):
    written, backed_up = threading.Event(), threading.Event()

    def write_pairs(database: Database) -> None:
        while not backed_up.wait(0.001):
            with database.write() as session:
                for _ in range(2):
                    record(session, Caller.system("test"), "pair")
                    session.flush()
            written.set()

    with service(populated_url) as client, ThreadPoolExecutor() as pool:
        expected = predict(client)
        writing = pool.submit(write_pairs, client.app.state.database)
        try:
            assert written.wait(60)
            result = run_command(populated_url, "backup", tmp_path / "monday.db")
        finally:
            backed_up.set()
        writing.result()
        client.delete(AT_ZONE).raise_for_status()
    assert result.exit_code == 0, result.output

    shutil.copy(tmp_path / "monday.db", sqlite_file(populated_url))
    with service(populated_url) as client, client.app.state.database.read() as session:
        assert predict(client) == expected
        entries = session.scalar(select(func.count()).where(AuditEntry.action == "pair"))
        assert entries > 0 and entries % 2 == 0


@sqlite_only
@pytest.mark.parametrize(
    ("url", "target", "cause"),
    [
        ("{url}", "zonelearn.db", "exists already"),
        ("{url}", "absent/copy.db", "Cannot write"),
        ("{url}.mistyped", "copy.db", "no database at"),
        ("postgresql://127.0.0.1/zones", "copy.db", "pg_dump"),
    ],
)
def test_a_backup_that_cannot_be_made_leaves_no_file(database_url, tmp_path, url, target, cause):
    result = run_command(url.format(url=database_url), "backup", tmp_path / target)
    assert (result.exit_code, [each.name for each in tmp_path.iterdir()]) == (1, ["zonelearn.db"])
    assert cause in result.stderr


@postgresql_only
def test_an_installation_moves_to_postgresql_whole_and_goes_on(
    populated_url, database_url, monkeypatch
):
    monkeypatch.setenv("PGTZ", "Asia/Kolkata")
    with service(populated_url) as client:
        expected = predict(client)
    result = run_command(populated_url, "copy-database", database_url)
    assert result.exit_code == 0, result.output
    assert contents_at(database_url) == contents_at(populated_url)

    with service(database_url) as client:
        assert predict(client) == expected
        assert client.put("/v1/zones/new", json={"timezone": "UTC"}).is_success
        assert client.post(f"{AT_ZONE}/trainings").json()["id"] == 3


@postgresql_only
def test_every_table_survives_a_backup_and_a_move(populated_url, database_url, tmp_path):
    with closing(Database(populated_url)) as database:
        fill_empty_tables(database)
        expected = contents(database, but=())
    assert all(expected.values())
    copy_url = f"sqlite:///{tmp_path}/copy.db"
    assert run_command(populated_url, "backup", tmp_path / "copy.db").exit_code == 0
    result = run_command(copy_url, "copy-database", database_url)
    assert result.exit_code == 0, result.output
    with closing(Database(database_url)) as database:
        assert contents(database, but=()) == expected


def test_deleting_the_zone_and_its_site_leaves_nothing_of_them(populated_url):
    client = service(populated_url)  # Not entered, so that nothing works on the made-up rows.
    with closing(client.app.state.database) as database:
        fill_empty_tables(database)
        for path in (AT_ZONE, AT_SITE):
            client.delete(path).raise_for_status()
        left = {name for name, rows in contents(database).items() if rows}
    assert left == {"audit_entries", "keys", "sign_ins", "unrouted_lines"}


@postgresql_only
def test_a_target_in_use_is_refused(populated_url, database_url, client):
    before = contents_at(database_url)
    result = run_command(populated_url, "copy-database", database_url)
    assert (result.exit_code, contents_at(database_url)) == (1, before)
    assert "already has rows in" in result.stderr


@postgresql_only
def test_a_move_that_breaks_off_copies_nothing(populated_url, database_url, database):
    with database.write() as session:
        session.execute(text("ALTER TABLE zone_readings ADD CHECK (count < 0)"))
    result = run_command(populated_url, "copy-database", database_url)
    assert (result.exit_code, any(contents(database).values())) == (1, False)
    assert "zone_readings" in result.stderr
