from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import count

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.access.caller import Caller
from app.database.base import utc_now
from app.measurements.grid.loading import load_readings
from app.measurements.readings import Readings
from app.measurements.schemas import Selection
from app.measurements.storage.deletion import apply_retention, delete_readings
from app.measurements.storage.storing import store
from app.zones.lookup import Address, find_zone
from app.zones.profile import find_profile
from app.zones.schemas import ZoneSettings
from app.zones.tables import Zone
from app.zones.zones import put_zone
from tests.measurements.examples import at, iso, post, rows, samples, stored, us
from tests.support.databases import both_engines

ADMIN = Caller.system("test")
MINUTES = st.integers(0, 40)
WRITES = st.dictionaries(MINUTES, st.integers(0, 2), min_size=1, max_size=20)
DELETIONS = st.tuples(MINUTES, MINUTES).map(sorted)
NAMES = map(str, count())


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(WRITES | DELETIONS, min_size=2, max_size=8))
def test_blocks_behave_like_a_dictionary(database, monkeypatch, steps):
    monkeypatch.setattr("app.measurements.storage.blocks.BLOCK_SAMPLES", 3)
    name, expected = next(NAMES), {}
    with database.write() as session:
        zone = put_zone(session, ADMIN, name, ZoneSettings(timezone="UTC"))
        for step in steps:
            if isinstance(step, dict):
                minutes = sorted(step)
                written = samples(minutes, [step[minute] for minute in minutes])
                store(session, {zone: Readings(zone_temp_c=written)})
                expected |= step
            else:
                gone = [minute for minute in expected if step[0] <= minute < step[1]]
                period = Selection(start=at(step[0]), end=at(step[1]))
                assert delete_readings(session, ADMIN, Address(Zone, name), period) == len(gone)
                expected = {minute: v for minute, v in expected.items() if minute not in gone}

    profile = find_profile(database, ADMIN, name)
    assert profile.newest_temperature_at == (at(max(expected)) if expected else None)
    for start in range(41):
        in_force = max((minute for minute in expected if minute <= start), default=0)
        wanted = {us(m): v for m, v in expected.items() if in_force <= m <= start + 9}
        found = load_readings(database, profile, us(start), us(start + 9))[0].get("zone_temp_c")
        pairs = zip(found.times_us, found.values, strict=True) if found else []
        assert list(pairs) == sorted(wanted.items())


@both_engines
def test_writers_of_the_same_zones_lose_nothing(client, zone, site):
    client.put("/v1/zones/second", json={"site": "campus"})

    def send(minute: int) -> None:
        places = [{"zone": "office"}, {"site": "campus"}, {"zone": "second"}]
        row = {"time": iso(minute), "outdoor_temp_c": minute}
        ordered = places[:: 1 if minute % 2 else -1]
        post(client, "/v1", [place | row for place in ordered])

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(send, range(24)))
    for path in (zone, site, "/v1/zones/second"):
        assert stored(client, path) == rows(range(24), outdoor_temp_c=list(range(24)))


@both_engines
def test_the_revision_moves_only_when_a_fit_would_see_something_else(client, zone, site, database):
    seen = [0, None]

    def moved() -> tuple[bool, bool]:
        with database.read() as session:
            row = find_zone(session, ADMIN, "office")
        before, seen[:] = list(seen), [row.revision, row.history_changed_at]
        return before[0] != seen[0], before[1] != seen[1]

    assert moved() == (False, False)
    post(client, zone, rows([1000], zone_temp_c=20))
    assert moved() == (True, False)
    post(client, zone, rows([1000], zone_temp_c=20))
    post(client, site, rows([1000], outdoor_temp_c=5))
    client.put(zone, json={"retrain_every_minutes": 60})
    assert moved() == (False, False)
    for change in (
        lambda: post(client, zone, rows([0], hvac_kw=1)),
        lambda: post(client, site, rows([0], outdoor_temp_c=5)),
        lambda: client.delete(f"{site}/measurements", params={"end": iso(1)}),
        lambda: client.put(zone, json={"heat": {"kind": "air"}}),
        lambda: client.post(f"{zone}/exclusions", json={"start": iso(0), "end": iso(1)}),
    ):
        change()
        assert moved() == (True, True)


@both_engines
def test_retention_keeps_recent_readings_and_those_still_in_force(client, zone, site, database):
    client.put(zone, json={"logged_on_change": ["setpoint_c"]})
    recent = {"time": f"{utc_now() - timedelta(days=9):%Y-%m-%dT%H:%M:%SZ}", "zone_temp_c": 20}
    post(client, zone, [*rows(range(1000), zone_temp_c=20), *rows([1, 2], setpoint_c=21), recent])
    post(client, site, rows([0], outdoor_temp_c=5))
    with database.read() as session:
        revision = find_zone(session, ADMIN, "office").revision

    assert apply_retention(database, days=10) == 1002
    assert apply_retention(database, days=10) == 0
    assert stored(client, zone) == [*rows([2], setpoint_c=21), recent]
    assert stored(client, site) == []
    with database.read() as session:
        assert find_zone(session, ADMIN, "office").revision == revision
