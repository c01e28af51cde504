"""Gives stored readings back as they came: in pages, as CSV, or counted."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import orjson
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.database.connection import Database
from app.measurements.readings import Readings, from_us, to_us
from app.measurements.schemas import LoggedSignal, MeasurementQuery, Period, Selection
from app.measurements.storage import blocks
from app.thermal.series import IntArray
from app.zones.signals import MAIN_SIGNALS, SIGNALS, WEATHER_SIGNALS
from app.zones.tables import Site, Zone

_BLOCKS_IN_A_PART = 100
# Outside every signal's range. orjson would write NaN as it writes an absent value.
_STANDS_FOR_UNAVAILABLE = -1e300


def bounds_us(period: Period) -> tuple[int, int]:
    start_us = to_us(period.start) if period.start else blocks.BEGINNING_US
    return start_us, to_us(period.end) if period.end else blocks.END_US


def logged_signals(session: Session, place: Zone | Site) -> list[LoggedSignal]:
    table = blocks.table_of(place)
    totals = func.sum(table.count), func.min(table.first_us), func.max(table.last_us)
    statement = select(table.signal, *totals).filter_by(place_id=place.id).group_by(table.signal)
    logged = {
        signal: LoggedSignal(signal=signal, count=count, first=from_us(first), last=from_us(last))
        for signal, count, first, last in session.execute(statement)
    }
    return [logged[name] for name in SIGNALS if name in logged]


def measurement_page(
    database: Database, place: Zone | Site, query: MeasurementQuery
) -> dict[str, Any]:
    """A `MeasurementPage`, built without the cost of validating it."""
    start_us, stop_us = bounds_us(query)
    always = dict.fromkeys(MAIN_SIGNALS if isinstance(place, Zone) else WEATHER_SIGNALS)
    rows: list[dict[str, Any]] = []
    for part in _parts(database, place, max(start_us, int(query.cursor or 0)), stop_us):
        times_us, columns = part.known().table()
        wanted = query.limit - len(rows)
        added = [{"time": time, **always} for time in _iso_times(times_us[:wanted])]
        for name, values in columns.items():
            known = np.flatnonzero(~np.isnan(values[:wanted]))
            for index, value in zip(known.tolist(), values[known].tolist(), strict=True):
                added[index][name] = value
        rows += added
        if len(times_us) > wanted:
            return {"measurements": rows, "next": str(times_us[wanted])}
    return {"measurements": rows, "next": None}


def csv_chunks(database: Database, place: Zone | Site, selection: Selection) -> Iterator[bytes]:
    """A file that imports again unchanged. Its header is read at once, and the rest on demand."""
    with database.read() as session:
        logged = [each.signal for each in logged_signals(session, place)]
    names = list(dict.fromkeys(selection.signal)) or logged or list(MAIN_SIGNALS)

    def chunks() -> Iterator[bytes]:
        yield ",".join(["time", *names]).encode() + b"\n"
        for part in _parts(database, place, *bounds_us(selection)):
            yield _csv_rows(Readings({name: part[name] for name in names if name in part}), names)

    return chunks()


def _csv_rows(readings: Readings, names: Collection[str]) -> bytes:
    times_us, columns = readings.table()
    if not len(times_us):
        return b""
    absent = np.full(len(times_us), np.nan)
    values = np.column_stack([columns.get(name, absent) for name in names])
    for column, name in enumerate(names):
        if name in readings:
            ended_us = readings[name].times_us[np.isnan(readings[name].values)]
            values[times_us.searchsorted(ended_us), column] = _STANDS_FOR_UNAVAILABLE
    # orjson writes the shortest digits that give the same float back, and writes them quickly.
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    text = text.replace(orjson.dumps(_STANDS_FOR_UNAVAILABLE).decode(), "unavailable")
    cells = text[2:-2].replace("null", "").split("],[")
    lines = (f"{time},{row}\n" for time, row in zip(_iso_times(times_us), cells, strict=True))
    return "".join(lines).encode()


def _parts(
    database: Database, place: Zone | Site, start_us: int, stop_us: int
) -> Iterator[Readings]:
    """Consecutive stretches of bounded size. No connection is held between them."""
    table = blocks.table_of(place)
    while start_us < stop_us:
        ahead = table.place_id == place.id, table.stop_us > start_us
        edges = select(table.stop_us).where(*ahead).order_by(table.stop_us)
        with database.read() as session:
            cut_us = min(
                session.scalar(edges.offset(_BLOCKS_IN_A_PART).limit(1)) or stop_us, stop_us
            )
            statement = select(*blocks.columns(table)).where(*ahead, table.start_us < cut_us)
            rows = session.execute(statement).all()
        yield blocks.unpack_all(rows).between(start_us, cut_us)
        start_us = cut_us


def _iso_times(times_us: IntArray) -> list[str]:
    texts = np.datetime_as_string(times_us.astype("datetime64[us]")).tolist()
    return [text.removesuffix(".000000") + "Z" for text in texts]
