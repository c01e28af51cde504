import io
import zipfile
from itertools import pairwise

import openpyxl
import pytest

from app.errors import Unavailable
from app.measurements.site_import import importing
from tests.measurements.site_import.exports import (
    ROWS,
    file_for_each_point,
    one_table,
    ramp,
    wide,
    zipped,
)
from tests.support.databases import both_engines

SITE = "/v1/sites/hq"


@pytest.fixture(autouse=True)
def _site(client):
    client.put(SITE, json={"timezone": "UTC"}).raise_for_status()


def upload(client, content, path=SITE, headers=None, **query):
    return client.post(f"{path}/imports", content=content, params=query, headers=headers)


def counts(client, path) -> dict[str, int]:
    return {s["signal"]: s["count"] for s in client.get(f"{path}/signals").json()["signals"]}


def zone_ids(client) -> list[str]:
    return [zone["id"] for zone in client.get("/v1/zones").json()["zones"]]


@both_engines
def test_an_export_makes_its_zones_and_the_next_needs_no_option(client, key_headers):
    sender = key_headers("ingest", site="hq")
    assert upload(client, file_for_each_point(), headers=sender, zones="auto").status_code == 403
    first = upload(client, file_for_each_point(), zones="auto").json()
    assert [(zone["id"], zone["created"]) for zone in first["zones"]] == [
        ("VAV-1", True),
        ("VAV-2", True),
    ]
    rating = {"kind": "air", "air_density_kg_m3": 1.0}
    client.put("/v1/zones/VAV-1", json={"heat": rating}).raise_for_status()

    second = upload(client, file_for_each_point(21), headers=sender).json()
    assert (second["warnings"], second["zones"][0]["created"]) == ([], False)
    assert set(counts(client, "/v1/zones/VAV-2").values()) == {2 * ROWS}
    assert counts(client, SITE) == {"outdoor_temp_c": 2 * ROWS}
    zone = client.get("/v1/zones/VAV-1").json()
    assert (zone["site"], zone["heat"]["air_density_kg_m3"]) == ("hq", 1.0)
    assert upload(client, wide({"outdoor_temp_c": ramp(1)}, 22)).json()["format"] == "text"


def test_a_dry_runs_mapping_can_be_corrected_and_sent_back(client):
    content = wide({"R1 Temp (°C)": ramp(20), "R1 XQ": ramp(40), "R1 Setpoint (°C)": ramp(21)})
    shown = upload(client, content, zones="auto", dry_run=True).json()
    assert shown["unused"][0]["preview"]["values"][:2] == [40, 40.5]
    assert shown["zones"][0]["points"][0]["guess"]
    assert zone_ids(client) == []

    mapping = shown["mapping"]
    points = {point["name"]: point for point in mapping["points"]}
    points["R1 Temp (°C)"]["zones"] = ["lab"]
    points["R1 XQ"] |= {"signal": "valve_percent", "zones": ["lab"]}
    points["R1 Setpoint (°C)"]["signal"] = None
    mapping["zones"] = [{"id": "lab", "heat": {"kind": "valve", "rated_kw": 3}}]
    client.put(f"{SITE}/import-mapping", json=mapping).raise_for_status()
    upload(client, content).raise_for_status()
    assert zone_ids(client) == ["lab"]
    assert list(counts(client, "/v1/zones/lab")) == ["zone_temp_c", "valve_percent"]
    assert client.get("/v1/zones/lab").json()["heat"]["rated_kw"] == 3

    later = wide({"R1 Temp (°C)": ramp(20), "R1 Cooling Setpoint (°C)": ramp(24)}, 21)
    upload(client, later).raise_for_status()
    assert (zone_ids(client), len(counts(client, "/v1/zones/lab"))) == (["lab"], 3)


def test_a_zone_outside_the_site_is_never_written_to(client):
    client.put("/v1/zones/VAV-1", json={"timezone": "UTC"})
    for day in (20, 21):
        found = upload(client, one_table(day), zones="auto").json()
        assert [zone["id"] for zone in found["zones"]] == ["hq.VAV-1", "VAV-2"]
    point = {"name": "VAV-1.ZN-T (°C)", "signal": "zone_temp_c", "zones": ["VAV-1"]}
    client.put(f"{SITE}/import-mapping", json={"points": [point]}).raise_for_status()
    assert upload(client, one_table()).json()["code"] == "zone_outside_site"
    assert counts(client, "/v1/zones/VAV-1") == {}


@both_engines
def test_an_import_that_fails_while_storing_leaves_nothing(client, monkeypatch):
    store, stages = importing.store, []

    def fail_at_the_second_zone(session, batch):
        stages.append(importing.import_progress("hq"))
        if len(stages) == 2:
            raise Unavailable("database_full", "The disk is full.")
        store(session, batch)

    monkeypatch.setattr(importing, "store", fail_at_the_second_zone)
    assert upload(client, one_table(), zones="auto").status_code == 503
    assert (zone_ids(client), client.get(f"{SITE}/import-mapping").json()["points"]) == ([], [])
    assert [(each.stage, each.share) for each in stages] == [("storing", 0), ("storing", 0.5)]
    assert client.get(f"{SITE}/import-progress").json()["stage"] == "idle"


def test_replacing_values_with_different_ones_is_warned_of(client, zone):
    for path, name, query in (
        (SITE, "A.zone_temp_c", {"zones": "auto"}),
        (zone, "zone_temp_c", {}),
    ):
        warnings = [
            upload(client, wide({name: ramp(first)}), path, **query).json()["warnings"]
            for first in (20, 20, 25)
        ]
        assert warnings[:2] == [[], []]
        assert f"{ROWS} of zone_temp_c" in warnings[2][0]


def test_a_generic_header_is_not_remembered_nor_trusted_from_an_earlier_release(client, zone):
    room, setpoint = (wide({"Value (°F)": ramp(first)}) for first in (68, 50))
    upload(client, room, zone, zone_temp="Value (°F)").raise_for_status()
    assert upload(client, setpoint, zone).json()["code"] == "no_point_chosen"
    saved = {"zone_temp_c": {"name": "Value (°F)", "unit": "degF"}}
    client.put(f"{zone}/points", json={"points": saved}).raise_for_status()
    assert upload(client, setpoint, zone).json()["code"] == "no_point_chosen"


def test_a_thermostats_export_needs_no_option_in_a_zone(client, zone):
    columns = {"Current Temp (F)": ramp(68), "Heat Stage 1 (sec)": [0, 450] * (ROWS // 2)}
    for day in (20, 21):
        upload(client, wide(columns, day), zone).raise_for_status()
    assert client.get(zone).json()["heat"]["kind"] == "on_off"
    rows = client.get(f"{zone}/measurements").json()["measurements"]
    assert [row["on_off"] for row in rows] == [0, 0.5] * ROWS


def test_energy_of_intervals_goes_on_from_the_stored_count_in_any_order(client, zone):
    content = wide({"Heat (kWh)": [2, 0, 1] * (ROWS // 3)}).splitlines(keepends=True)
    for first, stop in ((9, 25), (1, 13), (5, 17)):
        part = content[0] + "".join(content[first:stop])
        answer = upload(client, part, zone, energy="Heat (kWh)").json()
        assert not any("replaces" in warning for warning in answer["warnings"])
    totals = [r["energy_kwh"] for r in client.get(f"{zone}/measurements").json()["measurements"]]
    assert [b - a for a, b in pairwise(totals)] == [2, 0, 1] * (ROWS // 3)


def test_an_outage_ends_a_value_and_is_exported_again(client, zone):
    content = wide({"on_off": [1, "unavailable", "unavailable", 0] + [""] * (ROWS - 4)})
    assert upload(client, content, zone).json()["stored"] == 2
    exported = client.get(f"{zone}/measurements.csv").text.splitlines()
    assert [line.split(",")[1] for line in exported[1:]] == ["1.0", "unavailable", "0.0"]


def _workbook_that_blows_up() -> bytes:
    """One string of 30,000 characters, shared by 150,000 cells."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["seed"])
    book.save(content)
    with zipfile.ZipFile(content) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    rows = ("<row>" + '<c t="s"><v>0</v></c>' * 100 + "</row>") * 1500
    files["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    files["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
    return zipped(files)


def test_a_small_workbook_that_takes_gigabytes_gets_a_413_and_the_next_file_is_read(client, zone):
    assert upload(client, _workbook_that_blows_up(), zone).status_code == 413
    assert upload(client, wide({"hvac_kw": ramp(1)}), zone).json()["stored"] == ROWS


def test_another_spelling_of_a_name_reaches_the_same_zone(client):
    client.put("/v1/zones/vav_1", json={"site": "hq"})
    for content in (one_table(), one_table(21).replace("VAV", "vav")):
        upload(client, content, zones="auto").raise_for_status()
    assert zone_ids(client) == ["vav_1", "VAV-2"]


def test_two_points_mapped_to_one_signal_are_refused(client):
    points = [
        {"name": f"VAV-{n}.ZN-T (°C)", "signal": "zone_temp_c", "zones": ["a"]} for n in (1, 2)
    ]
    client.put(f"{SITE}/import-mapping", json={"points": points}).raise_for_status()
    assert upload(client, one_table()).json()["code"] == "mapped_twice"
