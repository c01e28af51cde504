import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InvalidInput, TooLarge
from app.measurements.files import limits
from app.measurements.site_import.lexicon import WORDS
from app.zones.heat_source import HeatSource
from benchmarks.naming.styles import read_styles, score
from tests.measurements.site_import.exports import (
    BOXES,
    LAYOUTS,
    ROWS,
    ramp,
    read,
    table,
    times,
    wide,
    zipped,
)

ROOM = {"Room 1 Temp (°C)": ramp(20)}
SWITCH = [0, 1, 1, 0] * (ROWS // 4)


def first_values(place) -> dict[str, float]:
    return {name: round(float(samples.values[0]), 3) for name, samples in place.readings.items()}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_zones(layout):
    found = read(LAYOUTS[layout]())
    assert {name: first_values(zone) for name, zone in found.zones.items()} == {
        "VAV-1": {"zone_temp_c": 20, "airflow_m3_s": 1, "supply_air_temp_c": 13},
        "VAV-2": {"zone_temp_c": 23, "airflow_m3_s": 3, "supply_air_temp_c": 13},
    }
    assert first_values(found.site) == {"outdoor_temp_c": -5}
    assert [zone.heat.kind for zone in found.report.zones] == ["air", "air"]
    assert found.report.values == 7 * ROWS


@pytest.mark.parametrize("style", read_styles("development.txt"), ids=lambda style: style.title)
def test_a_style_of_names_is_understood(style):
    result = score(style)
    assert (result.wrong, result.missed) == ([], [])


@pytest.mark.parametrize(
    ("columns", "heat"),
    [
        ({"Heating Power (kW)": ramp(1)}, {}),
        ({"Heating (kW)": ramp(1), "Cooling (kW)": ramp(0)}, {"kind": "heating_cooling"}),
        ({"Cooling Load (kW)": ramp(1)}, {"kind": "heating_cooling", "mode": "cooling"}),
        ({"Heat Meter (kWh)": list(range(ROWS))}, {"kind": "energy_meter"}),
        ({"Heat Used (kWh)": SWITCH}, {}),
        ({"Heating Valve (%)": ramp(40)}, {"kind": "valve"}),
        ({"Cooling Valve (%)": ramp(40)}, {"kind": "valve", "mode": "cooling"}),
        ({"Htg Vlv": ramp(40), "Clg Vlv": ramp(0)}, {"kind": "two_valves"}),
        ({"Heat Call": SWITCH}, {"kind": "on_off"}),
        ({"Heat Call": SWITCH, "Cool Call": [0] * ROWS}, {"kind": "on_off", "mode": "logged"}),
        ({"Heat Stage 1": SWITCH, "Aux Heat": SWITCH}, {"kind": "stage", "stage_count": 2}),
        ({"Heat Pump Power (W)": ramp(900)}, {"kind": "electric", "mode": "heating"}),
        ({"Airflow (cfm)": ramp(300), "Heating Valve (%)": ramp(40)}, {"kind": "valve"}),
        (
            {"Flow (L/s)": ramp(1), "Supply Temp (°C)": ramp(50), "Return Temp (°C)": ramp(40)},
            {"kind": "water"},
        ),
        ({"Lighting (kW)": ramp(1)}, None),
    ],
)
def test_a_zones_heat_follows_from_its_points(columns, heat):
    (zone,) = read(wide(ROOM | {f"Room 1 {name}": v for name, v in columns.items()})).report.zones
    assert zone.heat == (None if heat is None else HeatSource(**heat))
    assert zone.heat_in_kw or zone.notes


def test_a_thermostats_runtimes_add_up_to_a_stage_and_a_mode():
    seconds = {
        "Heat Stage 1 (sec)": [900, 450, 0, 0],
        "Heat Stage 2 (sec)": [450, 0, 0, 0],
        "Cool Stage 1 (sec)": [0, 0, 225, 0],
        "Fan (sec)": [900, 900, 900, 900],
    }
    columns = {name: values * (ROWS // 4) for name, values in seconds.items()}
    found = read("#,Thermostat,name,Hall\n" + wide({"Current Temp (F)": ramp(68)} | columns))
    readings = found.zones["Hall"].readings
    assert readings["stage"].values[:4].tolist() == [1.5, 0.5, 0.25, 0]
    assert readings["hvac_mode"].values[:4].tolist() == [1, 1, -1, 0]
    assert found.report.zones[0].heat == HeatSource(kind="stage", stage_count=2, mode="logged")


@pytest.mark.parametrize(
    ("own", "used"),
    [(ramp(30), 30), ([-250] * ROWS, 13), ([0] * ROWS, 13), ([""] * ROWS, 13)],
    ids=["works", "error code", "stuck", "empty"],
)
def test_the_air_handler_serves_a_box_whose_sensor_does_not_work(own, used):
    box = {"ZN-T (°C)": ramp(20), "SA-F (cfm)": ramp(300), "DA-T (°C)": own}
    columns = {f"VAV-1 {name}": values for name, values in box.items()}
    found = read(wide(columns | {"AHU-1 DA-T (°C)": ramp(13), "AHU-1 ZN-T (°C)": ramp(21)}))
    assert list(found.zones) == ["VAV-1"]
    assert first_values(found.zones["VAV-1"])["supply_air_temp_c"] == used


def test_of_several_air_handlers_none_is_forced_on_a_box():
    columns = {f"AHU-{n} SAT (°C)": ramp(10 + n) for n in (1, 2)}
    for box in ("VAV-2-01", "VAV-7"):
        columns |= {f"{box} ZN-T (°C)": ramp(20), f"{box} Airflow (cfm)": ramp(300)}
    zones = read(wide(columns)).zones
    assert first_values(zones["VAV-2-01"])["supply_air_temp_c"] == 12
    assert "supply_air_temp_c" not in zones["VAV-7"].readings


def test_one_refusal_names_every_missing_option_and_a_preview_lists_them():
    content = wide(
        {f"{box} {name}": ramp(20) for box in BOXES for name in ("ZN-T", "Airflow", "DA-T")}
        | {"OAT": ramp(5), "Main Meter Power": ramp(50)}
    )
    with pytest.raises(InvalidInput) as refusal:
        read(content)
    needed = {"zone_temp_unit", "airflow_unit", "supply_air_temp_unit", "outdoor_temp_unit"}
    assert set(refusal.value.members["parameters"]) == needed
    assert {each.parameter for each in read(content, preview=True).report.missing} == needed
    report = read(content, temperature_unit="degC", airflow_unit="cfm").report
    assert "building_electric_unit" in report.unused[0].reason


def test_a_unit_is_borrowed_only_where_no_other_scale_fits():
    room = {"Room 1 Temp (°F)": ramp(68), "Room 1 Setpoint": ramp(70)}
    (zone,) = read(wide(room)).report.zones
    assert (zone.points[1].unit, "degF" in zone.points[1].guess) == ("degF", True)
    with pytest.raises(InvalidInput, match="outdoor_temp_unit"):
        read(wide(room | {"Outdoor Temp": ramp(20)}))


def test_a_pattern_or_an_ending_settles_names_that_are_not_understood():
    columns = {"b1_heat_lab_zone_temp_c": ramp(20), "b1_heat_lab_hvac_kw": ramp(1)}
    assert list(read(wide(columns), "b1_{zone}_{point}").zones) == ["heat_lab"]
    columns = {f"{room}.{point}": ramp(20) for room in "AB" for point in ("XQ7", "XQ8")}
    with pytest.raises(InvalidInput, match="zone_temp="):
        read(wide(columns))
    found = read(wide(columns), zone_temp="XQ7", valve="XQ8", temperature_unit="degC")
    assert [(zone.id, zone.heat.kind) for zone in found.report.zones] == [
        ("A", "valve"),
        ("B", "valve"),
    ]


def test_zones_may_be_numbers_in_a_column():
    rows = [[time, zone, 20 + zone, zone] for time in times() for zone in (1, 2)]
    zones = read(table([["time", "zone", "zone_temp_c", "hvac_kw"], *rows])).zones
    assert first_values(zones["2"]) == {"zone_temp_c": 22, "hvac_kw": 2}


def test_home_assistants_history_gives_zones_that_log_on_change():
    rows = [["entity_id", "state", "last_changed", "current_temperature", "hvac_action"]]
    for room in ("hall", "study"):
        for k, hour in enumerate((0, 2, 3, 7, 12, 18)):
            action = ("idle", "heating")[k % 2]
            rows.append([f"climate.{room}", "heat", f"2025-01-20T{hour:02}:00Z", 19 + k, action])
    zones = read(table(rows), temperature_unit="degC").report.zones
    assert [(zone.id, zone.heat.kind, zone.logged_on_change) for zone in zones] == [
        (room, "on_off", ["zone_temp_c", "on_off"]) for room in ("hall", "study")
    ]


def test_a_files_dates_are_read_as_the_other_files_prove_them():
    files = {
        f"Room {n}.csv": f"time,Temp (°C)\n{date} 08:00,20\n{date} 09:00,21\n"
        for n, date in enumerate(("02/13/2025", "02/03/2025"))
    }
    assert read(zipped(files)).report.start.isoformat() == "2025-02-03T08:00:00+00:00"


def test_a_damaged_file_refuses_the_whole_export_by_its_name():
    files = {"Room 1.csv": wide(ROOM), "Room 2.csv.gz": b"\x1f\x8b\x08\x00broken"}
    with pytest.raises(InvalidInput, match=r"Room 2\.csv\.gz"):
        read(zipped(files))


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_EXPORT_BYTES", "MAX_NESTED_ARCHIVES"])
def test_an_export_past_a_limit_is_refused(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(TooLarge):
        read(LAYOUTS["zips in a zip"]())


_PARTS = st.sampled_from(
    [*sorted(WORDS)[::7], "zn", "t", "1", "2", "zone_temp_c", "(°C)", "é", "²"]
)
_NAMES = st.lists(st.tuples(_PARTS, st.sampled_from(" _./")), min_size=1, max_size=4).map(
    lambda parts: "".join(word + gap for word, gap in parts)
)


@settings(max_examples=60)
@given(st.lists(_NAMES, min_size=1, max_size=8), st.sampled_from(["auto", "{zone}.{point}"]))
def test_any_names_give_every_point_one_place_and_ids_without_a_slash(names, pattern):
    content = wide({f"{name} ": ramp(k % 3 * 10) for k, name in enumerate(names)} | ROOM)
    report = read(content, pattern, preview=True, temperature_unit="degC").report
    used = {
        p.name for points in (report.site_points, *(z.points for z in report.zones)) for p in points
    }
    assert used.isdisjoint(point.name for point in report.unused)
    assert len(report.mapping.points) == len(used) + len(report.unused)
    assert pattern != "auto" or not any("/" in zone.id for zone in report.zones)


@pytest.mark.parametrize("header", ["zone_temp_c", "Zone Temp (°C)"])
def test_a_zones_name_may_hold_words_of_roles(header):
    rooms = ("Cool lab", "Heat lab", "May")
    heat = {"hvac_kw": ramp(1)}
    files = {f"{room}.csv": wide({header: ramp(20 + k)} | heat) for k, room in enumerate(rooms)}
    zones = read(zipped(files | {"April.csv": wide({header: ramp(15)} | heat)})).zones
    temperatures = {name: first_values(zone)["zone_temp_c"] for name, zone in zones.items()}
    assert temperatures == {"April": 15, "Cool lab": 20, "Heat lab": 21, "May": 22}
    rooms = ("Cool lab", "Heat lab", "Pool", "Reading", "Study")
    columns = {f"{room}.{point}": ramp(20) for room in rooms for point in (header, "HTG-O")}
    assert [(z.id, z.heat.kind) for z in read(wide(columns)).report.zones] == [
        (room, "valve") for room in rooms
    ]


def test_a_file_for_each_role_has_zones_as_columns_and_its_unit_in_its_name():
    firsts = {"Room temperatures (°F)": 68, "Heating valves (%)": 40}
    files = {f"{n}.csv": wide({"East": ramp(v), "West": ramp(v + 9)}) for n, v in firsts.items()}
    assert first_values(read(zipped(files)).zones["West"]) == {
        "zone_temp_c": 25,
        "valve_percent": 49,
    }


def test_weather_that_differs_in_a_zones_own_file_stays_with_that_zone():
    room = {"zone_temp_c": ramp(20), "hvac_kw": ramp(1)}
    firsts = {"a": 5, "b": 5, "c": 9}
    found = read(
        zipped({f"{n}.csv": wide(room | {"outdoor_temp_c": ramp(v)}) for n, v in firsts.items()})
    )
    places = (found.site, *found.zones.values())
    assert [first_values(place).get("outdoor_temp_c") for place in places] == [5, None, None, 9]


@pytest.mark.parametrize(
    ("form", "ids"),
    [
        ("{} {}", ["Hall", "Reading"]),
        ("{} Room {}", ["Hall Room", "Reading Room"]),
        ("Library/{}/{}", ["Hall", "Reading"]),
        ("{} {} Reading", ["Hall", "Reading"]),
    ],
)
def test_a_room_may_be_called_reading(form, ids):
    points = {"Temp": (" (°C)", 20), "Heating Power": (" (kW)", 1)}
    columns = {
        form.format(room, point) + unit: ramp(first)
        for room in ("Hall", "Reading")
        for point, (unit, first) in points.items()
    }
    zones = read(wide(columns)).zones
    assert sorted(zones) == ids and all(len(zone.readings) == 2 for zone in zones.values())
