"""From what is known of a zone to its state, and the reason for it."""

from datetime import datetime, timedelta

from app.control.freshness import sensor_unavailable, silent_from
from app.monitoring.live_errors import shows_drift
from app.monitoring.schemas import Health, LastTraining, LiveErrors
from app.versions.heat_change import heat_changed

_RECENT = timedelta(hours=3)


def diagnose(
    *,
    now: datetime,
    reading_at: datetime | None,
    lost_at: datetime | None,
    logged_on_change: bool,
    version: int | None,
    last_training: LastTraining | None,
    live: LiveErrors | None,
    withheld: bool = False,
) -> tuple[Health, str]:
    """`reading_at` is the newest zone temperature's time, and `lost_at` an outage's after it."""
    if reading_at is None and version is None:
        return "learning", "No zone temperature has arrived yet. Send readings, or upload a file."
    if reading_at is None:
        return "no_recent_data", "No zone temperature is stored. Send readings, or upload a file."
    if now > silent_from(reading_at, lost_at, on_change=logged_on_change, patience=_RECENT):
        if lost_at and lost_at < now:
            lost = sensor_unavailable(lost_at, now)
            return "no_recent_data", f"{lost.message} {lost.remedy}"
        return "no_recent_data", (
            f"The newest zone temperature is {duration(now - reading_at)} old. "
            "Old readings can train a model, but a controller needs live readings."
        )
    why = last_training and last_training.reason
    if version is None:
        return "learning", f"There is no model yet. {why or 'No run has ended so far.'}"
    if withheld:
        changed = heat_changed(version)
        return "learning", f"{changed.message} {changed.remedy}"
    if live and live.missing_signals:
        names = " and ".join(live.missing_signals)
        return "no_recent_data", f"Temperatures arrive, but {names} stopped. Check what sends it."
    if live and live.drifting:
        return "drifting", _drift_reason(live)
    reason = f"Version {version} has too few newer readings to be scored yet."
    if live and live.horizons:
        reason = f"Version {version} shows no drift on readings that it was not fitted on."
    return "healthy", f"{reason} The last run made no version. {why}" if why else reason


def duration(span: timedelta) -> str:
    """A rough length of time, in the largest unit that keeps it above one."""
    minutes = span.total_seconds() / 60
    if minutes < 90:
        return f"{max(0, round(minutes))} min"
    if minutes < 48 * 60:
        return f"{round(minutes / 60)} h"
    days = minutes / 1440
    return f"{round(days)} days" if days < 730 else f"{days / 365.25:.0f} years"


def _drift_reason(live: LiveErrors) -> str:
    errors = next(filter(shows_drift, live.horizons))
    return (
        f"Over the newest day, {errors.share_outside_band:.0%} of version {live.version}'s "
        f"{errors.hours_ahead:g} h forecasts missed their band, where 10% should. "
        "Either the zone has changed, or a sensor or meter is at fault."
    )
