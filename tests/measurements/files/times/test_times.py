import pytest

from app.measurements.files import SavedPoint
from tests.support.files import read, refusal, rows_of, skips_of


def table(*times, header="time", title=""):
    rows = "".join(f"{time};{20 + k / 10}\n" for k, time in enumerate(times))
    return f"{title}\n{header};zone_temp_c\n{rows}"


def utc(content, timezone="UTC", **options):
    """The times, in the order of their rows."""
    rows = sorted(rows_of(read(content, timezone, **options)), key=lambda row: row["zone_temp_c"])
    return [row["time"][:-1].removesuffix(":00") for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        "2025-01-16T14:30:00+01:00",
        "2025-01-16 19:00:00+0530",
        "2025-01-16T13:30:00.000Z",
        "2025-01-16T14:30+01:00[Europe/Berlin]",
        "20250116T133000Z",
        "20250116143000",
        "2025/1/16 下午2:30:00",
        "16/01/25 14:30",
        "1/16/2025 8:30 am GMT-5",
        "16-Jan-25 2:30:00 p. m. MEZ",
        "Thu Jan 16 14:30:00 CET 2025",
        "Donnerstag, 16. Jänner 2025 um 14:30 Uhr",
        "16 janv. 2025 à 14 h 30 min 00 s",
        "January 16th, 2025 at 8:30 AM EST",
        "45673.60416667",
        "1737034200",
        "1737034200000",
        "1737034200000000000",
    ],
)
def test_a_time_is_read_in_any_spelling(text):
    assert utc(table(text), "Europe/Berlin") == ["2025-01-16T13:30"]


def test_midnight_noon_and_fractions_of_a_second():
    times = ["1/16/2025", "1/16/2025 12:05 AM", "1/16/2025 12:05 PM", "1/16/2025 24:00"]
    assert utc(table(*times, "1/17/2025 0:00:01.25")) == [
        "2025-01-16T00:00",
        "2025-01-16T00:05",
        "2025-01-16T12:05",
        "2025-01-17T00:00",
        "2025-01-17T00:00:01.250000",
    ]


@pytest.mark.parametrize(("timezone", "month"), [("Europe/Warsaw", "07"), ("Europe/Zagreb", "06")])
def test_the_zone_decides_a_month_name_on_which_languages_disagree(timezone, month):
    assert utc(table("5 lip 2025 12:00"), timezone) == [f"2025-{month}-05T10:00"]


@pytest.mark.parametrize(
    "dates",
    [("02/04/2025", "03/04/2025"), ("13/01/2025", "01/14/2025"), ("25/01/16", "25/01/17")],
    ids=["either order", "both orders", "perhaps year first"],
)
def test_an_unclear_date_order_is_refused(dates):
    error = refusal(table(*(f"{date} 09:00" for date in dates)))
    assert (error.code, error.members["parameter"]) == ("unclear_date_order", "date_order")


def test_date_order_settles_it_unless_a_date_contradicts_it():
    assert utc(table("25/01/16 9:00"), date_order="ymd") == ["2025-01-16T09:00"]
    assert utc(table("2025-02-04 9:00"), date_order="dmy") == ["2025-02-04T09:00"]
    assert "13/04/2025" in refusal(table("13/04/2025 9:00"), date_order="mdy").detail


def test_one_telling_date_anywhere_settles_the_order():
    april = ["2025-04-02T09:00"]
    assert utc(table("02/04/2025 09:00", title="Period: 28/03/2025 - 02/04/2025")) == april
    other_point = "time,name,value\n02/04/2025 9:00,zone_temp_c,20\n13/04/2025 9:00,other,1"
    assert utc(other_point) == april
    day_count = "Date,Excel Time,Value\n2/4/2025 9:00,45749.375,20"
    assert utc(day_count, signal="zone_temp", zone_temp_unit="degC") == april
    assert utc(table("04/04/2025 09:00")) == ["2025-04-04T09:00"]


def test_a_saved_date_order_serves_only_its_own_point():
    saved = {"zone_temp_c": SavedPoint(name="Room", unit="degC", date_order="dmy")}
    assert utc("time,Room\n02/04/2025 9:00,20", saved=saved) == ["2025-04-02T09:00"]
    assert utc("time,Room\n02/14/2025 9:00,20", saved=saved) == ["2025-02-14T09:00"]
    assert refusal(table("02/04/2025 9:00"), saved=saved).code == "unclear_date_order"


def test_dates_that_a_spreadsheet_half_swapped_are_refused():
    content = table("2025-11-04 9:00", "2025-12-04 9:00", "13/04/2025 9:00")
    assert refusal(content).code == "mixed_dates"


@pytest.mark.parametrize(
    ("timezone", "text", "expected"),
    [
        ("America/Chicago", "2025-01-16 12:00 CST", "2025-01-16T18:00"),
        ("Asia/Shanghai", "2025-01-16 12:00 CST", "2025-01-16T04:00"),
        ("America/New_York", "2025-01-16 12:00 CST", "2025-01-16T18:00"),
        ("America/New_York", "2025-07-16 12:00 EST", "2025-07-16T17:00"),
        ("America/New_York", "2025-11-02 01:30 EST", "2025-11-02T06:30"),
        ("America/New_York", "2025-11-02 01:30 EDT", "2025-11-02T05:30"),
        ("Europe/Berlin", "2025-10-26 02:30 MEZ", "2025-10-26T01:30"),
        ("Europe/Dublin", "2025-07-16 12:00 IST", "2025-07-16T11:00"),
        ("Africa/Casablanca", "2025-01-16 12:00 WEST", "2025-01-16T11:00"),
        ("Africa/Casablanca", "2025-03-16 12:00 WET", "2025-03-16T12:00"),
        ("Asia/Riyadh", "2025-01-16 12:00 AST", "2025-01-16T09:00"),
        ("Asia/Dhaka", "2025-01-16 12:00 BST", "2025-01-16T06:00"),
        ("America/Sao_Paulo", "2025-01-16 12:00 BRT", "2025-01-16T15:00"),
    ],
)
def test_an_abbreviation_has_the_zones_own_meaning_first(timezone, text, expected):
    assert utc(table(text), timezone) == [expected]


def test_a_foreign_abbreviation_with_several_meanings_needs_file_timezone():
    content = table("2025-01-16 12:00 CST")
    assert refusal(content, "Europe/Berlin").members["parameter"] == "file_timezone"
    assert utc(content, "Europe/Berlin", file_timezone="America/Chicago") == ["2025-01-16T18:00"]


@pytest.mark.parametrize(
    ("says", "hour"),
    [
        ({"header": "Time (UTC)"}, "12"),
        ({"header": "Date Time, GMT-05:00"}, "17"),
        ({"title": "Time zone: Asia/Tokyo"}, "03"),
        ({"title": "Time zone: (UTC+01:00) Amsterdam, Berlin"}, "10"),
    ],
)
def test_a_file_may_state_its_time_zone(says, hour):
    assert utc(table("2025-07-16 12:00", **says), "Europe/Berlin") == [f"2025-07-16T{hour}:00"]


@pytest.mark.parametrize(
    ("local", "expected"),
    [
        ("1:30 2:00 2:30 2:00 2:30 3:00", "23:30 00:00 00:30 01:00 01:30 02:00"),
        ("3:00 2:30 2:00 2:30 2:00 1:30", "02:00 01:30 01:00 00:30 00:00 23:30"),
        ("1:00 2:00 2:00 3:00", "23:00 00:00 01:00 02:00"),
        ("1:30 2:00 2:00 2:30 2:30 3:00", "23:30 00:00 01:00 00:30 01:30 02:00"),
        ("1:00 1:30 2:00 2:30", "23:00 23:30 00:00 00:30"),
        ("2:00 2:30 3:00 3:30", "01:00 01:30 02:00 02:30"),
    ],
    ids=["oldest first", "newest first", "hourly", "sorted", "ends in it", "starts in it"],
)
def test_the_order_of_rows_tells_the_passes_of_the_repeated_hour(local, expected):
    times = utc(table(*(f"2025-10-26 {clock}" for clock in local.split())), "Europe/Berlin")
    assert [time[11:] for time in times] == expected.split()


def test_a_repeated_row_is_not_the_second_pass():
    clocks = ["1:30", "2:00", "2:00", "2:30", "2:00", "2:30", "3:00"]
    rows = "".join(f"2025-10-26 {clock},20\n" for clock in clocks)
    contents = read(f"time,zone_temp_c\n{rows}", "Europe/Berlin")
    assert (len(rows_of(contents)), skips_of(contents)) == (6, {"repeated_row": 1})


def test_times_that_cannot_be_placed_are_skipped_and_shown():
    clocks = ["4:00", "2:30", "0:30", "5:00", "1:00", "2:30", "6:00", "0:00", "7:00", "3:00"]
    odd = ["2025-03-30 2:30", "2025-02-31 9:00", "2025-10-26 25:00", "2199-01-01 9:00"]
    contents = read(table(*(f"2025-10-26 {clock}" for clock in clocks), *odd), "Europe/Berlin")
    assert len(rows_of(contents)) == 8
    assert skips_of(contents) == {
        "repeated_hour": 2,
        "skipped_hour": 1,
        "unreadable_time": 2,
        "impossible_time": 1,
    }


def test_a_file_with_many_unreadable_times_is_refused():
    content = table("2025-01-16 9:00", *(f"2025-01-16 9:0{k} in the evening" for k in range(5)))
    assert refusal(content).code == "unreadable_rows"
