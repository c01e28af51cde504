from datetime import datetime

import pytest

from app.access.audit import record
from app.access.caller import Caller
from app.database.base import utc_now
from tests.support.databases import both_engines

SCHEDULER = Caller.system("scheduler")


def entries(client, headers=None, **query) -> list[dict]:
    return client.get("/v1/audit", params=query, headers=headers).json()["entries"]


@both_engines
def test_a_change_is_recorded_with_who_and_when(client):
    before = utc_now()
    made = client.post("/v1/keys", json={"name": "BMS", "scopes": ["ingest"]}).json()
    (entry,) = entries(client, start=before.isoformat())
    assert before <= datetime.fromisoformat(entry["time"]) <= utc_now()
    assert (entry["actor"], entry["action"]) == ("ZONELEARN_ADMIN_KEY", "key.created")
    assert entry["key_id"] == client.get("/v1/keys").json()["keys"][0]["id"]
    assert entry["details"] == {"id": made["id"], "name": "BMS", "scopes": ["ingest"]}
    assert entry not in entries(client, end=before.isoformat())


def test_a_change_that_is_rolled_back_leaves_no_entry(client, database):
    with pytest.raises(ZeroDivisionError), database.write() as session:
        record(session, SCHEDULER, "zone.updated", zone="a")
        session.flush()
        raise ZeroDivisionError
    assert entries(client, zone="a") == []


def test_pages_give_each_entry_once_newest_first(client, database):
    with database.write() as session:
        for number in range(5):
            record(session, SCHEDULER, "zone.updated", zone="a", number=number)
    query = {"action": "zone.updated", "limit": 3}
    first = client.get("/v1/audit", params=query).json()
    second = client.get("/v1/audit", params={**query, "cursor": first["next"]}).json()
    numbers = [entry["details"]["number"] for entry in first["entries"] + second["entries"]]
    assert (numbers, second["next"]) == ([4, 3, 2, 1, 0], None)


def test_a_sites_admin_sees_that_sites_entries_only(client, key_headers):
    north = key_headers("admin", site="north")
    key_headers("read", site="south")
    assert [entry["site"] for entry in entries(client, north)] == ["north"]
    assert entries(client, north, site="south") == []
