"""The quick reading of numeric lines must agree with the general one, or decline."""

from contextlib import suppress

from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.measurements.influx.grouping import Grouped, group_any_lines, group_numeric_lines
from app.measurements.influx.line_protocol import NANOSECONDS

TICKS_NS = st.sampled_from(sorted(set(NANOSECONDS.values())))
NUMBERS = st.floats(allow_nan=False, allow_infinity=False).map(repr) | st.integers(
    -(2**63), 2**63
).map("{}i".format)
FIELDS = st.dictionaries(st.sampled_from(["t", "t2", "é"]), NUMBERS, min_size=1).map(
    lambda fields: ",".join(map("=".join, fields.items()))
)
SERIES = st.sampled_from(["m", "m,zone=1", r"m,zone=Büro\ 2\,a,site=x"])
LINES = st.builds("{} {} {}".format, SERIES, FIELDS, st.integers(0, 10**9))
TEXTS = st.lists(LINES, min_size=1, max_size=6).map("\n".join)
EDITS = st.lists(
    st.tuples(
        st.integers(0, 300), st.integers(0, 2), st.text(' ,=\\"\n\r\t#.-+0eiut[', max_size=2)
    ),
    min_size=1,
    max_size=2,
)


def plain(grouped: Grouped) -> tuple:
    groups = [
        (first, list(numbers), list(times_us), [list(column) for column in columns])
        for first, numbers, times_us, columns in grouped.groups
    ]
    return groups, grouped.malformed


@given(TEXTS, TICKS_NS)
def test_numeric_lines_take_the_quick_way(text, tick_ns):
    assert plain(group_numeric_lines(text, tick_ns)) == plain(group_any_lines(text, tick_ns, 7))


@settings(max_examples=300)
@given(TEXTS, EDITS)
@example("m t=1 1\nm t=1.5i 2", [])
@example("m t=1,t=2 1", [])
@example("m t=1 1\nm t=1=u=2 2", [])
@example("m t=1 1\nm t=1 99999999999999999999", [])
@example("m t=1 1\nm t=1 ", [])
@example("m t=1 1\nm  2\nm t=3 3", [])
def test_a_damaged_text_is_declined_or_read_alike(text, edits):
    for at, length, inserted in edits:
        at %= len(text) + 1
        text = text[:at] + inserted + text[at + length :]
    expected = plain(group_any_lines(text, 1000, 7))
    with suppress(ValueError, OverflowError):
        assert plain(group_numeric_lines(text, 1000)) == expected
