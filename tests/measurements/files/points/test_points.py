import pytest

from app.measurements.files import SavedPoint
from tests.support.files import read, refusal, rows_of, skips_of, values_of

WIDE = "Time,Room (°C),Heat,Roof (°C)\n2025-01-16 9:00,20,1500,3\n2025-01-16 9:15,21,x,4\n"
NAMES = {"zone_temp": "Room (°C)", "hvac": "Heat", "hvac_unit": "W"}


def minutes(row, count=6):
    return "".join(row.format(time=f"2025-01-16 9:{k:02}", k=k) + "\n" for k in range(count))


def test_the_report_shows_what_was_understood():
    report = read(WIDE, "Europe/Berlin", **NAMES).report.model_dump(mode="json")
    assert (report["rows"], report["values"]) == (2, 3)
    assert (report["start"], report["end"]) == ("2025-01-16T08:00:00Z", "2025-01-16T08:15:00Z")
    assert [tuple(point.values()) for point in report["points"]] == [
        ("Room (°C)", "degC", "zone_temp_c", 2),
        ("Heat", "W", "hvac_kw", 1),
        ("Roof (°C)", "degC", None, None),
    ]
    assert report["first_rows"][0] == {"time": report["start"], "zone_temp_c": 20, "hvac_kw": 1.5}
    assert report["skipped"][0]["examples"] == [{"row": 3, "text": "x"}]


def test_with_no_point_chosen_only_a_preview_answers():
    assert len(refusal(WIDE).members["points"]) == 3
    contents = read(WIDE, preview=True)
    assert not contents.readings
    assert (len(contents.report.points), contents.report.end.minute) == (3, 15)


def test_a_missing_point_is_refused_with_the_nearest_names():
    error = refusal(WIDE, outdoor_temp="Rooff")
    assert (error.members["parameter"], error.members["nearest"][0]) == (
        "outdoor_temp",
        "Roof (°C)",
    )


def test_the_next_export_needs_no_parameters():
    first = read(WIDE, **NAMES)
    assert values_of(read(WIDE, saved=first.saved)) == values_of(first)
    assert list(read(WIDE, saved=first.saved, hvac="").readings) == ["zone_temp_c"]
    standard = read("time,hvac_kw\n2025-01-16 9:00,2", saved=first.saved)
    assert (values_of(standard), standard.saved) == ({"hvac_kw": [2]}, first.saved)


def test_a_saved_unit_yields_to_the_file_and_serves_no_other_point():
    saved = {"hvac_kw": SavedPoint(name="Heat", unit="W")}
    assert values_of(read("time,Heat\n2025-01-16 9:00,2 kW", saved=saved)) == {"hvac_kw": [2]}
    assert refusal("time,Coil\n2025-01-16 9:00,2", saved=saved, hvac="Coil").code == "missing_unit"


def test_correcting_a_points_signal_forgets_the_wrong_one():
    wrong = read(WIDE, zone_temp="Roof (°C)")
    right = read(WIDE, saved=wrong.saved, outdoor_temp="Roof (°C)")
    assert list(right.readings) == list(right.saved) == ["outdoor_temp_c"]


@pytest.mark.parametrize("header", ["Value (°C)", "Vrednost (°C)"])
def test_a_file_of_one_point_is_known_again_only_by_its_path(header):
    nameless = f"Trend report\nTime,Status,{header}\n2025-01-16 9:00,{{ok}},20"
    saved = read(nameless, signal="zone_temp").saved
    assert refusal(nameless, saved=saved).code == "no_point_chosen"
    saved = read(f"history:A/Room\n{nameless}", signal="zone_temp").saved
    assert list(read(f"history:A/Room\n{nameless}", saved=saved).readings) == ["zone_temp_c"]
    assert refusal(f"history:A/Roof\n{nameless}", saved=saved).code == "no_point_chosen"


@pytest.mark.parametrize("content", [WIDE, minutes("{time},P{k},Reliable,2 kW")])
def test_signal_is_refused_for_a_file_of_several_points(content):
    assert refusal(content, signal="hvac").code == "several_points"


@pytest.mark.parametrize(
    ("content", "second"),
    [
        ("time,T,T\n" + minutes("{time},20,22"), "column 3"),
        ("time,Path,Object Name,Value\n" + minutes("{time},a/T,T,20\n{time}:30,b/T,T,22"), "b/T"),
        ("time,room,T,RH\n" + minutes("{time},a,20,50\n{time},b,22,50"), "b.T"),
        (minutes("m,id=a T=20 173700000{k}\nm,id=b T=22 173700000{k}"), "m,id=b T"),
    ],
)
def test_points_that_share_a_name_are_not_mixed(content, second):
    error = refusal(content, zone_temp="T", zone_temp_unit="degC")
    assert (error.code, error.members["nearest"][1]) == ("ambiguous_point", second)
    assert values_of(read(content, zone_temp=second, zone_temp_unit="degC")) == {
        "zone_temp_c": [22] * 6
    }


def test_a_later_value_wins_unless_most_times_have_two():
    once = read("time,hvac_kw\n" + minutes("{time},1") + "2025-01-16 9:00,2")
    assert (values_of(once)["hvac_kw"][0], skips_of(once)) == (2, {"replaced_value": 1})
    assert refusal("time,hvac_kw\n" + minutes("{time},1\n{time},2")).code == "clashing_values"


def test_an_attribute_of_an_entity_is_a_point():
    content = (
        "entity_id,state,last_changed,current_temperature\n"
        "climate.hall,heat,2025-01-16T09:00:00.123Z,19.5\n"
        "sensor.power,5,2025-01-16T09:00:00.123Z\n"
    )
    contents = read(content, zone_temp="climate.hall.current_temperature", zone_temp_unit="degC")
    assert rows_of(contents) == [{"time": "2025-01-16T09:00:00.123000Z", "zone_temp_c": 19.5}]
    assert len(contents.report.points) == 3


def test_points_side_by_side_keep_their_own_times():
    content = "Time,zone_temp_c,Time,hvac_kw\n2025-01-16 9:00,20,2025-01-16 9:07,1\n"
    rows = rows_of(read(content + ",,2025-01-16 9:20,2"))
    assert [(row["time"][11:16], *list(row)[1:]) for row in rows] == [
        ("09:00", "zone_temp_c"),
        ("09:07", "hvac_kw"),
        ("09:20", "hvac_kw"),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "2025-01-17 08:00,Site report\ntime,hvac_kw\n{},1",
        "Exported,2025-01-17 08:00\nPeriod,2025-01-01 00:00\n,time,hvac_kw\n0,{},1",
        "sep=,\n```\nDetails,Values\n time , HVAC_KW \n,-\n\n{},1\nTotal,1\n```",
        "hvac_kw,Time,Date\n1,9:00,2025-01-16",
        "Date,Time,,Time zone,hvac_kw\n2025-01-16,4:00,AM,EST,1",
        "time,hvac_kw\nsoon,5\n{},1",
        ",hvac_kw\n{},1",
        "Trend data, all of it\n{},hvac_kw,Reliable,1 kW",
        'time,hvac_kw,note\n{},1,"two\nlines"',
    ],
)
def test_the_table_is_found_among_other_lines(content):
    assert rows_of(read(content.format("2025-01-16 9:00"))) == [
        {"time": "2025-01-16T09:00:00Z", "hvac_kw": 1}
    ]


def test_a_sensor_that_is_dead_at_first_is_still_a_point():
    rows = (f"{1737000000 + k},{'Bad' if k < 250 else 20},1\n" for k in range(300))
    contents = read("time,Room,hvac_kw\n" + "".join(rows), zone_temp="Room", zone_temp_unit="degC")
    assert [point.values for point in contents.report.points] == [50, 300]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("time,hvac_kw,x\n" + minutes("{time},1,5,2,5"), "unreadable_rows"),
        ("time,hvac_kw,x\n" + minutes("{time},1,2") + "time,x,hvac_kw\n", "several_tables"),
        ("history:A/B\ntime,hvac_kw\n" + minutes("{time},1") + "history:A/C\n", "several_tables"),
        ('time,hvac_kw,x\n2025-01-15 9:00,1,"\n' + minutes("{time},1,2"), "unreadable_file"),
        ("time,hvac_kw\n", "no_readings"),
        ("time,hvac_kw\n2025-01-16 9:00,n/a", "no_readings"),
        ("", "no_readings"),
    ],
    ids=["bare commas", "new header", "new title", "open quote", "no row", "no value", "empty"],
)
def test_a_table_that_would_be_misread_is_refused(content, code):
    assert refusal(content).code == code


def test_line_protocol_keeps_its_numbers_and_shows_its_bad_lines():
    contents = read(
        "# x\nm hvac_kw=1.064 1737000000\nm hvac_kw=2\n" + "m on_off=t 1737000060\n" * 2
    )
    assert values_of(contents) == {"hvac_kw": [1.064], "on_off": [1]}
    assert contents.report.skipped[0].examples[0].row == 3
