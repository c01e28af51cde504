import pytest
from hypothesis import given
from hypothesis import strategies as st
from influxdb_client import Point

from app.measurements.influx.line_protocol import MAX_LINE_CHARACTERS, BadLine, Line, parse_lines

NAMES = st.text(' ,="aé1#', min_size=1, max_size=6).map("x{}".format)
FINITE = st.floats(allow_nan=False, allow_infinity=False)
VALUES = FINITE | st.integers(-(2**53), 2**53) | st.booleans() | st.text(' ,="\\\na', max_size=8)


@given(
    measurement=NAMES,
    tags=st.dictionaries(NAMES, NAMES, max_size=3),
    fields=st.dictionaries(NAMES, VALUES, min_size=1, max_size=3),
    time=st.none() | st.integers(-(2**62), 2**62),
)
def test_what_the_official_client_writes_is_read_back(measurement, tags, fields, time):
    point = Point.from_dict(
        {"measurement": measurement, "tags": tags, "fields": fields, "time": time}
    )
    lines = list(parse_lines(f"# comment\r\n\n{point.to_line_protocol()}\r\n"))
    assert [(line.number, *line[2:]) for line in lines] == [(3, measurement, tags, fields, time)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("room", "no field"),
        ("room,name=East Wing t=1", "no field"),
        ("room,name t=1", "measurement"),
        ("room t=warm", "A field"),
        ("room t=NaN", "A field"),
        ("room t=1,", "A field"),
        ('room t="open', "A field"),
        ("room t=1 1.5", "timestamp"),
    ],
)
def test_a_malformed_line_says_why_and_leaves_the_next_alone(text, cause):
    bad, good = parse_lines(f"{text}\nroom t=2u 5")
    assert (bad.number, bad.text) == (1, text)
    assert cause in bad.reason
    assert (good.number, good.fields, good.timestamp) == (2, {"t": 2}, 5)


@given(st.text(' ,="\\\n\r#at1.i-e', max_size=60) | st.text(max_size=30))
def test_any_text_gives_lines_in_order(text):
    lines = list(parse_lines(text))
    assert all(
        isinstance(line, BadLine) or (isinstance(line, Line) and line.fields) for line in lines
    )
    assert [line.number for line in lines] == sorted({line.number for line in lines})


def test_an_overlong_line_is_malformed_and_is_not_read_in_part():
    bad, good = parse_lines(f"room t=1.{'0' * MAX_LINE_CHARACTERS}\nroom t=2")
    assert ("characters" in bad.reason, good.number) == (True, 2)
