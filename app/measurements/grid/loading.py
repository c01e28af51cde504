"""A stored zone's series: what training, predictions and the dashboard work on.

Nothing is cached, so a new reading is seen at once by every process. The cost depends on the
days asked for, and not on how much is stored.
"""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Select, bindparam, literal, select, union_all

from app.database.base import utc_now
from app.database.connection import Database
from app.database.lookup import Lookup
from app.findings import Finding
from app.measurements.grid.findings import reading_findings
from app.measurements.grid.resampling import to_series
from app.measurements.readings import DAY_US, SECOND_US, Readings, from_us, to_us
from app.measurements.storage import blocks
from app.measurements.tables import Block, SiteBlock, ZoneBlock
from app.thermal.series import FloatArray, ZoneSeries
from app.zones.closed_periods import closed_share
from app.zones.past_weather import with_past_weather
from app.zones.profile import ZoneProfile


def _overlapping(table: type[Block], place: str, is_site: int) -> Select[Any]:
    return select(*blocks.columns(table), literal(is_site)).where(
        table.place_id == bindparam(place),
        table.stop_us > bindparam("start_us"),
        table.start_us <= bindparam("until_us"),
    )


_WINDOW = Lookup(
    union_all(_overlapping(ZoneBlock, "zone_id", 0), _overlapping(SiteBlock, "site_id", 1))
)
_TEMPERATURES_AROUND = Lookup(
    select(*blocks.columns(ZoneBlock))
    .where(
        ZoneBlock.place_id == bindparam("zone_id"),
        ZoneBlock.signal == bindparam("signal"),
        ZoneBlock.stop_us > bindparam("until_us"),
    )
    .order_by(ZoneBlock.stop_us)
    .limit(1)
)


def load_series(
    database: Database,
    zone: ZoneProfile,
    *,
    days: float,
    until: datetime | None = None,
    step_minutes: float | None = None,
    end_on_temperature: bool = True,
    apply_exclusions: bool = True,
    screened: bool = True,
) -> ZoneSeries:
    """Up to `days` that end on the newest zone temperature at or before `until`.

    Without `end_on_temperature`, or where there is none, they end at `until` itself. No reading
    after the end is used. With no readings the series is one sample of NaN.
    """
    end = newest_temperature_at(database, zone, until) if end_on_temperature or not until else None
    until_us = to_us(end or until or utc_now())
    own, shared = load_readings(database, zone, until_us - round(days * DAY_US), until_us)
    excluded = zone.excluded if apply_exclusions else []
    series = to_series(
        own,
        zone.timezone,
        until_us=until_us,
        days=days,
        step_minutes=step_minutes,
        heat=zone.heat,
        logged_on_change=zone.logged_on_change,
        interval_means=zone.interval_means,
        site_readings=shared,
        site_logged_on_change=zone.site_logged_on_change,
        site_interval_means=zone.site_interval_means,
        excluded_us=[(to_us(start), to_us(stop)) for start, stop in excluded],
        end_exactly=not end_on_temperature,
        screened=screened,
    )
    series = with_past_weather(database, zone, series)
    closed = closed_steps(zone, round(series.start_s * SECOND_US), series.step_s, len(series))
    return series if closed is None else replace(series, closed=closed)


def closed_steps(zone: ZoneProfile, start_us: int, step_s: float, steps: int) -> FloatArray | None:
    """The share of each step in which the zone is closed, or None if it is open throughout."""
    if not zone.closed_periods:
        return None
    edges_us = start_us + round(step_s * SECOND_US) * np.arange(steps + 1)
    closed = closed_share(zone.closed_periods, edges_us)
    return closed if closed.any() else None


def series_findings(database: Database, zone: ZoneProfile, series: ZoneSeries) -> list[Finding]:
    """What the readings behind a series say about the zone's settings."""
    span_us = round(series.start_s * SECOND_US), round(series.end_s * SECOND_US)
    own, shared = load_readings(database, zone, *span_us)
    on_change = [*zone.logged_on_change, *(set(zone.site_logged_on_change) - own.keys())]
    findings = reading_findings(Readings(shared | own), heat=zone.heat, logged_on_change=on_change)
    if np.isnan(series.outdoor_temp_c).all():
        return findings
    # The site's weather feed can stand in for readings.
    fed = ("signal_missing", "outdoor_temp_c")
    return [each for each in findings if (each.code, each.evidence.get("signal")) != fed]


def newest_temperature_at(
    database: Database, zone: ZoneProfile, until: datetime | None = None
) -> datetime | None:
    """The time of the newest zone temperature that is not later than `until`."""
    newest = zone.newest_temperature_at
    if newest is None or until is None or newest <= until:
        return newest
    until_us = to_us(until)
    while row := _TEMPERATURES_AROUND.first(
        database, zone_id=zone.id, signal="zone_temp_c", until_us=until_us
    ):
        earlier = blocks.unpack([row]).between(None, until_us + 1)
        if known := earlier.known():
            return from_us(known.times_us[-1])
        if not earlier:
            break
        until_us = int(earlier.times_us[0]) - 1  # The whole block is an outage.
    return None


def load_readings(
    database: Database, zone: ZoneProfile, start_us: int, until_us: int
) -> tuple[Readings, Readings]:
    """The zone's and its site's, from those in force at `start_us` to `until_us` inclusive."""
    rows = _WINDOW.all(
        database, zone_id=zone.id, site_id=zone.site_id or 0, start_us=start_us, until_us=until_us
    )
    own = blocks.unpack_all(row for row in rows if not row[-1])
    shared = blocks.unpack_all(row for row in rows if row[-1])
    return own.in_force(start_us, until_us), shared.in_force(start_us, until_us)
