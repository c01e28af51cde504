"""The setpoints of this moment, from one query. Nothing is solved and nothing is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from hashlib import blake2b
from typing import Any
from zoneinfo import ZoneInfo

import orjson
from sqlalchemy import Select, Text, bindparam, cast, func, literal_column, select

from app.access.caller import Caller
from app.control.comfort_units import suits_a_room
from app.control.freshness import silent_from
from app.control.plan_settings import effective_settings
from app.control.setpoints.limits import WeeklyLimits, weekly_limits
from app.control.setpoints.schemas import Setpoints, SiteSetpoints
from app.control.setpoints.tables import ZoneSetpointsRow
from app.control.setpoints.trajectory import Reason, Trajectory, within_limits
from app.control.tables import SitePlanSettingsRow
from app.control.trials.tables import BASELINE, Trial
from app.database.base import utc_now
from app.database.connection import Database
from app.database.lookup import Lookup
from app.zones.closed_periods import ClosedPeriods, local_midnight
from app.zones.lookup import Address
from app.zones.profile import closed_periods_of, stored_time
from app.zones.tables import Site, Zone

LONGEST_VALIDITY_S = 30 * 60
STALE_AFTER = timedelta(minutes=90)

REPLANNING_OFF = Reason(
    "replanning_off",
    "Nothing plans this zone. Put it in a site, and save `replan_every_minutes` with "
    "PUT /v1/sites/{site}/plan-settings.",
)
TRIAL_BASELINE = Reason("trial_baseline", "A trial gives today to the building's own schedule.")
NO_COMFORT_SCHEDULE = Reason(
    "no_comfort_schedule",
    "The zone has no comfort limits. Save a `comfort_schedule` in its or its site's plan settings.",
)
STALE_READINGS = Reason(
    "stale_readings", "The zone has no recent temperature. Check the sensor and what sends it."
)
NOT_PLANNED_YET = Reason(
    "not_planned_yet",
    "No plan has been made for the present settings yet. If none comes within a minute, check "
    "that a server runs with its scheduler on.",
)
PLAN_EXPIRED = Reason(
    "plan_expired", "The last plan has expired. Check that a server runs with its scheduler on."
)

# A bound separator would have to be rendered at each call, which a `Lookup` does not do.
_COMMA: Any = literal_column("','")
# A local date is within a day of UTC's.
_TRIALS_AROUND = (
    select(func.aggregate_strings(cast(Trial.first_day, Text) + " " + Trial.arms, _COMMA))
    .where(Trial.site_id == Zone.site_id, Trial.stop_day + 1 >= bindparam("day"))
    .where(Trial.first_day - 2 <= bindparam("day"))
    .scalar_subquery()
)
_COLUMNS = (
    Zone.id,
    Zone.name,
    Site.name,
    SitePlanSettingsRow.replan_every_minutes,
    Zone.newest_temperature_at,
    Zone.temperature_lost_at,
    cast(Zone.logged_on_change, Text),
    _TRIALS_AROUND,
    cast(ZoneSetpointsRow.trajectory, Text),
    cast(ZoneSetpointsRow.following, Text),
    # The settings that a trajectory depends on.
    Zone.site_id,
    Zone.timezone,
    cast(Zone.plan_settings, Text),
    cast(SitePlanSettingsRow.settings, Text),
    cast(Zone.closures, Text),
    cast(Site.closures, Text),
    Site.holidays,
)
ZONE_STATES: Select[*tuple[Any, ...]] = (
    select(*(column.label(f"c{number}") for number, column in enumerate(_COLUMNS)))
    .select_from(Zone)
    .outerjoin(Site)
    .outerjoin(SitePlanSettingsRow, SitePlanSettingsRow.site_id == Zone.site_id)
    .outerjoin(ZoneSetpointsRow, ZoneSetpointsRow.zone_id == Zone.id)
)
"""Rows for `ZoneState.of`. It takes the parameter `day`: the ordinal of today's date in UTC."""

_OF_ZONE = Lookup(ZONE_STATES.where(Zone.name == bindparam("name")))
_OF_SITE = Lookup(ZONE_STATES.where(Site.name == bindparam("name")).order_by(Zone.id))
_SITE = Lookup(select(Site.id).where(Site.name == bindparam("name")))


@dataclass(frozen=True)
class ControlSettings:
    digest: str
    timezone: str
    limits: WeeklyLimits | None
    closed: ClosedPeriods
    max_nudge_k: float


@dataclass(frozen=True, slots=True)
class ZoneState:
    id: int
    name: str
    site: str | None
    replan_every_minutes: int | None
    stale_at: datetime | None
    baseline_dates: frozenset[date]
    trajectory: Trajectory | None
    following_json: str | None
    settings: ControlSettings

    @classmethod
    def of(cls, row: Sequence[Any]) -> "ZoneState":
        zone_id, name, site, every, newest, lost, logged, trials, trajectory, following = row[:10]
        on_change = '"zone_temp_c"' in logged
        stale_at = None
        if reading_at := stored_time(newest):
            stale_at = silent_from(
                reading_at, stored_time(lost), on_change=on_change, patience=STALE_AFTER
            )
        return cls(
            zone_id,
            name,
            site,
            every,
            stale_at,
            _baseline_dates(trials),
            trajectory and Trajectory(**orjson.loads(trajectory)),
            following,
            _settings(*row[10:]),
        )

    def reason_not_to_plan(self, now: datetime) -> Reason | None:
        if self.replan_every_minutes is None:
            return REPLANNING_OFF
        if self.is_baseline_day(now):
            return TRIAL_BASELINE
        if self.settings.limits is None:
            return NO_COMFORT_SCHEDULE
        return STALE_READINGS if self.stale_at is None or now > self.stale_at else None

    def is_baseline_day(self, now: datetime) -> bool:
        return bool(self.baseline_dates) and self._date(now) in self.baseline_dates

    def next_change_of_arm(self, now: datetime) -> datetime | None:
        """The coming midnight, if a trial changes the control then."""
        if not self.baseline_dates:
            return None
        tomorrow = self._date(now) + timedelta(1)
        changes = (tomorrow in self.baseline_dates) != self.is_baseline_day(now)
        return local_midnight(tomorrow, self.settings.timezone) if changes else None

    def _date(self, now: datetime) -> date:
        return now.astimezone(ZoneInfo(self.settings.timezone)).date()


def zone_setpoints(database: Database, caller: Caller, name: str) -> Setpoints:
    now = utc_now()
    row = _OF_ZONE.first(database, name=name, day=now.toordinal())
    if row is None:
        raise Address(Zone, name).not_found()
    zone = ZoneState.of(row)
    caller.check_site(zone.site)
    return setpoints_at(zone, now)


def site_setpoints(database: Database, caller: Caller, name: str) -> SiteSetpoints:
    now = utc_now()
    zones = site_states(database, name, now)
    if not zones and not _SITE.first(database, name=name):
        raise Address(Site, name).not_found()
    caller.check_site(name)
    return SiteSetpoints(zones={zone.name: setpoints_at(zone, now) for zone in zones})


def site_states(database: Database, name: str, now: datetime) -> list[ZoneState]:
    return [ZoneState.of(row) for row in _OF_SITE.all(database, name=name, day=now.toordinal())]


def setpoints_at(zone: ZoneState, now: datetime) -> Setpoints:
    """The limits are applied here, last, so that no plan or nudge can lead outside them."""
    time_s, settings, trajectory = now.timestamp(), zone.settings, zone.trajectory
    reason = zone.reason_not_to_plan(now) or _reason_not_to_use(trajectory, settings, time_s)
    heating_c = cooling_c = plan_id = None
    until_s, nudge_k = time_s + LONGEST_VALIDITY_S, 0.0
    if settings.limits:
        limits_c, until_s = settings.limits.at(
            time_s, LONGEST_VALIDITY_S, settings.timezone, settings.closed
        )
        heating_c, cooling_c = limits_c
        if trajectory and not reason:
            reason = Reason(*trajectory.reason) if trajectory.reason else None
            plan_id = trajectory.plan_id
            # Without a plan there is no warm-up, so only the hours of comfort are nudged.
            if not reason or cooling_c - heating_c == settings.limits.narrowest_k:
                nudge_k = trajectory.nudge_k(time_s)
            planned_c = trajectory.planned_c(time_s) or limits_c
            heating_c, cooling_c, nudge_k = within_limits(planned_c, limits_c, nudge_k)
            until_s = min(until_s, trajectory.until_s)
        # A poll reads no logs, so only a plan or a nudge shows that such limits were checked.
        if reason and not nudge_k and not suits_a_room(*settings.limits.strictest_c):
            heating_c = cooling_c = None
    if change := zone.next_change_of_arm(now):
        until_s = min(until_s, change.timestamp())
    return Setpoints(
        source="schedule" if reason else "plan",
        heating_setpoint_c=heating_c,
        cooling_setpoint_c=cooling_c,
        valid_until=datetime.fromtimestamp(int(until_s), UTC),
        nudge_k=nudge_k,
        reason=reason.code if reason else None,
        detail=reason.detail if reason else None,
        plan_id=plan_id,
    )


def _reason_not_to_use(
    trajectory: Trajectory | None, settings: ControlSettings, time_s: float
) -> Reason | None:
    if trajectory is None or trajectory.settings_digest != settings.digest:
        return NOT_PLANNED_YET
    if trajectory.reason and trajectory.reason[0] in _CHECKED_AT_EACH_POLL:
        return NOT_PLANNED_YET
    return PLAN_EXPIRED if time_s >= trajectory.until_s else None


_CHECKED_AT_EACH_POLL = {each.code for each in (REPLANNING_OFF, TRIAL_BASELINE, STALE_READINGS)}


@lru_cache(maxsize=1024)
def _settings(
    site_id: int | None,
    timezone: str,
    own: str | None,
    of_site: str | None,
    closures: str,
    site_closures: str | None,
    holidays: str | None,
) -> ControlSettings:
    stored = site_id, timezone, own, of_site, closures, site_closures, holidays
    return ControlSettings(
        blake2b(orjson.dumps(stored), digest_size=12).hexdigest(),
        timezone,
        weekly_limits(own, of_site),
        closed_periods_of(closures, site_closures, holidays, timezone),
        effective_settings(own, of_site).max_nudge_k or 0.0,
    )


@lru_cache(maxsize=1024)
def _baseline_dates(trials: str | None) -> frozenset[date]:
    return frozenset(
        date.fromordinal(int(first_day) + day)
        for first_day, _, arms in (trial.partition(" ") for trial in (trials or "").split(","))
        for day, arm in enumerate(arms)
        if arm == BASELINE
    )
