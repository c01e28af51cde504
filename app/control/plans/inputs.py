"""What a zone's plan and a site's both load: prices, comfort limits, plant limits and usage."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
import orjson
from sqlalchemy import Text, bindparam, cast, select

from app.control.comfort_units import implausible_limits, suits_a_room
from app.control.horizon import Horizon, field_error
from app.control.plan_schemas import PlantSettings, SitePlanSettings
from app.control.plan_settings import check_capacity
from app.control.weekly import ComfortPeriod, TariffPeriod, comfort_limits_c, prices_per_kwh
from app.database.connection import Database
from app.database.lookup import Lookup
from app.errors import Conflict, Unavailable
from app.feeds.prices import dated_prices_per_kwh
from app.findings import Finding
from app.measurements.grid.loading import load_series
from app.measurements.readings import HOUR_US, MINUTE_US, from_us, to_us
from app.meters.logs import calendar_on, load_zone_logs
from app.planning.problem import Limits, Plant, distance_outside
from app.planning.profile import Calendar
from app.planning.solver import SolverFailure
from app.planning.usage import ZoneUsage, learn_usage
from app.thermal.series import FloatArray, IntArray
from app.versions.tables import Version
from app.zones.closed_periods import ClosedPeriods
from app.zones.profile import ZoneProfile
from app.zones.tables import Zone

_NOTICEABLE_K = 0.05
_USAGE_RENEWED_US = 6 * HOUR_US
_HISTORY_CHANGED = Lookup(select(Zone.history_changed_at).where(Zone.id == bindparam("id")))
_MODEL_FINDINGS = Lookup(
    select(cast(Version.findings, Text)).where(
        Version.zone_id == bindparam("zone_id"), Version.number == bindparam("number")
    )
)


def edges_us(horizon: Horizon) -> IntArray:
    step_us = round(horizon.step_minutes * MINUTE_US)
    return to_us(horizon.start) + step_us * np.arange(horizon.steps + 1)


def horizon_calendar(horizon: Horizon, closed: ClosedPeriods, timezone: str) -> Calendar:
    times_us = edges_us(horizon)
    return calendar_on(times_us[:-1], int(times_us[1] - times_us[0]), closed, timezone)


def electricity_prices(
    database: Database,
    site_id: int | None,
    tariff: Sequence[TariffPeriod] | None,
    horizon: Horizon,
    timezone: str,
) -> FloatArray:
    """Each step's dated price, or else the tariff's. NaN where there is neither."""
    dated = dated_prices_per_kwh(database, site_id, edges_us(horizon))
    if tariff is None:
        return dated
    return np.where(np.isnan(dated), prices_per_kwh(tariff, horizon, timezone), dated)


def scheduled_limits_c(
    zone: ZoneProfile, schedule: Sequence[ComfortPeriod], horizon: Horizon
) -> Limits:
    end = horizon.start + timedelta(minutes=horizon.step_minutes * (horizon.steps + 1))
    closed = zone.closed_periods.between(horizon.start, end)
    return comfort_limits_c(schedule, horizon, zone.timezone, closed)


def doubt_of_limits(
    database: Database, zone_id: int, heat_to_c: float, cool_to_c: float
) -> Finding | None:
    if suits_a_room(heat_to_c, cool_to_c):
        return None
    with database.read() as session:
        return implausible_limits(session, zone_id, heat_to_c, cool_to_c)


@dataclass(frozen=True)
class _UsageKey:
    zone_id: int
    until: datetime
    settings: str
    zone: ZoneProfile = field(compare=False)


def zone_usage(database: Database, zone: ZoneProfile, start: datetime) -> ZoneUsage | None:
    """Learnt anew every six hours of readings, and whenever the zone's past changes."""
    until_us = to_us(min(start, zone.newest_temperature_at or start))
    until = from_us(until_us - until_us % _USAGE_RENEWED_US)
    changed = _HISTORY_CHANGED.first(database, id=zone.id)
    settings = repr((changed, zone.heat, zone.timezone, zone.closed_periods, zone.excluded))
    return _learnt_usage(database, _UsageKey(zone.id, until, settings, zone))


@lru_cache(maxsize=1024)
def _learnt_usage(database: Database, key: _UsageKey) -> ZoneUsage | None:
    return learn_usage(load_zone_logs(database, key.zone, key.until))


def plant_of(
    database: Database,
    zone: ZoneProfile,
    settings: PlantSettings,
    usage: ZoneUsage | None,
    start: datetime,
    hvac_now_kw: float | None,
) -> Plant:
    """Capacities that are not set are those of the logs. Raises `InvalidInput`."""
    lowest_kw, highest_kw = settings.hvac_min_kw, settings.hvac_max_kw
    least_kw = settings.min_running_kw or 0.0
    if usage:
        # Means over a logging step understate a plant that cycles.
        logged_kw = map(abs, usage.hvac_range_kw)
        cooling_kw, heating_kw = (max(kw, least_kw * (kw > least_kw / 2)) for kw in logged_kw)
        if highest_kw is None:
            highest_kw = max(heating_kw, lowest_kw or 0.0)
        if lowest_kw is None:
            lowest_kw = min(0 - cooling_kw, highest_kw)
    if lowest_kw is None or highest_kw is None:
        raise field_error(
            "hvac_min_kw" if lowest_kw is None else "hvac_max_kw",
            "Required until a day of heat is logged. Send it, or save it with "
            "PUT /v1/zones/{zone}/plan-settings",
        )
    check_capacity(lowest_kw, highest_kw, least_kw)
    if settings.min_run_minutes and not least_kw:
        raise field_error(
            "min_running_kw", "Required with min_run_minutes: the least heat of the running plant"
        )
    running_minutes = math.inf
    if settings.min_run_minutes and hvac_now_kw:
        running_minutes = _running_minutes(database, zone, start, hvac_now_kw, least_kw)
    return Plant(
        lowest_kw,
        highest_kw,
        settings.max_ramp_kw_per_hour,
        least_kw,
        settings.min_run_minutes or 0.0,
        hvac_now_kw,
        running_minutes,
    )


def _running_minutes(
    database: Database, zone: ZoneProfile, start: datetime, now_kw: float, least_kw: float
) -> float:
    day = load_series(
        database,
        zone,
        days=1,
        until=start,
        step_minutes=1,
        end_on_temperature=False,
        apply_exclusions=False,
    )
    running = np.sign(now_kw) * day.hvac_kw[:-1] >= least_kw / 2
    return float(np.append(running[::-1], False).argmin())


def cops(zone: ZoneProfile, own: PlantSettings, site: SitePlanSettings) -> tuple[float, float]:
    """Of heating and of cooling: as set for plans, or in the zone's `heat`, or for the site."""
    heat = zone.heat
    heating = heat.cop if heat.mode != "cooling" else None
    cooling = heat.cooling_cop or (heat.cop if heat.mode in ("cooling", "logged") else None)
    return (
        own.heating_cop or heating or site.heating_cop or 1.0,
        own.cooling_cop or cooling or site.cooling_cop or 1.0,
    )


def vague_model_warnings(database: Database, zone: ZoneProfile, version: int) -> list[Finding]:
    """The gate's warning, if it found this version's response too uncertain to plan with."""
    row = _MODEL_FINDINGS.first(database, zone_id=zone.id, number=version)
    stored = orjson.loads(row[0]) if row else []
    return [Finding(**each) for each in stored if each["code"] == "response_too_vague"]


def heat_not_rated(zone: ZoneProfile) -> Conflict:
    return Conflict(
        "heat_not_rated",
        f"The zone's heat is known only as {zone.heat.unit}, so it cannot be priced. "
        f"Give `heat.{zone.heat.missing_rating}` with PUT /v1/zones/{{zone}}.",
    )


@contextmanager
def solver_failure_explained() -> Iterator[None]:
    try:
        yield
    except SolverFailure as failure:
        raise Unavailable(
            "plan_not_solved",
            f"The solver found no plan ({failure}). Leave the thermostats on their own schedule, "
            "and ask again with fewer steps.",
        ) from failure


def comfort_warnings(zone_temp_c: FloatArray, limits_c: Limits, horizon: Horizon) -> list[Finding]:
    outside_k = distance_outside(zone_temp_c, *limits_c)
    worst, kelvin_hours = int(outside_k.argmax()), float(outside_k.sum()) * horizon.step_h
    if outside_k[worst] <= _NOTICEABLE_K:
        return []
    shortfall = Finding(
        code="comfort_not_met",
        severity="warning",
        message=f"The plan leaves the comfort limits, by up to {outside_k[worst]:.1f} K "
        f"and {kelvin_hours:.2f} kelvin-hours in all.",
        remedy="Unless the zone starts outside them, check the plant's limits and any limit on "
        "power, or widen the comfort limits.",
        evidence={
            "discomfort_kelvin_hours": kelvin_hours,
            "worst_k": float(outside_k[worst]),
            "worst_at": horizon.ends[worst],
        },
    )
    return [shortfall]


def not_proven_best() -> Finding:
    return Finding(
        code="plan_not_optimal",
        severity="warning",
        message="The search over starts and stops ran out of time. This plan obeys every plant "
        "limit, and a cheaper one may exist.",
        remedy="Use longer steps or a shorter horizon, if that matters.",
    )
