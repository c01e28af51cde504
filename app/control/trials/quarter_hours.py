"""A site's and its zones' readings on quarter hours, the step at which demand is billed."""

from collections.abc import Collection

import numpy as np
from sqlalchemy import select

from app.database.connection import Database
from app.measurements.grid.loading import load_series
from app.measurements.grid.traces import LONGEST_USUAL_INTERVAL_US, Trace
from app.measurements.readings import DAY_US, MINUTE_US, from_us
from app.measurements.storage import blocks
from app.measurements.tables import SiteBlock
from app.thermal.series import FloatArray, IntArray
from app.zones.profile import ZoneProfile
from app.zones.signals import SIGNALS, WEATHER_SIGNALS
from app.zones.tables import Site

QUARTER_HOUR_US = 15 * MINUTE_US
# A meter that was read this shortly before the period should have been read during it too.
_RETIRED_AFTER_US = 30 * DAY_US


def site_means(database: Database, site: Site, edges_us: IntArray) -> dict[str, FloatArray]:
    """The mean over each step of every signal that the site logs. NaN marks a gap."""
    start_us, until_us = int(edges_us[0]), int(edges_us[-1]) + LONGEST_USUAL_INTERVAL_US
    overlapping = select(*blocks.columns(SiteBlock)).where(
        SiteBlock.place_id == site.id, SiteBlock.stop_us > start_us, SiteBlock.start_us <= until_us
    )
    with database.read() as session:
        readings = blocks.unpack_all(session.execute(overlapping).all())
    means = {}
    for name, samples in readings.in_force(start_us, until_us).items():
        on_change = name in site.logged_on_change
        if on_change or samples.times_us[-1] > start_us - _RETIRED_AFTER_US:
            trace = Trace.of(samples, until_us, on_change=on_change)
            if stamp := site.interval_means.get(name):
                trace = trace.of_means(stamp, held=SIGNALS[name].held)
            means[name] = trace.held().means(edges_us)[:-1]
    return means


def electric_meter(signals: Collection[str]) -> str | None:
    """The one that comes closest to what the site is billed for."""
    return next((n for n in ("building_electric_kw", "hvac_electric_kw") if n in signals), None)


def zone_series(database: Database, zone: ZoneProfile, edges_us: IntArray) -> dict[str, FloatArray]:
    """The zone's temperature at the end of each step, and its weather."""
    series = load_series(
        database,
        zone,
        days=int(edges_us[-1] - edges_us[0]) / DAY_US,
        until=from_us(edges_us[-1]),
        step_minutes=QUARTER_HOUR_US / MINUTE_US,
        end_on_temperature=False,
        apply_exclusions=False,
    )
    # A series begins with the zone's first reading, which may be later.
    missing = np.full(len(edges_us), np.nan)
    return {
        name: np.append(missing, values)[1 - len(edges_us) :]
        for name in ("zone_temp_c", *WEATHER_SIGNALS)
        if (values := getattr(series, name)) is not None
    }
