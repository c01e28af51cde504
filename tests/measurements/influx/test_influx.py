import gzip

import influxdb
import influxdb_client
import pytest
from influxdb.exceptions import InfluxDBClientError
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from tests.measurements.examples import at, iso, post, rows, stored, us
from tests.support.databases import both_engines
from tests.support.processes import ADMIN_KEY

NS = us(0) * 1000


def write(client, *lines: str, **options):
    return client.post("/api/v2/write", content="\n".join(lines), **options)


def unrouted(client, **options) -> dict[str, dict]:
    listed = client.get("/v1/unrouted-lines", **options).json()["unrouted_lines"]
    return {each["reason"]: each for each in listed}


def test_the_official_clients_write_to_a_running_service(start_server):
    server, path = start_server(scheduler_enabled=False), "/v1/zones/Room 1,a=b"
    server.client.put(path, json={"timezone": "UTC"})

    def point(minute: int) -> dict:
        tags, fields = {"zone": "Room 1,a=b"}, {"zone_temp_c": 21.5, "hvac_kw": minute}
        return {"measurement": "hvac", "tags": tags, "fields": fields, "time": at(minute)}

    for minute, packed in enumerate([False, True]):
        with influxdb_client.InfluxDBClient(server.url, ADMIN_KEY, enable_gzip=packed) as v2:
            assert v2.ping()
            writer = v2.write_api(SYNCHRONOUS)
            writer.write("any", "any", point(minute), write_precision=["ns", "s"][minute])
            with pytest.raises(ApiException) as refusal:
                writer.write("any", "any", "no fields")
            assert (refusal.value.status, "line 1" in refusal.value.message) == (400, True)
        v1 = influxdb.InfluxDBClient("127.0.0.1", server.port, password=ADMIN_KEY, gzip=packed)
        assert v1.ping()
        v1.create_database("any")
        assert v1.write_points([point(2 + minute)], [None, "m"][minute], "any")
    with pytest.raises(InfluxDBClientError, match="401"):
        influxdb.InfluxDBClient("127.0.0.1", server.port).write_points([point(9)], database="any")

    chunks = iter([b"hvac,zone=Room\\ 1\\,a\\=b zone_temp_c=21.5,", f"hvac_kw=4u {us(4)}".encode()])
    query = {"u": "any", "p": ADMIN_KEY, "precision": "u"}
    answer = server.client.post(
        "/write", params=query, content=chunks, headers={"Authorization": ""}
    )
    assert answer.status_code == 204
    assert stored(server.client, path) == rows(range(5), zone_temp_c=21.5, hvac_kw=list(range(5)))
    assert "/write" in server.log
    assert ADMIN_KEY not in server.log


@both_engines
def test_lines_that_belong_nowhere_are_counted_and_block_nothing(client, zone, site):
    lines = [
        f"m,site=campus,zone=office zone_temp_c=200,hvac_kw=2,humidity=40 {NS}",
        f"m,site=campus outdoor_temp_c=3 {NS}",
        f"m,site=campus zone_temp_c=20 {NS}",
        f"m,zone=ofice hvac_kw=1 {NS}",
        f"m,zone=office hvac_kw=1 {NS // 10**9}",
        f"cpu,host=gateway load=1 {NS}",
    ]
    for _ in range(2):
        assert write(client, *lines).status_code == 204
    assert stored(client, zone) == rows([0], hvac_kw=2)
    assert stored(client, site) == rows([0], outdoor_temp_c=3)
    listed = unrouted(client)
    assert {reason: (each["count"], each["fields"]) for reason, each in listed.items()} == {
        "impossible_value": (2, ["zone_temp_c"]),
        "fields_ignored": (2, ["humidity"]),
        "no_known_field": (2, ["zone_temp_c"]),
        "unknown_zone": (2, ["hvac_kw"]),
        "impossible_time": (2, ["hvac_kw"]),
        "no_zone_or_site": (2, ["load"]),
    }
    assert listed["unknown_zone"]["zone"] == "ofice"
    client.delete("/v1/unrouted-lines")
    assert unrouted(client) == {}


@both_engines
def test_the_record_of_such_lines_is_bounded(client, monkeypatch, database):
    monkeypatch.setattr("app.measurements.influx.unrouted.MAX_GROUPS", 12)
    write(client, *(f"old,zone={number} a=1" for number in range(50)))
    listed = client.get("/v1/unrouted-lines").json()["unrouted_lines"]
    assert (len(listed), sum(each["count"] for each in listed)) == (5, 50)
    for number in range(12):
        write(client, f"new,zone={number} a=1")
    monkeypatch.undo()
    listed = client.get("/v1/unrouted-lines").json()["unrouted_lines"]
    assert [each["measurement"] for each in listed] == ["new"] * 12


def test_saved_points_name_fields_measurements_and_entities(client, zone):
    points = {
        "zone_temp_c": {"name": "sensor.office", "unit": "°F"},
        "airflow_m3_s": {"name": "SA Flow", "unit": "L/s"},
        "on_off": {"name": "fan"},
        "valve_percent": {"name": "HW-VLV", "unit": "%"},
    }
    client.put(f"{zone}/points", json={"points": points}).raise_for_status()
    write(
        client,
        f'°F,domain=sensor,entity_id=office,zone=office friendly_name_str="A",value=68 {NS}',
        f"vav,zone=office sa\\ flow=500i {NS}",
        f"fan,zone=office value=t {NS}",
        f"bacnet,point=HW-VLV,zone=office value=30 {NS}",
    )
    [found] = stored(client, zone)
    expected = rows([0], zone_temp_c=20, airflow_m3_s=0.5, on_off=1, valve_percent=30)
    assert found == pytest.approx(expected[0])
    assert unrouted(client) == {}
    without_unit = {"points": {"zone_temp_c": {"name": "ZN-T"}}}
    assert "degF" in client.put(f"{zone}/points", json=without_unit).json()["detail"]


def test_the_later_line_wins_whatever_its_other_fields(client, zone):
    fields = ["hvac_kw=1", "hvac_kw=2,zone_temp_c=20", "hvac_kw=3"]
    write(client, *(f"m,zone=office {each} {NS}" for each in fields))
    assert stored(client, zone) == rows([0], hvac_kw=3, zone_temp_c=20)


def test_a_malformed_line_is_a_400_that_loses_no_other(client, zone):
    answer = client.post("/write", content="m,zone=office hvac_kw=1\nm,zone=office hvac_kw=")
    assert (answer.status_code, list(answer.json())) == (400, ["error"])
    assert "line 2" in answer.json()["error"]
    assert [row["hvac_kw"] for row in stored(client, zone)] == [1]


def test_bad_requests_get_influxdb_errors(client, key_headers, monkeypatch):
    monkeypatch.setattr("app.measurements.influx.routes.MAX_BYTES", 1000)
    packed = {"Content-Encoding": "gzip"}
    for status, options in [
        (400, {"params": {"precision": "weeks"}}),
        (400, {"content": gzip.compress(b"m a=1")[:-9], "headers": packed}),
        (400, {"content": b"\xff\x00", "headers": {}}),
        (401, {"headers": {"Authorization": "Basic ?"}}),
        (403, {"headers": key_headers("read")}),
        (413, {"content": gzip.compress(b"\n" * 1001), "headers": packed}),
    ]:
        answer = client.post("/api/v2/write", **options)
        assert (answer.status_code, list(answer.json())) == (status, ["code", "message"])
    assert write(client, headers=packed).status_code == 204
    assert client.post("/query", data={"q": 'CREATE DATABASE "a"'}).json() == {"results": [{}]}
    assert client.post("/query", data={"q": "SELECT * FROM m"}).status_code == 400
    assert client.get("/health").json()["status"] == "pass"


def test_a_key_for_one_site_writes_and_sees_only_its_own(client, zone, key_headers):
    client.put("/v1/sites/other", json={"timezone": "UTC"})
    other = key_headers("ingest", "read", site="other")
    write(client, "cpu load=1")
    write(client, f"m,zone=office hvac_kw=1 {NS}", headers=other)
    assert stored(client, zone) == []
    assert list(unrouted(client, headers=other)) == ["unknown_zone"]


def test_home_assistants_states_that_come_only_as_text_are_stored(client, zone):
    points = {"hvac_mode": {"name": "climate.office"}, "on_off": {"name": "sensor.pump"}}
    client.put(f"{zone}/points", json={"points": points}).raise_for_status()
    climate, pump = (
        f"{domain}.{entity},domain={domain},entity_id={entity},zone=office"
        for domain, entity in [("climate", "office"), ("sensor", "pump")]
    )
    write(
        client,
        f'{climate} state="off",value=0,min_temp=7 {us(0)}000',
        f'{climate} state="heat",min_temp=7,friendly_name_str="Office" {us(1)}000',
        f'{pump} state="running" {us(1)}000',
    )
    assert stored(client, zone) == [*rows([0], hvac_mode=0), *rows([1], hvac_mode=1, on_off=1)]
    assert unrouted(client) == {}

    write(client, f'{climate} state="dry" {us(2)}000', f'{pump} state="unavailable" {us(2)}000')
    assert client.get(f"{zone}/measurements.csv").text.endswith("Z,unavailable,unavailable\n")
    assert list(unrouted(client)) == ["impossible_value"]


def test_a_sites_meters_arrive_by_every_way(client, zone, site):
    meters = {"building_electric_kw": -3, "hvac_electric_kw": 2, "gas_kw": 5}
    fields = ",".join(f"{name}={value}" for name, value in meters.items())
    post(client, site, rows([0], **meters))
    post(client, "/v1", rows([1], site="campus", **meters))
    write(client, f"meters,site=campus {fields} {us(2)}000", f"meters,zone=office {fields} {NS}")
    file = f"time,{','.join(meters)}\n{iso(3)},-3,2,5\n"
    client.post(f"{site}/imports", content=file).raise_for_status()
    named = {"gas_kw": {"name": "Boiler gas", "unit": "W"}}
    client.put(f"{site}/points", json={"points": named}).raise_for_status()
    write(client, f"Boiler\\ gas,site=campus value=5000 {us(4)}000")
    assert stored(client, site) == [*rows(range(4), **meters), *rows([4], gas_kw=5)]
    assert "site" in post(client, zone, rows([0], gas_kw=1))["rejected"][0]["reason"]
    assert (stored(client, zone), list(unrouted(client))) == ([], ["no_known_field"])
