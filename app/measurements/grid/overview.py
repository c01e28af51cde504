"""A zone's signals over a long time, thinned for plotting."""

from datetime import datetime, timedelta

import numpy as np

from app.database.connection import Database
from app.measurements.grid.loading import load_series
from app.thermal.series import FloatArray
from app.zones.profile import ZoneProfile
from app.zones.signals import MAIN_SIGNALS

_HOURLY_BEYOND_DAYS = 800
_SETPOINTS = ("setpoint_c", "heating_setpoint_c", "cooling_setpoint_c")


def load_overview(
    database: Database, zone: ZoneProfile, start: datetime, end: datetime, points: int = 2000
) -> dict[str, tuple[FloatArray, FloatArray]]:
    """Unix times and values of each signal on its grid, with nothing excluded or set aside."""
    days = max((end - start) / timedelta(days=1), 0)
    series = load_series(
        database,
        zone,
        days=days,
        until=end,
        step_minutes=60 if days > _HOURLY_BEYOND_DAYS else None,
        end_on_temperature=False,
        apply_exclusions=False,
        screened=False,
    )
    signals = {name: getattr(series, name) for name in (*MAIN_SIGNALS, *_SETPOINTS)}
    return {
        name: thinned(series.times_s, values, points)
        for name, values in signals.items()
        if values is not None
    }


def thinned(times_s: FloatArray, values: FloatArray, points: int) -> tuple[FloatArray, FloatArray]:
    """About so many points: each stretch keeps its lowest, its highest, and a NaN if it has one."""
    if len(values) <= points:
        return times_s, values
    width = -(-2 * len(values) // points)
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    gaps = np.isnan(stretches)
    lowest = np.where(gaps, np.inf, stretches).argmin(axis=1)
    highest = np.where(gaps, -np.inf, stretches).argmax(axis=1)
    gap = np.where(gaps.any(axis=1), gaps.argmax(axis=1), lowest)
    kept = np.unique(np.stack([lowest, highest, gap]) + width * np.arange(len(stretches)))
    return times_s[kept], values[kept]
