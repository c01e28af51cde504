"""The settings of a zone and its site that reading its data needs, in one cheap query.

Predictions wait on this query, so it bypasses the session that a `Zone` needs. Each field names
the columns that it is read from: to add one, add its line to `ZoneProfile`.
"""

# ruff: noqa: RUF009

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import orjson
from sqlalchemy import JSON, Text, bindparam, cast, select

from app.access.caller import Caller
from app.database.connection import Database
from app.database.lookup import Lookup
from app.errors import NotFound
from app.zones.closed_periods import ClosedPeriods
from app.zones.heat_source import HeatSource
from app.zones.lookup import Address
from app.zones.signals import IntervalMeans
from app.zones.tables import Site, Zone


def _from(*columns: Any, parse: Callable[..., Any] | None = None) -> Any:
    """A field that `parse` makes of the columns. JSON comes as text, so that it can key a cache."""
    selected = [cast(each, Text) if isinstance(each.type, JSON) else each for each in columns]
    return field(metadata={"columns": selected, "parse": parse})


def _list(text: str | None) -> Any:
    return orjson.loads(text or "[]")


def _dict(text: str | None) -> Any:
    return orjson.loads(text or "{}")


def stored_time(stored: str | datetime | None) -> datetime | None:
    """SQLite's driver gives UTC as text without an offset."""
    time = datetime.fromisoformat(stored) if isinstance(stored, str) else stored
    return time and (time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC))


def _periods(text: str) -> list[Any]:
    return [(stored_time(each["start"]), stored_time(each["end"])) for each in orjson.loads(text)]


@lru_cache(maxsize=1024)
def _heat_source(text: str) -> HeatSource:
    return HeatSource.model_validate_json(text)


@lru_cache(maxsize=1024)
def closed_periods_of(
    own: str, of_site: str | None, holidays: str | None, timezone: str
) -> ClosedPeriods:
    return ClosedPeriods.of(_list(own) + _list(of_site), holidays, timezone)


@lru_cache(maxsize=1024)
def _weather_corrections(own: str, of_site: str | None) -> Any:
    return _dict(of_site) | _dict(own)


@dataclass(frozen=True)
class ZoneProfile:
    """A snapshot. Fetch it anew for each request or run."""

    id: int = _from(Zone.id)
    name: str = _from(Zone.name)
    timezone: str = _from(Zone.timezone)
    site_id: int | None = _from(Zone.site_id)
    site_name: str | None = _from(Site.name)
    forecast_max_age_hours: int | None = _from(Site.forecast_max_age_hours)
    weather_source: str | None = _from(Site.weather_source)
    weather_corrections: Mapping[str, Any] = _from(
        Zone.weather_corrections, Site.weather_corrections, parse=_weather_corrections
    )
    plan_settings_json: str | None = _from(Zone.plan_settings)
    heat: HeatSource = _from(Zone.heat, parse=_heat_source)
    logged_on_change: list[str] = _from(Zone.logged_on_change, parse=_list)
    site_logged_on_change: list[str] = _from(Site.logged_on_change, parse=_list)
    interval_means: IntervalMeans = _from(Zone.interval_means, parse=_dict)
    site_interval_means: IntervalMeans = _from(Site.interval_means, parse=_dict)
    excluded: list[tuple[datetime, datetime]] = _from(Zone.exclusions, parse=_periods)
    closed_periods: ClosedPeriods = _from(
        Zone.closures, Site.closures, Site.holidays, Zone.timezone, parse=closed_periods_of
    )
    newest_temperature_at: datetime | None = _from(Zone.newest_temperature_at, parse=stored_time)
    temperature_lost_at: datetime | None = _from(Zone.temperature_lost_at, parse=stored_time)


_SOURCES = [each.metadata for each in fields(ZoneProfile)]
_COLUMNS = [column for source in _SOURCES for column in source["columns"]]
_SPANS = pairwise(accumulate((len(source["columns"]) for source in _SOURCES), initial=0))
_PARSERS = [(source["parse"], *span) for source, span in zip(_SOURCES, _SPANS, strict=True)]
_SELECT = (
    select(*(column.label(f"c{number}") for number, column in enumerate(_COLUMNS)))
    .select_from(Zone)
    .outerjoin(Site)
)
_BY_NAME = Lookup(_SELECT.where(Zone.name == bindparam("name")))
_BY_ID = Lookup(_SELECT.where(Zone.id == bindparam("id")))
_BY_SITE = Lookup(_SELECT.where(Zone.site_id == bindparam("site_id")).order_by(Zone.id))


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


def profiles_of_site(database: Database, site_id: int) -> list[ZoneProfile]:
    """In the order in which the zones were created."""
    return [_profile(row) for row in _BY_SITE.all(database, site_id=site_id)]


def _profile(row: Sequence[Any]) -> ZoneProfile:
    return ZoneProfile(
        *[parse(*row[first:stop]) if parse else row[first] for parse, first, stop in _PARSERS]
    )
