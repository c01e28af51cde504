"""The space that readings take, and times at which a point had no value."""

from contextlib import closing

import numpy as np
import pytest
from alembic import command
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import delete, select, text

from app.access.caller import Caller
from app.database.connection import Database
from app.database.migrate import alembic_config, open_database
from app.measurements.readings import Readings, Samples
from app.measurements.storage import blocks
from app.measurements.storage.storing import store
from app.measurements.tables import SiteBlock, ZoneBlock
from app.zones.lookup import find_zone
from app.zones.schemas import ZoneSettings
from app.zones.zones import put_zone
from tests.measurements.examples import at, iso, post, rows, samples, stored, us
from tests.support.databases import both_engines, postgresql_database, sqlite_only

ADMIN = Caller.system("test")
COUNT = 1440
SITE_OF_0_1_0 = "INSERT INTO sites VALUES (1, 'campus', 24, 'UTC', '[]', '{}', '2026-01-01')"
ORDERS = {
    "newest first": range(COUNT)[::-1],
    "shuffled": np.random.default_rng(0).permutation(COUNT),
    "a gap filled backwards": [*range(480), COUNT - 1, *range(COUNT - 2, 479, -1)],
}


def unpacked(packed: list[dict]) -> Samples:
    names = [column.name for column in blocks.columns(ZoneBlock)]
    return blocks.unpack([[row[name] for name in names] for row in packed])


def pages_in_use(session) -> int:
    return session.scalar(text("PRAGMA page_count")) - session.scalar(text("PRAGMA freelist_count"))


@given(
    st.lists(st.integers(1, 300) | st.integers(1, 2**36), max_size=12),
    st.sampled_from([1, 1000, 10**6]),
)
def test_any_times_come_back_exactly(intervals, tick_us):
    times_us = us(0) + tick_us * np.cumsum([0, *intervals], dtype=np.int64)
    packed = blocks.pack(1, "hvac_kw", Samples(times_us, np.zeros(len(times_us))), 0, 2**61)
    assert unpacked(packed).times_us.tolist() == times_us.tolist()


@sqlite_only
@pytest.mark.parametrize("order", ORDERS)
def test_any_order_takes_at_most_twice_the_pages(database, order):
    def pages_taken(name: str, batches) -> int:
        with database.write() as session:
            session.execute(delete(ZoneBlock))
            zone = put_zone(session, ADMIN, name, ZoneSettings(timezone="UTC"))
            before = pages_in_use(session) - 1  # The empty table has one.
            for minutes in batches:
                store(session, {zone: Readings(hvac_kw=samples(minutes, minutes))})
            own = select(*blocks.columns(ZoneBlock)).filter_by(place_id=zone.id)
            found = blocks.unpack_all(session.execute(own))["hvac_kw"]
            assert found.values.tolist() == list(range(COUNT))
            return pages_in_use(session) - before

    in_order = pages_taken("in-order", [range(COUNT)])
    assert pages_taken(order, ([minute] for minute in ORDERS[order])) <= 2 * in_order


@pytest.fixture
def bloated_url(engine_name, tmp_path):
    """As release 0.1.0 left readings that came newest first: a block for each."""

    def fill(url: str) -> str:
        edges_us = [0, *map(us, range(1, 6000)), blocks.END_US]
        singles = [
            blocks.pack(1, "solar_w_m2", samples([n], n), edges_us[n], edges_us[n + 1])[0]
            for n in range(6000)
        ]
        with closing(Database(url)) as database, database.writer.begin() as connection:
            config = alembic_config()
            config.attributes["connection"] = connection
            command.upgrade(config, "0001")
            connection.execute(text(SITE_OF_0_1_0))
            connection.execute(SiteBlock.__table__.insert(), singles)
        return url

    if engine_name == "sqlite":
        yield fill(f"sqlite:///{tmp_path}/old.db")
    else:
        with postgresql_database() as url:
            yield fill(url)


@both_engines
def test_an_upgrade_merges_the_blocks_of_a_bloated_store(bloated_url, tmp_path):
    files = list(tmp_path.glob("old.db"))
    before = [file.stat().st_size for file in files]
    with closing(open_database(bloated_url)) as database, database.read() as session:
        in_order = select(*blocks.columns(SiteBlock), SiteBlock.start_us, SiteBlock.stop_us)
        found = session.execute(in_order.order_by(SiteBlock.stop_us)).all()
    assert len(found) <= 6000 / blocks.BLOCK_SAMPLES + 2
    assert blocks.unpack(found).values.tolist() == list(range(6000))
    assert blocks.unpack(found).times_us.tolist() == list(map(us, range(6000)))
    assert [0, *(row.stop_us for row in found)] == [*(row.start_us for row in found), blocks.END_US]
    assert all(file.stat().st_size < 0.7 * size for file, size in zip(files, before, strict=True))


@both_engines
def test_unavailable_is_kept_but_is_no_value(client, zone, database):
    def newest():
        with database.read() as session:
            return find_zone(session, ADMIN, "office").newest_temperature_at

    post(client, zone, rows([0, 1, 2, 3], zone_temp_c=[20, "unavailable", 21, "unavailable"]))
    answer = post(client, zone, rows([2], zone_temp_c="unavailable", hvac_kw="unavailable"))
    assert (answer["stored"], len(answer["rejected"]), newest()) == (0, 2, at(2))
    assert stored(client, zone) == rows([0, 2], zone_temp_c=[20, 21])
    assert [each["count"] for each in client.get(f"{zone}/signals").json()["signals"]] == [2]
    lines = client.get(f"{zone}/measurements.csv").text.splitlines()[1:]
    assert [line.split(",")[1] for line in lines] == ["20.0", "unavailable", "21.0", "unavailable"]

    deleted = client.delete(f"{zone}/measurements", params={"start": iso(2)}).json()
    assert (deleted, newest()) == ({"deleted": 1}, at(0))
    assert client.delete(f"{zone}/measurements", params={"start": iso(1)}).json() == {"deleted": 0}
    assert "unavailable" not in client.get(f"{zone}/measurements.csv").text
