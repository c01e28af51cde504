"""A simulated public library: rooms under thermostats, a heat pump, and one electric meter.

It knows nothing of plans or savings. It follows the setpoints that it is given, and its meter
shows what that took.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.simulation.buildings import AIR, EMITTER, HEAVY, LIGHT, MEDIUM, STATES, Building
from app.simulation.occupancy import EMPTY, Occupancy
from app.simulation.thermostats import HEATING, Setpoints, constant, setback
from app.simulation.weather import COLD, wandering
from app.thermal.series import FloatArray, local_hour_of_week

TIMEZONE = "Europe/Berlin"
LOG_STEP_S = 900

_STEPS_A_LOG = 3
_STEP_S = LOG_STEP_S // _STEPS_A_LOG
_WARM_UP_STEPS = 5 * 86_400 // _STEP_S
_SENSOR_NOISE_K = 0.03
_FORECAST_ERROR_K = 1.0
_STANDBY_KW = 2.0
_VISITORS = Occupancy(0.7, ((9, 19),), weekends=True)
# The library opens at nine every day. Its time clock allows three hours to warm up.
_TIME_CLOCK = setback(21, 16, hours=(6, 19), days=7)


@dataclass(frozen=True)
class Room:
    building: Building
    occupancy: Occupancy = _VISITORS
    own_setpoints: Setpoints = _TIME_CLOCK


ROOMS = {
    "Hall": Room(replace(HEAVY, size=4)),
    "Lounge": Room(replace(MEDIUM, size=3)),
    "Study": Room(replace(LIGHT, size=1.5)),
    "Gallery": Room(replace(HEAVY, size=2, sunniest_hour=14)),
    # One setpoint and no visitors: its logs cannot show how it responds to heat.
    "Archive": Room(MEDIUM, EMPTY, constant(18)),
}


class Library:
    """Its logs have a row every 15 minutes from `start_s`, of which `logged` are complete."""

    def __init__(self, start_s: float, days: int, rooms: Sequence[str] = tuple(ROOMS)) -> None:
        steps = np.arange(-_WARM_UP_STEPS, days * 86_400 // _STEP_S)
        self._times_s = start_s + _STEP_S * steps.astype(np.float64)
        hour_of_week = local_hour_of_week(self._times_s, TIMEZONE)
        weather_rng, self._forecast_rng, *rngs = np.random.default_rng(0).spawn(2 + len(rooms))
        self._weather = COLD.weather(self._times_s, hour_of_week % 24, weather_rng)
        self._rooms = {
            name: _RoomRun(ROOMS[name], self._times_s, hour_of_week, *self._weather, rng)
            for name, rng in zip(rooms, rngs, strict=True)
        }
        self._step = 0
        self.times_s = self._sampled(self._times_s)
        self.run_until(start_s)

    @property
    def logged(self) -> int:
        return (self._step - _WARM_UP_STEPS) // _STEPS_A_LOG

    @property
    def now_s(self) -> float:
        return float(self._times_s[self._step])

    def run_until(
        self, time_s: float, setpoints: Mapping[str, tuple[FloatArray, FloatArray]] | None = None
    ) -> None:
        """A room with `setpoints`, as times and values, ramps between them. Others keep theirs."""
        stop = min(int(self._times_s.searchsorted(time_s, side="right")), len(self._times_s)) - 1
        span = slice(self._step, max(stop, self._step))
        for name, room in self._rooms.items():
            if setpoints and name in setpoints:
                room.setpoint_c[span] = np.interp(self._times_s[span], *setpoints[name])
            room.run(span)
        self._step = span.stop

    def zone_logs(self) -> dict[str, dict[str, FloatArray]]:
        """A row's temperature is known at its time, and its heat a quarter of an hour later."""
        return {
            name: {
                "zone_temp_c": self._sampled(room.rows[:-1, AIR] + room.sensor_k).round(1),
                "hvac_kw": self._averaged(room.rows[:-1, STATES]).round(2),
                "heating_setpoint_c": self._sampled(room.setpoint_c).round(1),
            }
            for name, room in self._rooms.items()
        }

    def site_logs(self) -> dict[str, FloatArray]:
        outdoor_c, solar_w_m2 = self._weather
        heat_kw, gains_kw = (
            sum(room.rows[:-1, column] for room in self._rooms.values())
            for column in (STATES, STATES + 3)
        )
        cop = np.clip(2.9 + 0.07 * outdoor_c, 1.5, 5)
        return {
            "outdoor_temp_c": self._sampled(outdoor_c).round(1),
            "solar_w_m2": self._averaged(solar_w_m2).round(),
            # Lights and equipment are about half of the internal gains. People are the rest.
            "building_electric_kw": self._averaged(
                _STANDBY_KW + gains_kw / 2 + heat_kw / cop
            ).round(2),
        }

    def forecast(self, hours: int) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Hourly from now. Its errors grow over the first 12 hours, as a real one's do."""
        each = 3600 // _STEP_S
        span = slice(self._step, self._step + (hours + 1) * each)
        outdoor_c, solar_w_m2 = (values[span].reshape(-1, each) for values in self._weather)
        growth = np.minimum(np.arange(hours + 1) / 12, 1)
        warmer, sunnier = (growth * wandering(hours + 1, 1, 6, self._forecast_rng) for _ in "ts")
        return self._times_s[span][::each], {
            "outdoor_temp_c": (outdoor_c[:, 0] + _FORECAST_ERROR_K * warmer).round(1),
            "solar_w_m2": (solar_w_m2.mean(axis=1) * np.clip(1 + sunnier / 4, 0, 1.5)).round(),
        }

    @staticmethod
    def _sampled(values: FloatArray) -> FloatArray:
        return values[_WARM_UP_STEPS::_STEPS_A_LOG]

    @staticmethod
    def _averaged(values: FloatArray) -> FloatArray:
        return np.asarray(values[_WARM_UP_STEPS:].reshape(-1, _STEPS_A_LOG).mean(axis=1))


class _RoomRun:
    """Each of `rows` is a step's state, then its heat, outdoor temperature, sun and gains."""

    def __init__(
        self,
        room: Room,
        times_s: FloatArray,
        hour_of_week: FloatArray,
        outdoor_c: FloatArray,
        solar_w_m2: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        building, step_h = room.building, _STEP_S / 3600
        gains_kw = room.occupancy.heat_kw((times_s - times_s[0]) / 86_400, hour_of_week, rng)
        sun_kw = building.aperture_m2 * solar_w_m2 / 1000
        sun_kw *= 0.3 + 0.9 * np.cos(np.pi * (hour_of_week - building.sunniest_hour) / 24) ** 12
        self.setpoint_c = room.own_setpoints(times_s, TIMEZONE)
        self.sensor_k = _SENSOR_NOISE_K * rng.standard_normal(len(times_s))
        self.rows = np.zeros((len(times_s) + 1, STATES + 4))
        self.rows[0, :EMITTER] = self.setpoint_c.mean()
        inputs = outdoor_c, building.size * sun_kw, building.size * gains_kw
        self.rows[:-1, STATES + 1 :] = np.column_stack(inputs)
        self._size, self._transition = building.size, building.transition(step_h)
        self._thermostat = HEATING.loop(step_h)

    def run(self, span: slice) -> None:
        aims_c = (self.setpoint_c[span] - self.sensor_k[span]).tolist()
        for k, aim_c in enumerate(aims_c, start=span.start):
            self.rows[k, STATES] = self._size * self._thermostat(aim_c - self.rows.item(k, AIR))
            self.rows[k + 1, :STATES] = self._transition @ self.rows[k]
