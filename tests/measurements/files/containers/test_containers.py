import gzip
import io
import tracemalloc
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from app.measurements.files import limits
from tests.support.files import read, refusal, rows_of, values_of

TABLE = b"time,hvac_kw\n" + b"".join(b"2025-01-16 9:%02d,%d\n" % (k, k) for k in range(60))


def workbook(**sheets) -> bytes:
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def archive(*contents: bytes) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for number, content in enumerate(contents):
            packed.writestr(f"{number}.csv", content)
    return file.getvalue()


def sheet_of(day: int, value: float) -> list:
    times = (datetime.fromisoformat(f"2025-01-{day} 0{hour}:00") for hour in range(5))
    return [("time", "hvac_kw"), *((moment, value) for moment in times)]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Außenluft Süd"),
        ("cp1250", "Teplota kanceláře"),
        ("cp1251", "Температура"),
        ("cp932", "室内温度"),
        ("gbk", "房间温度"),
        ("cp850", "Büro"),
        ("utf-16-le", "Büro"),
        ("utf-32", "Büro"),
    ],
)
def test_the_encoding_is_found(encoding, name):
    content = f"time,{name} (°F)\n2025-01-16 9:00,68\n".encode(encoding)
    assert values_of(read(content, zone_temp=f"{name} (°F)")) == {"zone_temp_c": [20]}


def test_with_no_name_to_look_for_the_zone_or_the_parameter_gives_the_code_page():
    content = "time,Pokój ł\n16 paź 2025 9:00,20\n".encode("cp1250")
    for timezone, options in (("Europe/Warsaw", {}), ("UTC", {"encoding": "windows-1250"})):
        report = read(content, timezone, preview=True, **options).report
        assert (report.points[0].name, report.start.month) == ("Pokój ł", 10)


@pytest.mark.parametrize("pack", [gzip.compress, archive])
def test_a_packed_file_gives_the_same_readings(pack):
    assert rows_of(read(pack(TABLE))) == rows_of(read(TABLE))


@pytest.mark.parametrize(
    "content",
    [gzip.compress(TABLE)[:-30], archive(TABLE, TABLE), workbook()[:-99], b"\xd0\xcf\x11\xe0" * 9],
    ids=["cut gzip", "two files", "cut workbook", "xls"],
)
def test_what_cannot_be_opened_is_refused(content):
    assert refusal(content).code == "unreadable_file"


def test_a_workbooks_typed_cells_are_read_as_they_are():
    rows = [
        ("Date", "Time", "hvac_kw", "on_off"),
        (date(2025, 2, 4), time(0), 1.064, True),
        (date(2025, 2, 4), time(9, 9, 59, 998_000), "2,5", False),
    ]
    assert rows_of(read(gzip.compress(workbook(Notes=[("Site",)], Log=rows)))) == [
        {"time": "2025-02-04T00:00:00Z", "hvac_kw": 1.064, "on_off": 1},
        {"time": "2025-02-04T09:10:00Z", "hvac_kw": 2.5, "on_off": 0},
    ]


def test_sheets_are_joined_unless_they_cover_the_same_times():
    assert len(rows_of(read(workbook(Thu=sheet_of(16, 1), Fri=sheet_of(17, 2))))) == 10
    rooms = workbook(East=sheet_of(16, 1), West=sheet_of(16, 2))
    assert refusal(rooms).members["nearest"] == ["East!hvac_kw", "West!hvac_kw"]
    assert values_of(read(rooms, sheet="west")) == {"hvac_kw": [2] * 5}
    assert "East, West" in refusal(rooms, sheet="North").detail


@pytest.mark.parametrize(
    ("limit", "most", "content"),
    [
        ("MAX_FILE_BYTES", 100, TABLE),
        ("MAX_UNPACKED_BYTES", 1000, gzip.compress(TABLE)),
        ("MAX_UNPACKED_BYTES", 1000, archive(TABLE)),
        ("MAX_WORKBOOK_BYTES", 1000, workbook(Log=sheet_of(16, 1))),
        ("MAX_ROWS", 50, TABLE),
        ("MAX_OTHER_ROWS", 5, TABLE + b"what?\n" * 6),
        ("MAX_VALUES", 50, TABLE),
        ("MAX_COLUMNS", 1, TABLE),
        ("MAX_POINTS", 1, b"time,a,b\n2025-01-16 9:00,1,2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_kept(monkeypatch, limit, most, content):
    monkeypatch.setattr(limits, limit, most)
    error = refusal(content)
    assert (error.status_code, error.members["limit"]) == (413, most)


@pytest.mark.parametrize("pack", [gzip.compress, archive])
def test_a_file_that_packs_like_no_log_is_refused_before_it_is_parsed(pack):
    content = pack(b'{"time": "2025-01-16T09:00:00Z", "hvac_kw": 1}\n' * 750_000)
    error = refusal(content)
    assert (error.status_code, error.members["limit"]) == (413, 32 * 2**20)


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(file)
    assert refusal(file.getvalue()).members["limit"] == limits.MAX_SHEET_CELLS


@pytest.mark.parametrize("byte", [b"0", b"\n"])
def test_a_huge_packed_file_is_refused_without_being_held(byte):
    content = gzip.compress(byte * 2**20) * 2000
    tracemalloc.start()
    error = refusal(content)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (error.status_code, peak_bytes < 20 * 2**20) == (413, True)
