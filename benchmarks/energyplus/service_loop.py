"""The running service as a zone's controller, over HTTP and in simulated time."""

from collections import Counter
from datetime import UTC, datetime

import httpx
import numpy as np
from scipy.signal import lfilter

from benchmarks.energyplus.engine import Log
from benchmarks.energyplus.scoring import COP, LEARNING_DAYS, TARIFF
from benchmarks.energyplus.thermostat import Thermostat, setback_setpoints_c
from benchmarks.energyplus.zones import (
    COMFORT_EMPTY_C,
    COMFORT_IN_USE_C,
    STEPS_PER_DAY,
    STEPS_PER_HOUR,
    Zone,
)

WEATHER_DAYS_AHEAD = 3

_HORIZON_H = 48
# Plans keep half the sensor's resolution inside the limit that the plant defends.
_MARGIN_K = 0.05
# The PI loop overshoots a large change of setpoint, so heat is stored to this short of the limit.
_OVERSHOOT_K = 0.4
_REPLAN_STEPS = STEPS_PER_HOUR // 2
_PLAN_STEP = STEPS_PER_HOUR // 4
_FORECAST_EVERY_H = 6
_FORECAST_H = _HORIZON_H + _FORECAST_EVERY_H + 1
_SIGNALS = ("zone_temp_c", "outdoor_temp_c", "hvac_kw", "solar_w_m2")


class ServiceLoop:
    """A setback thermostat through the learning days; then the same PI loop on planned setpoints.

    `weather` is an earlier run of the zone, `WEATHER_DAYS_AHEAD` longer. Forecasts come from it.
    """

    def __init__(
        self, client: httpx.Client, zone: Zone, lead_h: float, weather: Log, exact: bool
    ) -> None:
        self.client, self.zone, self.weather, self.exact = client, zone, weather, exact
        self.name = f"{zone.name}-{'exact' if exact else 'erroneous'}"
        self.path = f"/v1/zones/{self.name}"
        self.setpoints_c = setback_setpoints_c(zone, len(weather.times_s) // STEPS_PER_DAY, lead_h)
        self.thermostat = Thermostat(zone)
        self.random = zone.random("forecasts")
        self.posted_steps = 0
        self.events: Counter[str] = Counter()
        self.daily_versions: list[int | None] = []
        self._call("PUT", f"/v1/sites/{self.name}", {"timezone": zone.timezone})
        self._call("PUT", self.path, {"site": self.name, "retrain_every_minutes": None})
        self._call("PUT", f"{self.path}/plan-settings", _plan_settings(zone))

    def __call__(self, step: int, log: Log) -> float:
        if step >= LEARNING_DAYS * STEPS_PER_DAY and step % _REPLAN_STEPS == 0:
            self._post_readings(step, log)
            if step % STEPS_PER_DAY == 0:
                run = self._call("POST", f"{self.path}/trainings?wait=true", {})
                refusals = [f["code"] for f in run["findings"] if f["severity"] == "refusal"]
                self.events.update(refusals[:1] or [run["status"]])
                self.daily_versions.append(run["version"])
            if step % (_FORECAST_EVERY_H * STEPS_PER_HOUR) == 0:
                self._post_forecast(step)
            self._replan(step)
        return self.thermostat.heat_kw(self.setpoints_c[step], log.zone_temp_c[step])

    def _replan(self, step: int) -> None:
        request = {"start": self._time(step), "horizon_hours": _HORIZON_H, "step_minutes": 15}
        answer = self.client.post(f"{self.path}/plans", json=request)
        if answer.status_code == 409:
            self.events["no_plan"] += 1
            return
        side = "heating" if self.zone.capacity_kw > 0 else "cooling"
        planned_c = answer.raise_for_status().json()[f"{side}_setpoint_c"]
        self.setpoints_c[step:][:_REPLAN_STEPS] = np.repeat(planned_c, _PLAN_STEP)[:_REPLAN_STEPS]

    def _post_readings(self, step: int, log: Log) -> None:
        """The newest row has only temperatures. It is sent again when its step is over."""
        rows = [
            {"time": self._time(k)}
            | {name: value for name in _SIGNALS if np.isfinite(value := getattr(log, name)[k])}
            for k in range(self.posted_steps, step + 1)
        ]
        self._call("POST", f"{self.path}/measurements", {"measurements": rows})
        self.posted_steps = step

    def _post_forecast(self, step: int) -> None:
        """Errors of 2 K that last some hours, and a sun that is off by 35% all day."""
        steps = step + np.arange(0, _FORECAST_H * STEPS_PER_HOUR, _PLAN_STEP)
        outdoor_c = self.weather.outdoor_temp_c[steps]
        solar_w_m2 = self.weather.solar_w_m2[steps[:, None] + np.arange(_PLAN_STEP)].mean(axis=1)
        if not self.exact:
            memory = np.exp(-_PLAN_STEP / STEPS_PER_HOUR / 8)
            shocks_k = self.random.normal(0, 2, len(steps))
            shocks_k[1:] *= np.sqrt(1 - memory**2)
            outdoor_c = outdoor_c + lfilter([1], [1, -memory], shocks_k)
            solar_w_m2 = np.minimum(solar_w_m2 * self.random.lognormal(0, 0.35), 1200)
        points = [
            {"time": self._time(k), "outdoor_temp_c": outdoor, "solar_w_m2": solar}
            for k, outdoor, solar in zip(steps, outdoor_c, solar_w_m2, strict=True)
        ]
        forecast = {"issued_at": self._time(step), "forecast": points}
        self._call("POST", f"/v1/sites/{self.name}/forecast", forecast)

    def _time(self, step: int) -> str:
        return datetime.fromtimestamp(self.weather.times_s[step], UTC).isoformat()

    def _call(self, method: str, path: str, body: dict) -> dict:
        return self.client.request(method, path, json=body).raise_for_status().json()


def _plan_settings(zone: Zone) -> dict:
    def hours(first_h: int, last_h: int) -> dict:
        return {"start": f"{first_h:02d}:00", "end": f"{last_h:02d}:00"}

    def limits(min_c: float, max_c: float) -> dict:
        if zone.capacity_kw > 0:
            return {"min_c": min_c + _MARGIN_K, "max_c": max_c - _OVERSHOOT_K}
        return {"min_c": min_c + _OVERSHOOT_K, "max_c": max_c - _MARGIN_K}

    empty, in_use = limits(*COMFORT_EMPTY_C), limits(*COMFORT_IN_USE_C)
    weekdays, weekend = ["mon", "tue", "wed", "thu", "fri"], ["sat", "sun"]
    return {
        "hvac_min_kw": zone.hvac_range_kw[0],
        "hvac_max_kw": zone.hvac_range_kw[1],
        "heating_cop": COP,
        "cooling_cop": COP,
        "tariff": [{**hours(first, last), "price_per_kwh": price} for first, last, price in TARIFF],
        "comfort_schedule": [
            empty,
            *({"days": weekdays, **hours(*period), **in_use} for period in zone.use.weekday_h),
            *({"days": weekend, **hours(*period), **in_use} for period in zone.use.weekend_h),
        ],
    }
