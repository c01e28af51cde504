import json

from tests.measurements.examples import iso, post, rows, stored
from tests.support.databases import both_engines


def dropped(answer: dict) -> list[tuple[int, str]]:
    return [(each["index"], each["field"]) for each in answer["rejected"]]


def test_readings_come_back_in_utc_and_the_later_value_wins(client, zone):
    post(client, zone, [{"time": "2025-01-06T01:05:00.25+01:00", "zone_temp_c": 20, "hvac_kw": 1}])
    post(client, zone, rows([0, 0], hvac_kw=[7, 0], solar_w_m2=None))
    post(client, zone, rows([5 + 0.25 / 60], zone_temp_c=21, hvac_kw=None))
    assert stored(client, zone) == [
        {"time": "2025-01-06T00:00:00Z", "hvac_kw": 0},
        {"time": "2025-01-06T00:05:00.250000Z", "zone_temp_c": 21, "hvac_kw": 1},
    ]


def test_an_impossible_value_drops_itself_alone(client, zone):
    bad = [200, float("nan"), float("-inf"), "unavailable", True, [1], 10**400]
    measurements = rows(range(len(bad)), zone_temp_c=bad, hvac_kw=0)
    measurements += [{"time": f"{year}-01-01T00:00:00Z", "hvac_kw": 1} for year in (9999, 1970)]
    body = json.dumps({"measurements": measurements})
    answer = client.post(f"{zone}/measurements", content=body).json()
    assert answer["stored"] == 7
    assert dropped(answer) == [*((i, "zone_temp_c") for i in range(7)), (7, "time"), (8, "time")]
    assert stored(client, zone) == rows(range(7), hvac_kw=0)


def test_states_may_be_words_or_booleans(client, zone):
    post(client, zone, rows([0, 1], on_off=[True, "OFF"], hvac_mode=["cool", 1]))
    assert stored(client, zone) == rows([0, 1], on_off=[1, 0], hvac_mode=[-1, 1])


def test_a_malformed_row_refuses_the_request_by_name(client, zone):
    for row, field in [
        ({"time": "2025-01-06T00:00:00"}, "time"),
        ({"time": 1736121600}, "time"),
        ({"time": "yesterday"}, "time"),
        ({"hvac_kw": 1}, "time"),
        ({"time": iso(0), "zone_temp": 20}, "zone_temp"),
    ]:
        body = {"measurements": [*rows([0], hvac_kw=1), row]}
        answer = client.post(f"{zone}/measurements", json=body)
        assert answer.status_code == 422
        assert answer.json()["errors"][0]["field"] == f"measurements[1].{field}"
    assert post(client, zone, []) == {"stored": 0, "rejected": []}
    assert stored(client, zone) == []


def test_pages_cover_a_long_history_once(client, zone, monkeypatch):
    monkeypatch.setattr("app.measurements.storage.retrieval._BLOCKS_IN_A_PART", 3)
    sent = rows(range(0, 20_000, 2), zone_temp_c=20) + rows(range(1, 20_000, 14), hvac_kw=1)
    assert post(client, zone, sent)["stored"] == len(sent)
    assert stored(client, zone, limit=2400) == sorted(sent, key=lambda row: row["time"])
    between = stored(client, zone, start=iso(2), end=iso(8), limit=1)
    assert between == rows([2, 4, 6], zone_temp_c=20)


@both_engines
def test_one_request_carries_many_zones(client, zone, site, key_headers):
    client.put("/v1/zones/elsewhere", json={"timezone": "UTC"})
    measurements = rows(range(4), zone=["office", "typo", "elsewhere", None], hvac_kw=1)
    measurements += rows([0], site="campus", outdoor_temp_c=3, zone_temp_c=20)
    answer = client.post(
        "/v1/measurements",
        json={"measurements": measurements},
        headers=key_headers("ingest", site="campus"),
    ).json()
    assert answer["stored"] == 2
    assert dropped(answer) == [(1, "zone"), (2, "zone"), (3, "zone"), (4, "zone_temp_c")]
    assert stored(client, zone) == rows([0], hvac_kw=1)
    assert stored(client, site) == rows([0], outdoor_temp_c=3)
    assert stored(client, "/v1/zones/elsewhere") == []


@both_engines
def test_readings_are_deleted_by_range_and_signal(client, zone):
    post(client, zone, rows(range(4), zone_temp_c=20, hvac_kw=1))
    path = f"{zone}/measurements"
    assert client.delete(path).json()["code"] == "nothing_selected"
    query = {"start": iso(1), "end": iso(3), "signal": "hvac_kw"}
    assert client.delete(path, params=query).json() == {"deleted": 2}
    assert client.delete(path, params={"start": iso(2)}).json() == {"deleted": 3}

    assert client.get(f"{zone}/signals").json()["signals"] == [
        {"signal": "zone_temp_c", "count": 2, "first": iso(0), "last": iso(1)},
        {"signal": "hvac_kw", "count": 1, "first": iso(0), "last": iso(0)},
    ]
    assert client.get(zone).json()["newest_temperature_at"] == iso(1)
    assert client.get("/v1/audit").json()["entries"][0]["action"] == "readings.deleted"
