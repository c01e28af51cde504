"""Loads what a meter model and a plan learn from: a site's meters, and its zones' past weeks."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np
from sqlalchemy import bindparam, select

from app.database.connection import Database
from app.database.lookup import Lookup
from app.measurements.grid.loading import load_series
from app.measurements.grid.traces import Trace
from app.measurements.readings import DAY_US, MINUTE_US, SECOND_US, from_us, to_us
from app.measurements.storage import blocks
from app.measurements.tables import SiteBlock
from app.planning.profile import Calendar
from app.planning.usage import LOG_DAYS, LOG_STEP_MINUTES
from app.thermal.series import FloatArray, IntArray, ZoneSeries
from app.zones.closed_periods import ClosedPeriods, closed_share
from app.zones.profile import ZoneProfile
from app.zones.signals import METER_SIGNALS, SIGNALS
from app.zones.tables import Site

_STEP_US = LOG_STEP_MINUTES * MINUTE_US
_BLOCKS = Lookup(
    select(*blocks.columns(SiteBlock)).where(
        SiteBlock.place_id == bindparam("site_id"),
        SiteBlock.stop_us > bindparam("start_us"),
        SiteBlock.start_us <= bindparam("until_us"),
    )
)


def log_grid_us(until: datetime) -> IntArray:
    """The quarter hours of the weeks that end at or just before `until`."""
    steps = LOG_DAYS * DAY_US // _STEP_US
    return (to_us(until) // _STEP_US + np.arange(-steps, 1)) * _STEP_US


def calendar_on(times_us: IntArray, step_us: int, closed: ClosedPeriods, timezone: str) -> Calendar:
    """Of the steps that begin at these times."""
    shares = closed_share(closed, np.append(times_us, times_us[-1] + step_us))
    return Calendar(int(times_us[0]) / SECOND_US, step_us / SECOND_US, shares, timezone)


def load_zone_logs(database: Database, zone: ZoneProfile, until: datetime) -> ZoneSeries:
    """On the last part of `log_grid_us`, or on all of it."""
    end = from_us(log_grid_us(until)[-1])
    series = load_series(
        database,
        zone,
        days=LOG_DAYS,
        until=end,
        step_minutes=LOG_STEP_MINUTES,
        end_on_temperature=False,
    )
    edges_us = to_us(end) + _STEP_US * np.arange(1 - len(series), 2)
    return replace(series, closed=closed_share(zone.closed_periods, edges_us))


def load_meters(
    database: Database, site: Site, grid_us: IntArray, names: Iterable[str] = METER_SIGNALS
) -> dict[str, FloatArray]:
    """Each logged meter's mean over the step that begins at each time. NaN is a gap."""
    start_us, until_us = int(grid_us[0]), int(grid_us[-1])
    rows = _BLOCKS.all(database, site_id=site.id, start_us=start_us, until_us=until_us)
    readings = blocks.unpack_all(rows).in_force(start_us, until_us)
    meters = {}
    for name in names:
        if name in readings:
            trace = Trace.of(readings[name], until_us, on_change=name in site.logged_on_change)
            if stamp := site.interval_means.get(name):
                trace = trace.of_means(stamp, held=SIGNALS[name].held)
            # The last step lies in the future.
            means = np.append(trace.held().means(grid_us)[:-1], np.nan)
            if np.isfinite(means).any():
                meters[name] = means
    return meters
