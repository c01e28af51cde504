"""A small building's export, in each of the layouts that a site import takes."""

import csv
import io
import zipfile
from datetime import datetime, timedelta

import openpyxl

from app.measurements.files import ImportOptions
from app.measurements.site_import.reading import KnownSite, SiteContents, read_site
from app.measurements.site_import.schemas import SiteMapping

ROWS = 24
BOXES = ("VAV-1", "VAV-2")


def times(day: int = 20) -> list[str]:
    start = datetime.fromisoformat(f"2025-01-{day}")
    return [(start + timedelta(minutes=15 * row)).isoformat() for row in range(ROWS)]


def ramp(first: float) -> list[float]:
    return [first + row % 4 / 2 for row in range(ROWS)]


POINTS = {
    ("VAV-1", "ZN-T (°C)"): ramp(20),
    ("VAV-1", "SA-F (m3/s)"): ramp(1),
    ("VAV-2", "ZN-T (°C)"): ramp(23),
    ("VAV-2", "SA-F (m3/s)"): ramp(3),
    ("AHU-1", "DA-T (°C)"): ramp(13),
    ("AHU-1", "OA-T (°C)"): ramp(-5),
}


def table(rows) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def wide(columns: dict, day: int = 20) -> str:
    return table([["time", *columns], *zip(times(day), *columns.values(), strict=True)])


def zipped(files: dict) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def by_place() -> dict[str, dict]:
    places = dict.fromkeys(place for place, _ in POINTS)
    return {place: {p: v for (own, p), v in POINTS.items() if own == place} for place in places}


def one_table(day: int = 20) -> str:
    return wide({f"{place}.{point}": values for (place, point), values in POINTS.items()}, day)


def file_for_each_point(day: int = 20) -> bytes:
    files = {}
    for (place, point), values in POINTS.items():
        name, unit = point.split()
        path = f"export 2025-01-{day}/{place}_{name}_202501{day}.csv"
        files[path] = wide({f"Value {unit}": values}, day)
    return zipped(files | {"readme.txt": "Trends", "__MACOSX/._x.csv": "\0", "plan.pdf": "%PDF"})


def workbook() -> bytes:
    book, content = openpyxl.Workbook(), io.BytesIO()
    for place, columns in by_place().items():
        sheet = book.create_sheet(place)
        for row in [["time", *columns], *zip(times(), *columns.values(), strict=True)]:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def _long(header: list[str], cells) -> str:
    rows = (
        [time, *cells(place, point), value]
        for (place, point), values in POINTS.items()
        for time, value in zip(times(), values, strict=True)
    )
    return table([["time", *header, "value"], *rows])


def _row_for_each_zone() -> str:
    names = list(dict.fromkeys(point for _, point in POINTS))
    rows = [
        [time, place, *(columns[name][row] if name in columns else "" for name in names)]
        for row, time in enumerate(times())
        for place, columns in by_place().items()
    ]
    return table([["time", "zone", *names], *rows])


def _in_two_parts() -> bytes:
    header, *rows = one_table().splitlines(keepends=True)
    return zipped({"a.csv": header + "".join(rows[:12]), "b.csv": header + "".join(rows[12:])})


LAYOUTS = {
    "wide": one_table,
    "long": lambda: _long(["point"], lambda place, point: [f"{place}/{point}"]),
    "long in two columns": lambda: _long(["device", "point"], lambda *names: names),
    "long with paths": lambda: _long(
        ["Name Path Reference", "Object Name"], lambda place, point: [f"N1/{place}.{point}", point]
    ),
    "row for each zone": _row_for_each_zone,
    "file for each zone": lambda: zipped({f"{n}.csv": wide(c) for n, c in by_place().items()}),
    "folder for each zone": lambda: zipped(
        {f"{place}/{p.split()[0]}.csv": wide({p: v}) for (place, p), v in POINTS.items()}
    ),
    "file for each point": file_for_each_point,
    "zips in a zip": lambda: zipped(
        {f"{n}.zip": zipped({"trend.csv": wide(c)}) for n, c in by_place().items()}
    ),
    "sheet for each zone": workbook,
    "in two parts": _in_two_parts,
}


def read(content, pattern="auto", *, preview=False, **options) -> SiteContents:
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    site = KnownSite("site", "UTC", SiteMapping(pattern=pattern))
    return read_site(file, site, ImportOptions(**options), preview=preview)
