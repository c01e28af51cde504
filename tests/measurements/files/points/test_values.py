import pytest

from tests.support.files import read, refusal, skips_of, values_of


def column(*cells, header="hvac_kw", separator=";"):
    rows = (f'2025-01-16 09:{k:02}{separator}"{cell}"\n' for k, cell in enumerate(cells))
    return f"time{separator}{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    "text",
    ["-1064.5", "-1064,5", "-1,064.5", "-1.064,5", "-1\u202f064,5", "-1'064.5", "−1064.5",
     "(1,064.50)", "1064.5-", "-1,0645E+3", "-１０６４.５", " -1064.5 kW", "-1064500W"],
)  # fmt: skip
def test_a_number_is_read_in_any_spelling(text):
    assert values_of(read(column(text))) == {"hvac_kw": [-1064.5]}


def test_a_bad_value_drops_itself_alone_and_zero_is_a_value():
    cells = ["0", "", "NaN", "#N/A", "about 3", "1_0", "1.2.3", "3 apples", "1e999", "1e9", "2"]
    contents = read(column(*cells))
    assert values_of(contents) == {"hvac_kw": [0, 2]}
    assert skips_of(contents) == {"missing_value": 7, "impossible_value": 2}
    assert contents.report.skipped[0].examples[2].model_dump() == {"row": 5, "text": "#N/A"}


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,064", "2,5"], {}, 1.064),
        (["1,064", "0,250"], {}, 1.064),
        (["1,064", "2.5"], {}, 1064),
        (["1.064", "2,5"], {}, 1064),
        (["1,064", "850", "920"], {}, 1064),
        (["1,064"], {"decimal": "point"}, 1064),
        (["1,064"], {"decimal": "comma"}, 1.064),
    ],
)
def test_other_numbers_or_the_parameter_settle_a_lone_mark(cells, options, expected):
    assert values_of(read(column(*cells), **options))["hvac_kw"][0] == expected


def test_another_column_the_separator_or_the_range_settles_a_lone_mark():
    assert values_of(read("time;x;hvac_kw\n2025-01-16 9:00;2,5;1.064")) == {"hvac_kw": [1064]}
    assert values_of(read(column("1.064", separator=","))) == {"hvac_kw": [1.064]}
    assert values_of(read(column("21,125", header="zone_temp_c"))) == {"zone_temp_c": [21.125]}


@pytest.mark.parametrize(("cell", "separator"), [("1,064", ";"), ("1.064", ";"), ("1,064", ",")])
def test_a_lone_mark_that_nothing_settles_is_refused(cell, separator):
    error = refusal(column(cell, separator=separator))
    assert error.members["parameter"] == "decimal"
    assert cell in error.detail


@pytest.mark.parametrize(
    "table",
    [
        "time,Room (°F)\n{},68",
        "time,Room [deg F] avg\n{},68",
        "time,room_degF\n{},68",
        "time,Room\n,°F\n{},68",
        "time,Room\n{},68.0 ℉",
        "time,Room,Unit\n{},68,degrees-Fahrenheit",
        "time,point,value\n{},Room (K),293.15",
    ],
)
def test_a_unit_is_found_wherever_it_stands(table):
    assert values_of(read(table.format("2025-01-16 9:00"), signal="zone_temp")) == {
        "zone_temp_c": [20]
    }


def test_each_cell_keeps_its_own_unit():
    contents = read(column("900 W", "1.2 kW", "5", header="Heat"), hvac="Heat")
    assert values_of(contents) == {"hvac_kw": [0.9, 1.2]}


@pytest.mark.parametrize(
    ("header", "unit", "code"),
    [
        ("Heat", None, "missing_unit"),
        ("Heat W", None, "missing_unit"),
        ("Heat (MBtu/h)", None, "missing_unit"),
        ("Heat (kWh)", "kW", "wrong_unit"),
        ("Heat (W)", "kW", "conflicting_unit"),
    ],
)
def test_a_unit_is_never_guessed(header, unit, code):
    assert refusal(column("5", header=header), hvac=header, hvac_unit=unit).code == code


def test_fahrenheit_under_a_celsius_name_is_refused_until_the_unit_is_given():
    content = column("59", "64", "68", "77", header="zone_temp_c")
    assert refusal(content).members["parameter"] == "zone_temp_unit"
    assert values_of(read(content, zone_temp_unit="degF"))["zone_temp_c"][::3] == [15, 25]


def test_the_signals_of_derived_heat_are_read_with_their_words_and_units():
    content = "time,Fan,Mode,Air (cfm)\n2025-01-16 9:00,ON,Cool,1000\n2025-01-16 9:05,off,auto,0"
    contents = read(content, on_off="Fan", hvac_mode="Mode", airflow="Air (cfm)")
    assert values_of(contents) == {"on_off": [1, 0], "hvac_mode": [-1], "airflow_m3_s": [0.472, 0]}


@pytest.mark.parametrize(
    ("statuses", "kept"),
    [
        (["{ok}", "{overridden,unackedAlarm}", "{stale}", "{null}", "{disabled}", "{x}"], [0, 1]),
        (["Reliable", "Unreliable", "Open Loop", "No Fault Detected", ""], [0, 3, 4]),
        (["Fiable", "No fiable"], [0]),
    ],
)
def test_a_status_voids_the_value_beside_it(statuses, kept):
    rows = "".join(f"2025-01-16 9:0{k},{status},{k}\n" for k, status in enumerate(statuses))
    assert values_of(read(f"time,Status,hvac_kw\n{rows}")) == {"hvac_kw": kept}


def test_an_unknown_status_is_taken_with_a_warning_but_a_known_fault_is_not():
    statuses = ("Luotettava", "Luotettava", "Unreliable")
    rows = "".join(f"2025-01-16 9:0{k},Coil,{status},{k} kW\n" for k, status in enumerate(statuses))
    contents = read(rows, hvac="Coil")
    assert values_of(contents) == {"hvac_kw": [0, 1]}
    assert "statuses" in contents.report.warnings[0]


def test_in_a_wide_table_each_status_speaks_of_its_own_point():
    content = (
        "time,hvac_kw,Status,zone_temp_c,Status,Fan alarm\n2025-01-16 9:00,1,Bad,20,Good,fault"
    )
    assert values_of(read(content)) == {"zone_temp_c": [20]}
