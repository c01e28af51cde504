"""A site's and its zones' readings on quarter hours, the step at which demand is billed."""

from collections.abc import Collection

import numpy as np

from app.database.connection import Database
from app.measurements.grid.loading import load_series
from app.measurements.grid.traces import LONGEST_USUAL_INTERVAL_US
from app.measurements.readings import DAY_US, MINUTE_US, from_us
from app.meters.logs import load_meters
from app.thermal.series import FloatArray, IntArray
from app.zones.profile import ZoneProfile
from app.zones.signals import SITE_SIGNALS, WEATHER_SIGNALS
from app.zones.tables import Site

QUARTER_HOUR_US = 15 * MINUTE_US
# A meter that was read this shortly before the period should have been read during it too.
_RETIRED_AFTER_US = 30 * DAY_US


def site_means(database: Database, site: Site, edges_us: IntArray) -> dict[str, FloatArray]:
    """The mean over each step of every signal that the site logs. NaN marks a gap."""
    before, after = (
        _RETIRED_AFTER_US // QUARTER_HOUR_US,
        LONGEST_USUAL_INTERVAL_US // QUARTER_HOUR_US,
    )
    # A mean may be stamped at the end of its interval, which can lie after the last step.
    grid_us = edges_us[0] + QUARTER_HOUR_US * np.arange(-before, len(edges_us) + after)
    signals = load_meters(database, site, grid_us, SITE_SIGNALS)
    return {name: means[before : before + len(edges_us) - 1] for name, means in signals.items()}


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
