"""A site's forecast on the steps of a prediction or plan. It is never extended."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
import orjson
from sqlalchemy import Text, bindparam, cast, select

from app.database.connection import Database
from app.database.lookup import Lookup, Row
from app.errors import InvalidInput
from app.feeds.forecasts import forecast_readings
from app.feeds.tables import Forecast
from app.measurements.grid.loading import load_readings
from app.measurements.grid.traces import ALWAYS_BRIDGED_US, LONGEST_USUAL_INTERVAL_US, Trace
from app.measurements.readings import HOUR_US, MINUTE_US, Readings, Samples, from_us, to_us
from app.thermal.series import FloatArray, IntArray
from app.zones.profile import ZoneProfile
from app.zones.signals import SIGNALS

_SAMPLES_IN_A_STEP = 6
_TWO_NEWEST = Lookup(
    select(Forecast.issued_us, cast(Forecast.signals, Text), Forecast.source)
    .where(Forecast.site_id == bindparam("site_id"), Forecast.issued_us <= bindparam("known_us"))
    .order_by(Forecast.issued_us.desc())
    .limit(2)
)


class _ForecastTrace(Trace):
    @property
    def bridged_us(self) -> int:
        """Forecasts thin out with lead time, so their usual interval says little."""
        return LONGEST_USUAL_INTERVAL_US


class _FetchedTrace(Trace):
    """A fetched forecast has every hour, so one that is missing is a gap."""

    usual_us = bridged_us = HOUR_US


def forecast_weather(
    database: Database,
    zone: ZoneProfile,
    signals: Iterable[str],
    *,
    start: datetime,
    step_minutes: float,
    steps: int,
    known_at: datetime,
) -> dict[str, FloatArray]:
    """Each signal's mean over each step, from the newest forecast issued by `known_at`."""
    names = list(signals)
    remedy = f"Give {' and '.join(names)} in the request"
    issues = _TWO_NEWEST.all(database, site_id=zone.site_id or 0, known_us=to_us(known_at))
    if not issues:
        why = "its site had no forecast by then" if zone.site_id else "it belongs to no site"
        raise InvalidInput(
            "forecast_missing",
            f"The zone's model needs the weather, and {why}. {remedy}, or post a site forecast.",
        )
    issued_at = from_us(issues[0][0])
    age_h = (known_at - issued_at) / timedelta(hours=1)
    if age_h > (zone.forecast_max_age_hours or 0):
        raise InvalidInput(
            "forecast_too_old",
            f"The site's forecast was issued {age_h:.1f} hours ago, and its limit is "
            f"{zone.forecast_max_age_hours}. {remedy}, or post a new forecast.",
            issued_at=issued_at,
        )

    edges_us = to_us(start) + round(step_minutes * MINUTE_US) * np.arange(steps + 1)
    newest = _readings(zone, issues[0])
    kind = _FetchedTrace if issues[0][2] else _ForecastTrace
    values = {}
    for name in names:
        samples = newest.get(name)
        if samples is None:
            raise InvalidInput(
                "forecast_missing",
                f"The zone's model needs {name}, which the site's forecast lacks. "
                f"{remedy}, or post a forecast that has it.",
            )
        if samples.times_us[0] > edges_us[0]:
            earlier = [_readings(zone, issue) for issue in issues[1:]]
            samples = _with_lead_in(database, zone, name, samples, earlier, int(edges_us[0]))
        trace = kind(samples, int(samples.times_us[-1]), on_change=False)
        values[name] = _step_means(name, trace, edges_us)
        if len(uncovered := np.flatnonzero(np.isnan(values[name]))):
            raise InvalidInput(
                "forecast_too_short",
                f"The site's forecast of {name} does not cover the step from "
                f"{from_us(edges_us[uncovered[0]]):%Y-%m-%dT%H:%M:%SZ}. "
                f"{remedy}, shorten the horizon, or post a forecast that covers it.",
                steps_covered=int(uncovered[0]),
            )
    return values


def _readings(zone: ZoneProfile, issue: Row) -> Readings:
    _, signals, source = issue
    return forecast_readings(orjson.loads(signals), source, zone.weather_corrections)


def _with_lead_in(
    database: Database,
    zone: ZoneProfile,
    name: str,
    samples: Samples,
    earlier: list[Readings],
    start_us: int,
) -> Samples:
    """Cover the time before a forecast begins with the previous forecast, or with a sensor."""
    first_us = int(samples.times_us[0])
    reach_us = ALWAYS_BRIDGED_US + int(np.diff(samples.times_us[:2]).sum())
    for readings in (*earlier, *load_readings(database, zone, start_us, start_us)):
        lead_in = readings.between(None, first_us).get(name)
        if (
            lead_in
            and lead_in.times_us[0] <= start_us
            and first_us - lead_in.times_us[-1] <= reach_us
        ):
            return lead_in.updated(samples)
    return samples


def _step_means(name: str, trace: Trace, edges_us: IntArray) -> FloatArray:
    """NaN for a step that the forecast does not cover."""
    samples, last_us = trace.samples, trace.until_us
    if SIGNALS[name].held:
        # The last value holds as long as the one before it did.
        last_us += min(int(np.diff(samples.times_us[-2:]).sum()), trace.bridged_us)
        means = np.maximum(trace.held().means(edges_us)[:-1], 0)
    else:
        shares = (np.arange(_SAMPLES_IN_A_STEP) + 0.5) / _SAMPLES_IN_A_STEP
        within_us = edges_us[:-1, None] + ((edges_us[1] - edges_us[0]) * shares).astype(np.int64)
        means = trace.sampled(within_us.ravel()).reshape(within_us.shape).mean(axis=1)
    return np.where((edges_us[:-1] < samples.times_us[0]) | (edges_us[1:] > last_us), np.nan, means)
