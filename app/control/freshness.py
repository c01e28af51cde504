"""Whether a zone's readings are new and whole enough to forecast from."""

from datetime import datetime, timedelta

import numpy as np

from app.errors import Conflict
from app.findings import Finding
from app.identification.remedies import duration_text
from app.thermal.forecast import SETTLED_AFTER_H, ZoneState
from app.thermal.series import ZoneSeries

_OLD_AFTER_MINUTES = 60
CLOCKS_DIFFER_BY = timedelta(minutes=15)
# A temperature that is logged on change can rest for long.
LONGEST_REST = timedelta(hours=24)


def silent_from(
    reading_at: datetime, lost_at: datetime | None, *, on_change: bool, patience: timedelta
) -> datetime:
    """When a zone counts as having no temperature, unless another reading comes.

    A value that is logged on change holds through a silence, but not through `unavailable`.
    """
    if not on_change:
        return reading_at + patience
    rested_at = reading_at + LONGEST_REST
    return min(rested_at, lost_at + patience) if lost_at else rested_at


def sensor_unavailable(lost_at: datetime, now: datetime) -> Finding:
    age_minutes = (now - lost_at) / timedelta(minutes=1)
    return Finding(
        code="zone_sensor_unavailable",
        severity="warning",
        message=f"The zone temperature has been unavailable for {duration_text(age_minutes / 60)}.",
        remedy="Check the zone sensor and its link to the BMS.",
        evidence={"since": lost_at, "age_minutes": age_minutes},
    )


def age_warnings(
    reading_at: datetime, now: datetime, model_step_minutes: float, max_age_minutes: float | None
) -> list[Finding]:
    """Raises `Conflict` past the caller's own limit."""
    age_minutes = (now - reading_at) / timedelta(minutes=1)
    if max_age_minutes is not None and age_minutes > max_age_minutes:
        raise Conflict(
            "readings_too_old",
            f"{_age(reading_at, age_minutes)} max_age_minutes is {max_age_minutes:g}. "
            "Post a new reading, and leave the zone to its thermostat until then.",
            newest_temperature_at=reading_at,
            age_minutes=age_minutes,
        )
    if age_minutes <= max(_OLD_AFTER_MINUTES, 2 * model_step_minutes):
        return []
    old = Finding(
        code="readings_old",
        severity="warning",
        message=_age(reading_at, age_minutes),
        remedy="Check that readings still arrive. A live controller should send max_age_minutes.",
        evidence={"newest_temperature_at": reading_at, "age_minutes": age_minutes},
    )
    return [old]


def gap_warnings(state: ZoneState, history: ZoneSeries, inputs: list[str]) -> list[Finding]:
    if state.unbroken_history_h >= SETTLED_AFTER_H:
        return []
    steps = history.steps_in(SETTLED_AFTER_H)
    gaps = [
        name
        for name in ("zone_temp_c", *inputs)
        if (values := getattr(history, name)) is None or np.isnan(values[-steps - 1 : -1]).any()
    ]
    cause = f"a gap in {' and '.join(gaps)}" if gaps else "the first reading"
    gap = Finding(
        code="recent_gap",
        severity="warning",
        message=f"The zone has been followed for only {duration_text(state.unbroken_history_h)} "
        f"since {cause}, so its state is uncertain and the band is wider.",
        remedy=f"Post the missing readings. Otherwise this passes after {SETTLED_AFTER_H} hours.",
        evidence={"unbroken_history_h": state.unbroken_history_h, "signals": gaps},
    )
    return [gap]


def is_ahead(reading_at: datetime, now: datetime, model_step_minutes: float = 0) -> bool:
    """Whether a reading lies further in the future than two clocks may differ."""
    return reading_at - now > max(CLOCKS_DIFFER_BY, timedelta(minutes=model_step_minutes))


def future_warning(
    ahead_at: datetime, now: datetime, present_at: datetime | None, max_age_minutes: float | None
) -> Finding:
    """`present_at` is the newest reading that is not in the future.

    Without one, a live controller would apply now what was planned for later: a `Conflict`.
    """
    ahead_minutes = (ahead_at - now) / timedelta(minutes=1)
    message = (
        f"The newest zone temperature is dated {ahead_at:%Y-%m-%dT%H:%M:%SZ}, "
        f"{duration_text(ahead_minutes / 60)} ahead of the clock."
    )
    remedy = "Check the sender's clock and offset, and delete those readings."
    evidence = {"newest_temperature_at": ahead_at, "age_minutes": -ahead_minutes}
    if present_at:
        message += " The newest reading that is not in the future is used instead."
    elif max_age_minutes is not None and ahead_minutes > max_age_minutes:
        raise Conflict("readings_in_future", f"{message} {remedy}", **evidence)
    return Finding(
        code="readings_in_future",
        severity="warning",
        message=message,
        remedy=remedy,
        evidence=evidence,
    )


def _age(reading_at: datetime, age_minutes: float) -> str:
    return (
        f"The newest usable zone temperature is from {reading_at:%Y-%m-%dT%H:%M:%SZ}, "
        f"and {duration_text(age_minutes / 60)} old."
    )
