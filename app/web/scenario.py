"""The inputs of the next day that the dashboard forecasts and plans with. A page names them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.database.base import utc_now
from app.database.connection import Database
from app.errors import Conflict, InvalidInput
from app.feeds.site_weather import forecast_weather
from app.identification.report import utc
from app.measurements.grid.loading import load_series
from app.thermal.series import FloatArray, ZoneSeries
from app.training.history import no_active_model
from app.versions.serving import served_model
from app.web import words
from app.zones.profile import ZoneProfile

_STEP_MINUTES = 15
_STEPS = 24 * 60 // _STEP_MINUTES


@dataclass(frozen=True)
class Scenario:
    """`fields` go into a prediction's or a plan's request.

    Their weather is the site's forecast, or else that of `last_day` again.
    """

    last_day: ZoneSeries
    fields: dict[str, Any]
    from_site: bool

    @property
    def step_starts_s(self) -> FloatArray:
        return self.last_day.end_s + self.last_day.step_s * np.arange(_STEPS, dtype=np.float64)


def next_day(database: Database, zone: ZoneProfile) -> Scenario:
    """From the newest zone temperature on."""
    served = served_model(database, zone.id)
    if served is None:
        raise no_active_model(database, zone.id)
    last_day = load_series(
        database, zone, days=1, step_minutes=_STEP_MINUTES, apply_exclusions=False
    )
    names = served.model.state_space.weather_signals
    fields = {"step_minutes": _STEP_MINUTES, "horizon_hours": 24}
    try:
        forecast_weather(
            database,
            zone,
            names,
            start=utc(last_day.end_s),
            step_minutes=_STEP_MINUTES,
            steps=_STEPS,
            known_at=utc_now(),
        )
    except InvalidInput:
        weather = {name: repeated(last_day, name) for name in names}
        return Scenario(last_day, fields | weather, from_site=False)
    return Scenario(last_day, fields, from_site=True)


def repeated(last_day: ZoneSeries, signal: str) -> list[float]:
    values = getattr(last_day, signal)
    if values is None or len(values) <= _STEPS or np.isnan(values[:_STEPS]).any():
        raise Conflict(
            "last_day_incomplete",
            f"This would repeat the last 24 hours, which have a gap in the signal "
            f"“{words.signal(signal)}”. It is shown once a whole day has arrived.",
        )
    return list(values[:_STEPS].tolist())
