import contextlib
import csv
import gzip
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import AppError
from app.measurements.readings import to_us
from tests.measurements.files.layouts import LAYOUTS, Log, as_text
from tests.support.files import read

# Each with a time shortly before its clocks change, or before a month ends.
STARTS = [
    ("Europe/Berlin", "2025-10-25T23:00"),
    ("America/Chicago", "2025-03-09T06:00"),
    ("America/Santiago", "2025-04-06T01:00"),
    ("Australia/Lord_Howe", "2025-04-05T13:00"),
    ("Asia/Shanghai", "2024-12-31T14:00"),
    ("Asia/Kolkata", "2025-05-17T05:00"),
]
# Two spaces part the date from the time.
SPELLINGS = [
    ("en_US", "M/d/yy  h:mm:ss a", "mdy"),
    ("en_GB", "dd/MM/y  HH:mm", "dmy"),
    ("en_US", "dd-MMM-yy  h:mm:ss a", None),
    ("en_US", "EEE, MMMM d, y  h:mm a", None),
    ("de", "dd.MM.y  HH:mm:ss", "dmy"),
    ("es_CO", "d MMM y  h:mm:ss a", None),
    ("fr", "d MMM y  HH'h'mm", None),
    ("fi", "d.M.y  H.mm.ss", "dmy"),
    ("pt", "d 'de' MMM 'de' y  HH:mm", None),
    ("sv", "y-MM-dd  HH:mm", None),
    ("ru", "d MMMM y 'г.'  HH:mm:ss", None),
    ("ko", "y. M. d.  a h:mm:ss", None),
    ("ja", "y年M月d日  H:mm", None),
]


@st.composite
def exports(draw, layout):
    timezone, start = draw(st.sampled_from(STARTS))
    locale, pattern, order = draw(st.sampled_from(SPELLINGS))
    first, zone = datetime.fromisoformat(start).replace(tzinfo=UTC), ZoneInfo(timezone)
    bad = draw(st.sets(st.integers(0, 19), max_size=4))
    samples = [
        ((first + timedelta(minutes=15 * k)).astimezone(zone), None if k in bad else 60 + k / 4)
        for k in range(20)
    ]
    rows, options = layout(Log(samples, locale, pattern))
    text = as_text(
        rows,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"])),
        quoting=draw(st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])),
    )
    text = draw(st.sampled_from([str, str.upper, str.lower]))(text)
    try:
        content = text.encode(draw(st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))
    except UnicodeError:
        content = text.encode()
    return content, timezone, options | {"date_order": order}, samples


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=25)
@given(data=st.data())
def test_a_layout_gives_the_same_readings_however_it_is_spelled(layout, data):
    content, timezone, options, samples = data.draw(exports(layout))
    readings = read(content, timezone, **options).readings
    good = [(time, value) for time, value in samples if value is not None]
    assert list(readings) == ["zone_temp_c"]
    assert readings["zone_temp_c"].times_us.tolist() == [to_us(time) for time, _ in good]
    assert readings["zone_temp_c"].values == pytest.approx([(f - 32) / 1.8 for _, f in good])


def as_workbook(content: bytes) -> bytes:
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in content.decode("ascii", "ignore").replace("\0", "").splitlines():
        book.active.append(line.split(","))
    book.save(file)
    return file.getvalue()


PIECES = st.binary(max_size=4) | st.sampled_from(
    [b'"', b",", b";", b"\n", b"\r", b"{", b"}", b":", b"9" * 19, b"1e999", b"-", b"\xff\xfe"]
)


@settings(max_examples=150)
@given(
    export=st.sampled_from(LAYOUTS).flatmap(exports),
    pack=st.sampled_from([bytes, bytes, bytes, gzip.compress, as_workbook]),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 60), PIECES), min_size=1, max_size=6),
    preview=st.booleans(),
)
def test_a_damaged_file_gives_sound_readings_or_a_refusal(export, pack, edits, preview):
    content, timezone, options, _ = export
    content = pack(content)
    for share, length, piece in edits:
        position = int(share * len(content))
        content = content[:position] + piece + content[position + length :]
    with contextlib.suppress(AppError):
        contents = read(content, timezone, preview=preview, **({} if preview else options))
        assert contents.report.model_dump_json()
        for samples in contents.readings.values():
            assert (samples.times_us[1:] > samples.times_us[:-1]).all()
            assert (abs(samples.values) <= 60).all()
