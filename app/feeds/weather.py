"""The weather feed: renews the forecast and fills the past of each site with a `weather_source`."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import structlog
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.database.connection import Database
from app.feeds import open_meteo
from app.feeds.forecasts import store_forecast
from app.feeds.open_meteo import FeedError, Location
from app.feeds.weather_bias import COMPARED_DAYS, update_corrections
from app.feeds.weather_status import FeedState, Fetches
from app.jobs.periodic import Job
from app.measurements.readings import DAY_US, HOUR_US, Readings, Samples, from_us, to_us
from app.measurements.storage.storing import LATE_US
from app.measurements.tables import ZoneBlock
from app.settings import Settings
from app.thermal.series import IntArray
from app.zones.lookup import locked
from app.zones.past_weather import HourlyWeather, Origin, filled, load_weather, store_weather
from app.zones.signals import WEATHER_SIGNALS
from app.zones.tables import Site, Zone
from app.zones.zones import lock_members

log = structlog.get_logger()

_FORECAST_EVERY = timedelta(hours=1)
_ARCHIVE_EVERY = timedelta(days=1)
# The wait doubles with each failure in a row. The service counts calls by the minute.
_FIRST_WAIT = timedelta(seconds=5)
_FIRST_WAIT_AFTER_429 = timedelta(minutes=1)
_LONGEST_WAIT = timedelta(minutes=30)
# A day's plan must still be possible when the forecast is a day old.
_COMPLETE_HOURS = 48
# A prediction starts at the newest zone temperature, which may be some hours old.
_FORECAST_LEAD_IN_US = 6 * HOUR_US
# ERA5 lags by five days, so later gaps in the archive are no fault.
_ARCHIVE_LAG_DAYS = 7
_DAYS_IN_A_CALL = 366
_MOST_FILLED_DAYS = 3 * 366

# Open-Meteo allows one call at a time.
_ONE_AT_A_TIME = threading.Lock()


def weather_job(settings: Settings, database: Database) -> Job:
    return Job(
        name="weather",
        every_s=2,
        run=partial(refresh_due_sites, settings, database),
        has_work=lambda: bool(_due_sites(database)),
    )


def refresh_due_sites(
    settings: Settings, database: Database, stopping: threading.Event | None = None
) -> None:
    for site_id in _due_sites(database):
        if stopping and stopping.is_set():
            return
        if _refresh(settings, database, site_id) == "weather_rate_limited":
            return


def refresh_for_training(
    settings: Settings, database: Database, site_id: int | None, zone_id: int | None = None
) -> None:
    """Fetch what a run that follows an import needs. If that fails, the run goes on without."""
    if site_id is not None:
        _refresh(settings, database, site_id, zone_id)


def _due_sites(database: Database) -> list[int]:
    changed_at = select(func.max(Zone.history_changed_at)).where(Zone.site_id == Site.id)
    sites = select(
        Site.id, Site.weather_state, Site.forecast_max_age_hours, changed_at.scalar_subquery()
    ).where(Site.weather_source.is_not(None))
    with database.read() as session:
        rows = session.execute(sites.order_by(Site.id)).all()
    now, due = utc_now(), []
    for site_id, stored, max_age_hours, history_changed_at in rows:
        state = FeedState.model_validate(stored)
        if (
            _forecast_due(state.forecast, max_age_hours, now)
            or (state.archive.retry_at and state.archive.retry_at <= now)
            or (history_changed_at and history_changed_at > (state.checked_at or now))
        ):
            due.append(site_id)
    return due


def _forecast_due(forecast: Fetches, max_age_hours: int, now: datetime) -> bool:
    if forecast.retry_at:
        return forecast.retry_at <= now
    every = min(_FORECAST_EVERY, timedelta(hours=max_age_hours / 2))
    return forecast.succeeded_at is None or forecast.succeeded_at + every <= now


def _refresh(
    settings: Settings, database: Database, site_id: int, zone_id: int | None = None
) -> str | None:
    """Gives the code of a call that failed. One site's fault never reaches the caller."""
    try:
        # Most sites have no feed, and their runs must not wait for the lock.
        if _SiteFeed.load(settings, database, site_id) is None:
            return None
        with _ONE_AT_A_TIME:
            feed = _SiteFeed.load(settings, database, site_id)
            return feed.refresh(zone_id) if feed else None
    except _SiteChangedError:
        return None
    except Exception:
        log.exception("weather_refresh_failed", site_id=site_id)
        return None


class _SiteChangedError(Exception):
    """The site was deleted or moved, or its feed was turned off, during a call."""


@dataclass
class _SiteFeed:
    """One refresh of one site. No transaction is open during a call."""

    settings: Settings
    database: Database
    site: Site
    location: Location
    state: FeedState
    now: datetime

    @classmethod
    def load(cls, settings: Settings, database: Database, site_id: int) -> "_SiteFeed | None":
        with database.read() as session:
            site = session.get(Site, site_id)
        if site is None or (location := _location(site)) is None:
            return None
        state = FeedState.model_validate(site.weather_state)
        return cls(settings, database, site, location, state, utc_now())

    @property
    def today(self) -> int:
        return to_us(self.now) // DAY_US

    def refresh(self, zone_id: int | None) -> str | None:
        error_code = None
        if _forecast_due(self.state.forecast, self.site.forecast_max_age_hours, self.now):
            error_code = self._attempt("forecast", self._renew_forecast)
        if not self.state.archive.retry_at or self.state.archive.retry_at <= self.now:
            if len(days := self._days_to_ask()):
                error_code = self._attempt("archive", partial(self._fill_past, days)) or error_code
            else:
                self.state.archive = Fetches(succeeded_at=self.state.archive.succeeded_at)
        try:
            update_corrections(self.database, self.site.id, zone_id)
        finally:
            # A run checks only its own zone, and leaves the others to the periodic job.
            if zone_id is None:
                self.state.checked_at = self.now
            self.state.checked_at = self.state.checked_at or from_us(0)
            if (state := self.state.model_dump(mode="json")) != self.site.weather_state:
                with self.database.write() as session:
                    self._lock(session).weather_state = state
        return error_code

    def _attempt(self, origin: Origin, fetch: Callable[[], None]) -> str | None:
        before: Fetches = getattr(self.state, origin)
        try:
            fetch()
            after = Fetches(succeeded_at=self.now)
        except FeedError as error:
            first = _FIRST_WAIT_AFTER_429 if error.code == "weather_rate_limited" else _FIRST_WAIT
            after = Fetches(
                succeeded_at=before.succeeded_at,
                failures=before.failures + 1,
                error_code=error.code,
                error=str(error),
                retry_at=utc_now() + min(first * 2 ** min(before.failures, 20), _LONGEST_WAIT),
            )
            log.warning(
                "weather_fetch_failed", site=self.site.name, origin=origin, error=after.error
            )
        setattr(self.state, origin, after)
        return after.error_code

    def _renew_forecast(self) -> None:
        last = self.state.forecast.succeeded_at
        past_days = (self.now - last).days + 1 if last else COMPARED_DAYS
        past_days = min(past_days, open_meteo.MOST_PAST_DAYS)
        url = self.settings.weather_url
        weather = open_meteo.fetch_forecast(url, self.location, self.today, past_days)
        now_us, times_us = to_us(self.now), weather.times_us
        coming = weather.values[:, times_us > now_us - HOUR_US][:, :_COMPLETE_HOURS]
        missing_h = int(np.isnan(coming).any(axis=0).sum())
        max_age = timedelta(hours=self.site.forecast_max_age_hours)
        # A forecast with holes must not displace a whole one that can still be used.
        displaces = last is not None and self.now + _LONGEST_WAIT < last + max_age
        issue = None
        if not (missing_h and displaces) and np.isfinite(coming).any():
            known = np.isfinite(weather.values) & (times_us > now_us - _FORECAST_LEAD_IN_US)
            issue = Readings(
                (name, Samples(times_us[row], weather[name][row]))
                for name, row in zip(WEATHER_SIGNALS, known, strict=True)
                if row.any()
            )
        # Until the next call, the hours that pass are known only from this forecast.
        self._store("forecast", weather.until(to_us(self.now + max_age) + HOUR_US), issue)
        if missing_h:
            raise FeedError(
                "weather_incomplete",
                f"The weather service left out {missing_h} of the next {_COMPLETE_HOURS} hours.",
            )

    def _fill_past(self, days: IntArray) -> None:
        url, remaining = self.settings.weather_archive_url, days
        while len(remaining):
            # A long range counts as several calls, so one call never spans a long known period.
            near = np.diff(remaining, prepend=remaining[0]) <= COMPARED_DAYS
            count = int(np.cumprod(near & (remaining < remaining[0] + _DAYS_IN_A_CALL)).sum())
            first_day, last_day = int(remaining[0]), min(int(remaining[count - 1]) + 1, self.today)
            weather = open_meteo.fetch_archive(url, self.location, first_day, last_day)
            self._store("archive", weather.until(to_us(self.now)))
            remaining = remaining[count:]
        if len(missing := self._overdue(self._incomplete(days))):
            raise FeedError(
                "weather_incomplete",
                f"The weather service left out hours of {len(missing)} days, "
                f"the first on {from_us(missing[0] * DAY_US):%Y-%m-%d}.",
            )

    def _days_to_ask(self) -> IntArray:
        """The days of the zones' logs, and the latest weeks, that the archive has not yet given."""
        temperatures = ZoneBlock.place_id == Zone.id, ZoneBlock.signal == "zone_temp_c"
        first = select(ZoneBlock.first_us).where(*temperatures).order_by(ZoneBlock.stop_us).limit(1)
        logs = select(first.scalar_subquery(), Zone.newest_temperature_at)
        wanted = set(range(self.today - COMPARED_DAYS, self.today + 1))
        with self.database.read() as session:
            for first_us, newest in session.execute(logs.where(Zone.site_id == self.site.id)):
                if first_us and newest:
                    last_day = min((to_us(newest) + HOUR_US) // DAY_US, self.today)
                    first_day = max(first_us // DAY_US, last_day - _MOST_FILLED_DAYS)
                    wanted.update(range(first_day, last_day + 1))
        days = self._incomplete(np.array(sorted(wanted)))
        last = self.state.archive.succeeded_at
        daily = last is None or last + _ARCHIVE_EVERY <= self.now
        return days if daily else self._overdue(days)

    def _incomplete(self, days: IntArray) -> IntArray:
        stored = load_weather(self.database, self.site.id, int(days[0]), int(days[-1]) + 1)
        return days.compress(np.isnan(stored["archive"].by_day[days - days[0]]).any(axis=(1, 2)))

    def _overdue(self, days: IntArray) -> IntArray:
        return days[days < self.today - _ARCHIVE_LAG_DAYS]

    def _store(self, origin: Origin, new: HourlyWeather, issue: Readings | None = None) -> None:
        """What is new wins, but an unknown value erases none."""
        old = load_weather(self.database, self.site.id, new.first_day, new.stop_day)
        merged = HourlyWeather(new.first_day, filled(new.values, old[origin].values))
        unknown = np.isnan(filled(old["archive"].values, old["forecast"].values))
        added_us = new.times_us[(unknown & np.isfinite(new.values)).any(axis=0)]
        with self.database.write() as session:
            site = self._lock(session)
            store_weather(session, site.id, origin, merged)
            if issue:
                store_forecast(session, site.id, to_us(self.now), issue, source=site.weather_source)
            if len(added_us) and added_us[0] < to_us(self.now) - LATE_US:
                for zone in lock_members(session, site):
                    if zone.newest_temperature_at and zone.newest_temperature_at > from_us(
                        added_us[0]
                    ):
                        zone.note_changed_history()

    def _lock(self, session: Session) -> Site:
        site: Site | None = session.scalar(locked(select(Site).where(Site.id == self.site.id)))
        if site is None or _location(site) != self.location:
            raise _SiteChangedError
        return site


def _location(site: Site) -> Location | None:
    if site.weather_source is None or site.latitude is None or site.longitude is None:
        return None
    return site.latitude, site.longitude
