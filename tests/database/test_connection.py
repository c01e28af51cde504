from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from sqlalchemy import exc, select, text

from app.access.tables import AuditEntry
from app.database import engines
from app.database.connection import Database, count
from app.database.totals import read_totals, save_tally
from app.errors import Unavailable
from tests.support.databases import both_engines, postgresql_only, sqlite_only
from tests.support.outages import DatabaseProxy


def entry(**fields) -> AuditEntry:
    return AuditEntry(**{"actor": "test", "action": "tried", "details": {}, **fields})


@both_engines
def test_times_keep_their_instant_and_json_takes_arrays(database):
    in_delhi = datetime(2026, 1, 15, 8, tzinfo=timezone(timedelta(hours=5.5)))
    with database.write() as session:
        session.add(entry(time=in_delhi, details={"values": np.array([0.1, np.nan])}))
    with database.read() as session:
        stored = session.scalars(select(AuditEntry)).one()
    assert (stored.time, stored.time.tzinfo) == (in_delhi, UTC)
    assert stored.details == {"values": [0.1, None]}


@both_engines
def test_a_held_lock_makes_a_writer_give_up_and_holds_up_no_reader(database_url, monkeypatch):
    monkeypatch.setattr(engines, "LOCK_WAIT_S", 0.05)
    with (
        closing(Database(database_url)) as ours,
        closing(Database(database_url)) as theirs,
        theirs.write() as holding,
    ):
        holding.add(entry(id=1))
        holding.flush()
        with pytest.raises(Unavailable) as refusal, ours.write() as session:
            session.add(entry(id=1))
        assert refusal.value.code == "database_busy"
        with ours.read() as session:
            assert session.get(AuditEntry, 1) is None


@both_engines
def test_a_mistake_of_ours_is_not_passed_off_as_an_outage(database):
    with pytest.raises(exc.DBAPIError), database.read() as session:
        session.execute(text("SELECT * FROM absent"))


@postgresql_only
def test_postgresql_out_of_space_is_a_full_disk(database):
    with pytest.raises(Unavailable) as refusal, database.write() as session:
        session.execute(text("DO $$ BEGIN RAISE disk_full; END $$"))
    assert (refusal.value.status_code, refusal.value.code) == (507, "disk_full")


def test_only_committed_work_is_counted(database):
    with pytest.raises(ZeroDivisionError), database.write() as session:
        count(session, "runs", 1, "accepted")
        raise ZeroDivisionError
    with database.write() as session:
        count(session, "runs", 1, "rejected")
    assert database.tally.take() == {("runs", "rejected"): 1}


@postgresql_only
def test_counts_outlast_an_outage(database_url):
    with DatabaseProxy(database_url) as proxy, closing(Database(proxy.url)) as database:
        database.tally.add("readings_stored", 3)
        with proxy.away():
            save_tally(database)
        save_tally(database)
        with database.read() as session:
            assert read_totals(session) == {("readings_stored",): 3}


@postgresql_only
def test_writers_compress_with_lz4_where_the_server_has_it(database):
    offered = "SELECT setting, enumvals FROM pg_settings WHERE name = 'default_toast_compression'"
    with database.write() as session:
        chosen, methods = session.execute(text(offered)).first() or (None, [])
    if "lz4" not in methods:
        pytest.skip("This PostgreSQL has no lz4.")
    assert chosen == "lz4"


@postgresql_only
def test_statements_are_prepared_where_no_pooler_is_in_the_way(database):
    with database.read() as session:
        assert session.connection().connection.prepare_threshold is not None


@sqlite_only
def test_a_commit_to_sqlite_reaches_the_disk_on_macos_too(database):
    with database.write() as session:
        pragmas = [session.scalar(text(f"PRAGMA {name}")) for name in ("synchronous", "fullfsync")]
    assert pragmas == [2, 1]
