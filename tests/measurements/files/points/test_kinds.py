"""Kinds of file that need more than a unit: runtimes, amounts, scales, states and other formats."""

import io
import json
from math import nan

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.files import read, refusal, rows_of, values_of


def log(header, *cells, minutes=5):
    rows = (f"{1737360000 + 60 * minutes * k},{cell}\n" for k, cell in enumerate(cells))
    return f"time,{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("Aux Heat 1 (sec)", (0, 150, 300, 75), {}),
        ("Burner [min]", (0, 2.5, 5, 1.25), {}),
        ("heating_time", (0, 150, 300, 75), {}),
        ("Laufzeit", (0, 2.5, 5, 1.25), {}),
        ("W1", (0, 150, 300, 75), {"runtime_unit": "s"}),
        ("Duty (%)", (0, 50, 100, 25), {}),
        ("PWM", (0, 100, 200, 50), {"on_off_full_scale": 200}),
    ],
)
def test_a_runtime_is_a_duty_cycle(header, cells, options):
    contents = read(log(header, *cells), on_off=header, **options)
    assert values_of(contents) == {"on_off": [0, 0.5, 1, 0.25]}
    assert values_of(read(log(header, *cells), saved=contents.saved)) == values_of(contents)


def test_a_counter_of_running_hours_is_a_duty_cycle():
    hours = [900 + 0.5 * k for k in range(20)]
    contents = read(log("Run (h)", *hours, minutes=60), on_off="Run (h)")
    assert values_of(contents) == {"on_off": [0.5] * 19}


def test_an_amount_stamped_at_its_end_moves_to_its_start():
    contents = read(log("Heat (s)", 300, 0), on_off="Heat (s)", interval_stamp="end")
    assert rows_of(contents)[0] == {"time": "2025-01-20T07:55:00Z", "on_off": 1}


@given(st.lists(st.integers(1, 40), min_size=4, max_size=12))
def test_energy_gives_the_same_power_as_a_count_or_for_each_interval(used):
    used = [kwh for each in used for kwh in (each, 0)]
    counts = [1000 + sum(used[:k]) for k in range(len(used) + 1)]
    for cells in (used, counts):
        contents = read(log("Heat (kWh)", *cells, minutes=30), hvac="Heat (kWh)")
        assert values_of(contents) == {"hvac_kw": [2 * kwh for kwh in used]}
    totals = values_of(read(log("energy_kwh", *used)))["energy_kwh"]
    assert totals == [count - 1000 for count in counts]


def test_a_meter_that_is_reset_each_day_is_still_a_count():
    counts = [hour % 24 for hour in range(24 * 5)]
    assert values_of(read(log("energy_kwh", *counts, minutes=60))) == {"energy_kwh": counts}


@pytest.mark.parametrize("full", [255, 1000, 27648])
def test_a_valve_on_another_scale_is_refused_until_that_is_given(full):
    content = log("valve_percent", 0, 0.2 * full, 0.8 * full, full)
    assert refusal(content).members["parameter"] == "valve_full_scale"
    assert values_of(read(content, valve_full_scale=full)) == {"valve_percent": [0, 20, 80, 100]}


@pytest.mark.parametrize(
    ("signal", "cells", "states", "expected"),
    [
        ("on_off", (1, 2, 1), "1=off,2=on", [0, 1, 0]),
        ("on_off", ("Off", "Firing", "Off"), "firing=on", [0, 1, 0]),
        ("stage", ("Off", "Low", "High"), "low=1, high=2", [0, 1, 2]),
        ("hvac_mode", (1, 2, 3), "1=off,2=heat,3=cool", [0, 1, -1]),
    ],
)
def test_unknown_states_are_refused_until_they_are_named(signal, cells, states, expected):
    parameter = f"{signal}_states"
    assert refusal(log(signal, *cells)).members["parameter"] == parameter
    assert values_of(read(log(signal, *cells), **{parameter: states})) == {signal: expected}


def test_a_state_of_cooling_does_not_pass_for_heating():
    contents = read(log("action", "heating", "idle", "cooling"), on_off="action")
    assert values_of(contents) == {"on_off": [1, 0, 1], "hvac_mode": [1, 0, -1]}


def test_home_assistants_lines_keep_the_states_that_are_no_number():
    content = 'hp state="off",value=0 1737360000\nhp state="heat" 1737360300\n'
    assert values_of(read(content, on_off="value")) == {"on_off": [0, 1]}


@pytest.mark.parametrize(("style", "number"), [("0%", 0.45), ("0.0 %", 0.45), ('0"%"', 45)])
@pytest.mark.parametrize(("row", "column"), [(1, 1), (3, 2)])
def test_a_workbooks_cell_is_read_as_the_percentage_that_it_shows(style, number, row, column):
    book, content = openpyxl.Workbook(), io.BytesIO()
    cells = [("time", "valve_percent", "hvac_kw"), ("2025-01-20 08:00", number, 0.45)]
    for down, line in enumerate(cells):
        for right, value in enumerate(line):
            book.active.cell(row + down, column + right, value)
    book.active.cell(row + 1, column + 1).number_format = style
    book.save(content)
    assert values_of(read(content.getvalue())) == {"hvac_kw": [0.45], "valve_percent": [45]}


RECORDS = [
    {"end": "2025-01-20T08:15Z", "start": "2025-01-20T08:00Z", "zone_temp_c": 20.125, "x": nan},
    {"end": "2025-01-20T08:30Z", "start": "2025-01-20T08:15Z", "zone_temp_c": 18.7, "x": {"y": 1}},
]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("\n".join(map(json.dumps, RECORDS)), {}),
        ("\n".join('"' + json.dumps(r).replace('"', '""') + '"' for r in RECORDS), {}),
        (json.dumps(RECORDS), {}),
        (json.dumps({"device": "a", "data": RECORDS}, indent=2), {}),
        ("time zone_temp_c\n2025-01-20 08:00 20.125\n2025-01-20 08:15   18.70", {}),
        ("# Date Time zone_temp_c {C}\n1/20/2025 8:00 AM 20.125\n1/20/2025 8:15 AM 18.7", {}),
        ("time,zone_temp_c\n1737360000000,20.125\n1737360900000,18.70", {}),
        ("time,zone_temp_c\n45677.333333,20.125\n45677.34375,18.70", {}),
        ("t [min],zone_temp_c\n0,20.125\n15,18.7", {"start_time": "2025-01-20T08:00"}),
        ("Time;zone_temp_c\n28800;20,125\n29700;18,7", {"start_time": "2025-01-20"}),
        ("time,zone_temp_c\n20.01.2025 08:00 - 20.01.2025 08:15,20.125\n"
         "20.01.2025 08:15 - 20.01.2025 08:30,18.7", {}),
    ],
)  # fmt: skip
def test_other_formats_give_the_same_readings(content, options):
    assert rows_of(read(content, **options)) == [
        {"time": "2025-01-20T08:00:00Z", "zone_temp_c": 20.125},
        {"time": "2025-01-20T08:15:00Z", "zone_temp_c": 18.7},
    ]
    assert not options or refusal(content).members["parameter"] == "start_time"


@pytest.mark.parametrize(
    ("title", "hour"),
    [
        ("Time zone: UTC", "08"),
        ("Times are in GMT+2", "06"),
        ("Site,Time zone (hours from GMT)", "07"),
        ("Time zone (GMT),1", "07"),
    ],
)
def test_a_title_sets_the_time_zone_only_if_it_states_one(title, hour):
    contents = read(f"{title}\ntime,hvac_kw\n2025-01-20 08:00,1", "Europe/Berlin")
    assert rows_of(contents)[0]["time"][11:13] == hour


@pytest.mark.parametrize("header", ["Power W (C)", "Power [C]", "Power {W}"])
def test_a_letter_in_brackets_yields_to_the_given_unit(header):
    assert values_of(read(log(header, 500), hvac=header, hvac_unit="W")) == {"hvac_kw": [0.5]}


def test_one_refusal_names_every_option_that_is_missing():
    content = "time,a,b,c\n02/03/2025 08:00,20,3,2\n02/04/2025 08:00,20,3,1"
    error = refusal(content, zone_temp="a", hvac="b", on_off="c", solar="sun")
    needed = {"solar", "date_order", "zone_temp_unit", "hvac_unit", "on_off_states"}
    assert set(error.members["parameters"]) == needed
    assert all(parameter in error.detail for parameter in needed)
