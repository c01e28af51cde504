"""What it takes to read a zone's data, found in one cheap query since predictions wait on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import orjson
from sqlalchemy import Text, bindparam, cast, select

from app.access.caller import Caller
from app.database.connection import Database
from app.database.lookup import Lookup
from app.errors import NotFound
from app.zones.heat_source import HeatSource
from app.zones.lookup import Address
from app.zones.signals import IntervalMeans
from app.zones.tables import Site, Zone

_COLUMNS = select(
    Zone.id,
    Zone.name,
    Zone.timezone,
    Zone.site_id,
    Site.name,
    Site.forecast_max_age_hours,
    cast(Zone.plan_settings, Text),
    cast(Zone.heat, Text),
    cast(Zone.logged_on_change, Text),
    cast(Site.logged_on_change, Text),
    cast(Zone.interval_means, Text),
    cast(Site.interval_means, Text),
    cast(Zone.exclusions, Text),
    Zone.newest_temperature_at,
).outerjoin(Site)
_BY_NAME = Lookup(_COLUMNS.where(Zone.name == bindparam("name")))
_BY_ID = Lookup(_COLUMNS.where(Zone.id == bindparam("id")))


@dataclass(frozen=True)
class ZoneProfile:
    """A snapshot. Fetch it anew for each request or run."""

    id: int
    name: str
    timezone: str
    site_id: int | None
    site_name: str | None
    forecast_max_age_hours: int | None
    plan_settings_json: str | None
    heat: HeatSource
    logged_on_change: list[str]
    site_logged_on_change: list[str]
    interval_means: IntervalMeans
    site_interval_means: IntervalMeans
    excluded: list[tuple[datetime, datetime]]
    newest_temperature_at: datetime | None


def find_profile(database: Database, caller: Caller, name: str) -> ZoneProfile:
    row = _BY_NAME.first(database, name=name)
    if row is None:
        raise Address(Zone, name).not_found()
    profile = _profile(row)
    caller.check_site(profile.site_name)
    return profile


def profile_by_id(database: Database, zone_id: int) -> ZoneProfile:
    row = _BY_ID.first(database, id=zone_id)
    if row is None:
        raise NotFound("zone_not_found", "The zone has been deleted.")
    return _profile(row)


def _profile(row: Sequence[Any]) -> ZoneProfile:
    *plain, heat, on_change, site_on_change, means, site_means, exclusions, newest = row
    return ZoneProfile(  # type: ignore[misc]
        *plain,
        heat=_heat_source(heat),
        logged_on_change=orjson.loads(on_change),
        site_logged_on_change=orjson.loads(site_on_change or "[]"),
        interval_means=orjson.loads(means),
        site_interval_means=orjson.loads(site_means or "{}"),
        excluded=[(_time(each["start"]), _time(each["end"])) for each in orjson.loads(exclusions)],
        newest_temperature_at=newest and _time(newest),
    )


@lru_cache(maxsize=1024)
def _heat_source(text: str) -> HeatSource:
    return HeatSource.model_validate_json(text)


def _time(stored: str | datetime) -> datetime:
    """SQLite's driver gives UTC as text without an offset."""
    time = datetime.fromisoformat(stored) if isinstance(stored, str) else stored
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
