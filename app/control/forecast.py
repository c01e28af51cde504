"""A zone's forecast from what has been loaded for it. Pure: no database and no clock."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from app.control.freshness import gap_warnings
from app.control.horizon import Horizon
from app.control.state import half_width_k, state_at_end
from app.findings import Finding
from app.measurements.grid.loading import closed_steps
from app.measurements.readings import to_us
from app.thermal.forecast import Responses, responses
from app.thermal.inputs import HVAC, OUTDOOR, SOLAR
from app.thermal.series import FloatArray, ZoneSeries
from app.versions.serving import ServedModel
from app.zones.profile import ZoneProfile


@dataclass(frozen=True, eq=False)
class LoadedZone:
    """A zone's model, and its readings up to the `start` of a forecast.

    `reading_at` is the time of the newest zone temperature that the forecast can rely on.
    """

    zone: ZoneProfile
    served: ServedModel
    start: datetime
    reading_at: datetime
    history: ZoneSeries
    warnings: list[Finding]

    @property
    def weather_signals(self) -> list[str]:
        return self.served.model.state_space.weather_signals


@dataclass(frozen=True, eq=False)
class ZoneForecast:
    """`hvac_now_kw` is the heat logged as in force at the start, if any is."""

    version: int
    horizon: Horizon
    state: FloatArray
    responses: Responses
    hvac_now_kw: float | None
    warnings: list[Finding]

    def common_fields(self) -> dict[str, Any]:
        return {
            "version": self.version,
            "start": self.horizon.start,
            "step_minutes": self.horizon.step_minutes,
            "times": self.horizon.ends,
            "warnings": self.warnings,
        }

    def prediction_fields(self, zone_temp_c: FloatArray) -> dict[str, Any]:
        return {
            **self.common_fields(),
            "zone_temp_c": zone_temp_c.tolist(),
            "lower_c": (zone_temp_c - self.responses.half_width_k).tolist(),
            "upper_c": (zone_temp_c + self.responses.half_width_k).tolist(),
        }


def forecast_from(
    loaded: LoadedZone, step_minutes: float, weather: dict[str, FloatArray]
) -> ZoneForecast:
    """One step for each entry of the weather, which must hold the zone's `weather_signals`."""
    model, history = loaded.served.model, loaded.history
    weather = {name: weather[name] for name in loaded.weather_signals}
    horizon = Horizon(loaded.start, step_minutes, len(weather[OUTDOOR]))
    state = state_at_end(model, history, weather)
    closed = closed_steps(loaded.zone, to_us(horizon.start), 60 * step_minutes, horizon.steps)
    forecast = responses(model, state, step_minutes, weather[OUTDOOR], weather.get(SOLAR), closed)
    age_h = (horizon.start - loaded.reading_at) / timedelta(hours=1)
    since_reading_h = age_h + horizon.step_h * np.arange(1.0, horizon.steps + 1)
    return ZoneForecast(
        loaded.served.version,
        horizon,
        state.state,
        replace(forecast, half_width_k=half_width_k(model, history, state, since_reading_h)),
        hvac_now_kw=float(history.hvac_kw[-1]) if np.isfinite(history.hvac_kw[-1]) else None,
        warnings=loaded.warnings + gap_warnings(state, history, [HVAC, *weather]),
    )
