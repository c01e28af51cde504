import json

import numpy as np
import pytest

from tests.measurements.examples import iso, post, rows, stored
from tests.support.databases import both_engines

EXPORT = "Time,ZN-T,OA-T,Humidity\n2025-01-06 01:00,68,32,40\n2025-01-06 01:10,999,41,40\n"
POINTS = {
    "zone_temp": "ZN-T",
    "zone_temp_unit": "degF",
    "outdoor_temp": "OA-T",
    "outdoor_temp_unit": "degF",
}


def upload(client, path: str, content: str | bytes, **query):
    return client.post(f"{path}/imports", content=content, params=query)


def test_a_dry_run_shows_what_was_understood_and_keeps_nothing(client, zone):
    unchosen = upload(client, zone, EXPORT, dry_run=True).json()
    assert [point["name"] for point in unchosen["points"]] == ["ZN-T", "OA-T", "Humidity"]

    shown = upload(client, zone, EXPORT, dry_run=True, **POINTS).json()
    assert shown.items() >= {"stored": 0, "values": 3, "start": iso(0), "end": iso(10)}.items()
    assert shown["first_rows"][0] == {"time": iso(0), "zone_temp_c": 20, "outdoor_temp_c": 0}
    assert [each["reason"] for each in shown["skipped"]] == ["impossible_value"]
    assert stored(client, zone) == []
    assert client.get(f"{zone}/points").json() == {"points": {}}


def test_the_next_export_and_influxdb_lines_need_no_parameters(client, zone):
    assert upload(client, zone, EXPORT, **POINTS).json()["stored"] == 2
    upload(client, zone, "Time,OA-T\n2025-01-06 01:20,50\n").raise_for_status()
    client.post("/write?precision=m", content=f"m,zone=office ZN-T=77 {1736121600 // 60 + 30}")
    assert stored(client, zone, start=iso(20)) == [
        *rows([20], outdoor_temp_c=10),
        *rows([30], zone_temp_c=25),
    ]
    points = client.get(f"{zone}/points").json()
    assert client.put(f"{zone}/points", json=points).json() == points


def test_a_refused_file_leaves_readings_and_points_as_they_were(client, zone, site):
    refusal = upload(client, zone, EXPORT, **POINTS | {"outdoor_temp": "OAT"})
    assert (refusal.status_code, "OA-T" in refusal.json()["detail"]) == (422, True)
    assert upload(client, site, EXPORT, **POINTS).json()["code"] == "not_weather"
    for path in (zone, site):
        assert stored(client, path) == []
        assert client.get(f"{path}/points").json() == {"points": {}}


@both_engines
def test_an_export_imports_again_unchanged_whatever_is_remembered(client, zone):
    client.put("/v1/zones/copy", json={"timezone": "Asia/Tokyo"})
    remembered = {"signal": "zone_temp", "zone_temp_unit": "degF", "decimal": "comma"}
    upload(client, "/v1/zones/copy", "time;zone_temp_c\n2020-01-20 00:00;68,5\n", **remembered)
    assert client.delete("/v1/zones/copy/measurements?signal=zone_temp_c").json()["deleted"] == 1

    random = np.random.default_rng(0)
    minutes = np.cumsum(random.uniform(0, 9, 600)).tolist()
    post(client, zone, rows(minutes, zone_temp_c=random.uniform(-9, 40, 600).tolist()))
    post(client, zone, rows([0, 1, 2], hvac_kw=[1e-7, -1.064, 0], energy_kwh=1e11, on_off=1))
    exported = client.get(f"{zone}/measurements.csv")
    upload(client, "/v1/zones/copy", exported.content).raise_for_status()
    assert stored(client, "/v1/zones/copy") == stored(client, zone)

    chosen = client.get(f"{zone}/measurements.csv", params={"signal": "on_off", "start": iso(2)})
    assert chosen.text == f"time,on_off\n{iso(2)},1.0\n"


def test_the_sample_exports_arrive_over_http(client, shared_folder):
    folder = shared_folder / "exports"
    for number, case in enumerate(json.loads((folder / "cases.json").read_text())):
        path = f"/v1/zones/{number}"
        client.put(path, json={"timezone": case["timezone"]})
        answer = upload(client, path, (folder / case["file"]).read_bytes(), **case["params"])
        assert answer.status_code == (422 if "refuse" in case else 200), case["file"]
        expected = [pytest.approx(row, abs=1e-3) for row in case.get("expect", [])]
        assert stored(client, path) == expected, case["file"]
