"""Run a building under its thermostat, and log it as a BMS would."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from app.simulation.buildings import AIR, EMITTER, MEDIUM, STATES, Building
from app.simulation.occupancy import OFFICE, Occupancy
from app.simulation.thermostats import HEATING, Setpoints, Thermostat, setback
from app.simulation.weather import COLD, Climate
from app.thermal.series import FloatArray, ZoneSeries, local_hour_of_week

START_S = datetime(2025, 1, 6, tzinfo=UTC).timestamp()

_LONGEST_CONTROL_STEP_MINUTES = 5
_WARM_UP_DAYS = 7


@dataclass(frozen=True, eq=False)
class SimulatedZone:
    """`series` is what was logged. The arrays are the truth, at the same times."""

    series: ZoneSeries
    true_temp_c: FloatArray
    internal_kw: FloatArray


def simulate(
    building: Building = MEDIUM,
    *,
    days: float = 14,
    seed: int = 0,
    step_minutes: float = 5,
    start_s: float = START_S,
    timezone: str = "UTC",
    climate: Climate = COLD,
    occupancy: Occupancy = OFFICE,
    thermostat: Thermostat = HEATING,
    setpoints: Setpoints | None = None,
    noise_k: float = 0.03,
    resolution_k: float = 0.1,
    extra_kw: Mapping[tuple[float, float], float] | None = None,
    changes: Mapping[float, Building] | None = None,
) -> SimulatedZone:
    """By default a heated office with night and weekend setback. More `days` continue the same run.

    `extra_kw` adds unmeasured heat from one day to another, counted from the start. `changes`
    replaces the building from a day on.
    """
    substeps = int(np.ceil(step_minutes / _LONGEST_CONTROL_STEP_MINUTES))
    step_h = step_minutes / substeps / 60
    warm_up = round(24 * _WARM_UP_DAYS / step_h)
    steps = np.arange(-warm_up, round(days * 1440 / step_minutes) * substeps + 1)
    times_s, day = start_s + 60 * step_minutes / substeps * steps, steps * step_h / 24
    hour_of_week = local_hour_of_week(times_s, timezone)
    weather_rng, people_rng, sensor_rng = np.random.default_rng(seed).spawn(3)

    outdoor_c, solar_w_m2 = climate.weather(times_s, hour_of_week % 24, weather_rng)
    facing = 0.3 + 0.9 * np.cos(np.pi * (hour_of_week - building.sunniest_hour) / 24) ** 12
    sun_kw = building.size * building.aperture_m2 * facing * solar_w_m2 / 1000
    internal_kw = building.size * occupancy.heat_kw(day, hour_of_week, people_rng)
    for (first_day, last_day), heat_kw in (extra_kw or {}).items():
        internal_kw[(day >= first_day) & (day < last_day)] += heat_kw
    setpoint_c = (setpoints or setback())(times_s, timezone)
    sensor_k = noise_k * sensor_rng.standard_normal(len(steps))

    transitions = {
        int(day.searchsorted(from_day)): changed.transition(step_h)
        for from_day, changed in {-np.inf: building, **(changes or {})}.items()
    }
    rows = np.zeros((len(steps) + 1, STATES + 4))
    rows[0, :EMITTER] = setpoint_c[:warm_up].mean()
    rows[:-1, STATES + 1 :] = np.column_stack([outdoor_c, sun_kw, internal_kw])
    control, transition = thermostat.loop(step_h), transitions[0]
    for k, aim_c in enumerate((setpoint_c - sensor_k).tolist()):
        transition = transitions.get(k, transition)
        rows[k, STATES] = building.size * control(aim_c - rows.item(k, AIR))
        rows[k + 1, :STATES] = transition @ rows[k]

    def sampled(values: FloatArray) -> FloatArray:
        return values[warm_up : len(steps) - 1 : substeps].copy()

    def averaged(values: FloatArray) -> FloatArray:
        return np.asarray(values[warm_up : len(steps) - 1].reshape(-1, substeps).mean(axis=1))

    true_temp_c = sampled(rows[:, AIR])
    reading_c = true_temp_c + sampled(sensor_k)
    if resolution_k:
        reading_c = np.round(np.round(reading_c / resolution_k) * resolution_k, 6)
    series = ZoneSeries(
        start_s,
        60.0 * step_minutes,
        timezone,
        zone_temp_c=reading_c,
        hvac_kw=averaged(rows[:, STATES]),
        outdoor_temp_c=sampled(outdoor_c),
        solar_w_m2=averaged(solar_w_m2),
        setpoint_c=sampled(setpoint_c),
    )
    return SimulatedZone(series, true_temp_c, averaged(internal_kw))
