"""Measures how fetched weather differs from the local sensors that models are fitted on.

The archive is matched to the sensor. The forecast is matched to the sensor, or where that has no
reading, to the matched archive. So a site with no sensor, or an old log, is covered too.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.database.connection import Database
from app.measurements.grid.traces import Trace
from app.measurements.readings import DAY_US, HOUR_US, to_us
from app.measurements.storage import blocks
from app.measurements.tables import ZoneBlock
from app.thermal.series import BoolArray, FloatArray
from app.zones.lookup import locked
from app.zones.past_weather import HourlyWeather, Origin, corrected, filled, load_weather
from app.zones.signals import SIGNALS, WEATHER_SIGNALS
from app.zones.tables import Site, Zone

# The default training window.
COMPARED_DAYS = 28
# Less than a day's cycle would mistake the time of day for a bias.
_FEWEST_HOURS = 24
# An hour of the day is judged with its two neighbours, so this is five days.
_FEWEST_FOR_AN_HOUR = 15
# Below this, a pyranometer's zero error and the horizon matter more than its scale.
_DAYLIGHT_W_M2 = 20
# Beyond this, the sensor is covered or broken and not merely biased.
_MOST_SOLAR_FACTOR = 5
# A sensor is stuck if it holds one value this long while the weather moves by this much.
_STUCK_HOURS = 6
_STUCK_CHANGE = {"outdoor_temp_c": 2, "solar_w_m2": 100}


def update_corrections(database: Database, site_id: int, zone_id: int | None = None) -> None:
    """Of the site, and of each of its zones with a sensor of its own, or just of `zone_id`."""
    of_site = Zone.site_id == site_id if zone_id is None else Zone.id == zone_id
    with database.read() as session:
        site = session.get(Site, site_id)
        zones = session.scalars(select(Zone).where(of_site).order_by(Zone.id)).all()
        with_sensor = set(
            session.scalars(
                select(ZoneBlock.place_id).where(
                    ZoneBlock.place_id.in_(select(Zone.id).where(of_site)),
                    ZoneBlock.stop_us == blocks.END_US,
                    ZoneBlock.signal.in_(WEATHER_SIGNALS),
                )
            )
        )
    places: list[Zone | Site] = [site, *zones] if site else []
    for place in places:
        needed = isinstance(place, Site) or place.id in with_sensor
        corrections = _corrections(database, site_id, place) if needed else {}
        if corrections != place.weather_corrections:
            kind: Any = type(place)
            with database.write() as session:
                if stored := session.scalar(locked(select(kind).where(kind.id == place.id))):
                    stored.weather_corrections = corrections


def estimate_correction(signal: str, reference: FloatArray, fetched: FloatArray) -> Any:
    """From hourly values of whole UTC days. None if they have too few hours in common."""
    paired = np.isfinite(reference + fetched) & ~_stuck(signal, reference, fetched)
    if signal == "solar_w_m2":
        paired &= fetched > _DAYLIGHT_W_M2
    if paired.sum() < _FEWEST_HOURS:
        return None
    if signal == "solar_w_m2":
        factor = float(reference[paired].sum() / fetched[paired].sum())
        return round(factor, 3) if 1 / _MOST_SOLAR_FACTOR <= factor <= _MOST_SOLAR_FACTOR else None
    # By hour of the day, since a sensor on a wall is warmed by the sun.
    errors_k, hours = (reference - fetched)[paired], np.flatnonzero(paired) % 24
    nearby_k = (errors_k[(hours - hour + 1) % 24 <= 2] for hour in range(24))
    return [
        round(float(np.median(each if len(each) >= _FEWEST_FOR_AN_HOUR else errors_k)), 2)
        for each in nearby_k
    ]


def _corrections(database: Database, site_id: int, place: Zone | Site) -> dict[str, Any]:
    now_us = to_us(utc_now())
    corrections: dict[str, Any] = {}
    for name in WEATHER_SIGNALS:
        with database.read() as session:
            last_us = _last_reading_us(session, place, name)
        if last_us is None and isinstance(place, Zone):
            continue
        found: dict[str, Any] = {}
        if last_us is not None:
            sensor, fetched = _compared(database, site_id, place, name, min(last_us, now_us))
            found["archive"] = estimate_correction(name, sensor, fetched["archive"][name])
        sensor, fetched = _compared(database, site_id, place, name, now_us)
        reference = sensor
        # An archive that could not be matched to a sensor must not outvote that sensor.
        if last_us is None or found["archive"] is not None:
            times_us, archive = fetched["archive"].times_us, fetched["archive"][name]
            reference = filled(sensor, corrected({name: found}, name, "archive", times_us, archive))
        found["forecast"] = estimate_correction(name, reference, fetched["forecast"][name])
        if last_us is not None:
            # Where only one could be matched to the sensor, it is the best guide to the other.
            found = dict.fromkeys(found, found["archive"] or found["forecast"]) | _known(found)
        if _known(found):
            corrections[name] = _known(found)
    return corrections


def _known(found: dict[str, Any]) -> dict[str, Any]:
    return {origin: value for origin, value in found.items() if value is not None}


def _last_reading_us(session: Session, place: Zone | Site, signal: str) -> int | None:
    table = blocks.table_of(place)
    last = select(table.last_us).filter_by(place_id=place.id, stop_us=blocks.END_US, signal=signal)
    return session.scalar(last)


def _compared(
    database: Database, site_id: int, place: Zone | Site, signal: str, until_us: int
) -> tuple[FloatArray, dict[Origin, HourlyWeather]]:
    """The sensor and the fetched weather on the same hours, over the days before `until_us`."""
    stop_day = until_us // DAY_US + 1
    fetched = load_weather(database, site_id, stop_day - COMPARED_DAYS, stop_day)
    times_us = fetched["archive"].times_us
    table = blocks.table_of(place)
    overlapping = table.stop_us > int(times_us[0]), table.start_us <= until_us
    statement = select(*blocks.columns(table)).filter_by(place_id=place.id, signal=signal)
    with database.read() as session:
        samples = blocks.unpack_all(session.execute(statement.where(*overlapping))).get(signal)
    if samples is None:
        return np.full(len(times_us), np.nan), fetched
    held = SIGNALS[signal].held
    trace = Trace.of(samples, until_us, on_change=signal in place.logged_on_change)
    if stamp := place.interval_means.get(signal):
        trace = trace.of_means(stamp, held=held)
    edges_us = np.append(times_us, times_us[-1] + HOUR_US)
    sensor = trace.held().means(edges_us)[:-1] if held else trace.sampled(times_us)
    return np.where(edges_us[1:] <= until_us, sensor, np.nan), fetched


def _stuck(signal: str, sensor: FloatArray, fetched: FloatArray) -> BoolArray:
    """Each run of one value in which, for some hours, the weather changes."""
    flat = np.ptp(sliding_window_view(sensor, _STUCK_HOURS), axis=1) == 0
    moving = np.ptp(sliding_window_view(fetched, _STUCK_HOURS), axis=1) > _STUCK_CHANGE[signal]
    runs = np.cumsum(np.diff(sensor, prepend=np.nan) != 0)
    return np.isin(runs, runs[np.flatnonzero(flat & moving)])
