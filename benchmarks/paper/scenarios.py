"""The paper's plant, stand-ins for its weather, occupancy and control, and a fit's errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from app.thermal.rc_network import RCNetwork
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries
from app.thermal.spdir import POLES, theta_state_space

# The paper does not print these values. They reproduce the true θ of its Table 1.
PLANT = RCNetwork(9.4, 20.0, 0.7, 0.7, 7.0)
STEP_MINUTES = 5
SCENARIOS = ("OL-PW", "OL-NPW", "CL-PW", "CL-NPW")
PERIODS_H = np.geomspace(2, 10 * HOURS_PER_WEEK, 100)

_RESPONSE_HOURS = (1, 4, 12, 24)
_STEP_H = STEP_MINUTES / 60
_STEPS_A_DAY = 24 * 60 // STEP_MINUTES
_MONDAY_S = 1_719_792_000.0  # 2024-07-01T00:00Z
_SETPOINTS_C = (22.0, 27.0)
_PI_GAIN_KW_PER_K, _PI_RESET_H, _CAPACITY_KW = 8.0, 1.0, 25.0


@dataclass(frozen=True)
class Trial:
    series: ZoneSeries
    disturbance_kw: FloatArray


def run_scenario(
    scenario: str, seed: int, days: int = 7, disturbance_kw: FloatArray | None = None
) -> Trial:
    """Open or closed loop (OL, CL), with a disturbance that is piecewise constant or not."""
    loop, shape = scenario.split("-")
    weather, people, control = np.random.default_rng(seed).spawn(3)
    outdoor_c, solar_w_m2 = _summer_weather(weather, days)
    if disturbance_kw is None:
        disturbance_kw = occupancy_kw(people, days, piecewise_constant=shape == "PW")
    high = _random_binary(control, len(outdoor_c))
    initial_c = (24.5, (24.5 + outdoor_c.mean()) / 2)
    loads = np.stack([disturbance_kw, outdoor_c, solar_w_m2])
    if loop == "CL":
        hvac_kw = _pi_control(np.take(_SETPOINTS_C, high), loads, initial_c)
    else:
        gains = np.array(list(PLANT.state_space(STEP_MINUTES).dc_gains.values()))
        balance_kw = (initial_c[0] - gains @ loads.mean(axis=1)) / gains[0]
        hvac_kw = balance_kw + 10.0 * (high - high.mean())
    zone_c = PLANT.simulate(
        STEP_MINUTES, hvac_kw + disturbance_kw, outdoor_c, solar_w_m2, initial_c
    )
    series = ZoneSeries(_MONDAY_S, STEP_MINUTES * 60, "UTC", zone_c, hvac_kw, outdoor_c, solar_w_m2)
    return Trial(series, disturbance_kw)


def plant_errors(theta: FloatArray) -> dict[str, float]:
    """How far θ is from the plant, in its poles and in its response to heat."""
    fitted, true = theta_state_space(theta, STEP_MINUTES), PLANT.state_space(STEP_MINUTES)
    poles = np.abs(theta / PLANT.tustin_theta(STEP_MINUTES) - 1)[POLES]
    frequencies = np.abs(
        fitted.frequency_response(PERIODS_H) / true.frequency_response(PERIODS_H) - 1
    )
    steps = np.abs(fitted.step_response(_RESPONSE_HOURS) / true.step_response(_RESPONSE_HOURS) - 1)
    return {
        "θ1, %": 100 * poles[0],
        "θ2, %": 100 * poles[1],
        "worst frequency": frequencies.max(),
        "worst step, %": 100 * steps.max(),
        "24 h step, %": 100 * steps[-1],
    }


def through_a_sensor(series: ZoneSeries, seed: int) -> ZoneSeries:
    """The series as an ordinary sensor logs it: 0.03 K of noise, rounded to 0.1 K."""
    noise_k = np.random.default_rng([seed, 1]).normal(0, 0.03, len(series))
    return replace(series, zone_temp_c=np.round(series.zone_temp_c + noise_k, 1))


def occupancy_kw(rng: np.random.Generator, days: int, *, piecewise_constant: bool) -> FloatArray:
    """An auditorium: 0.3 kW when empty, and lectures of 1 to 5 kW through each weekday.

    The paper scales a CO₂ trace, which lags the head count and wanders. So does the smooth form.
    """
    heat_kw = np.full(days * _STEPS_A_DAY, 0.3)
    for day in range(days):
        hour, closing_hour = rng.uniform(7.5, 9), rng.uniform(16, 19)
        while day % 7 < 5 and hour < closing_hour:
            end_hour = hour + rng.uniform(1, 3)
            first, stop = (round((24 * day + at) / _STEP_H) for at in (hour, end_hour))
            heat_kw[first:stop] += rng.uniform(1, 5)
            hour = end_hour
    if piecewise_constant:
        return heat_kw
    lag = np.exp(-_STEP_H / 0.75)
    lagged_kw = 0.3 + lfilter([1 - lag], [1, -lag], heat_kw - 0.3)
    return lagged_kw * (1 + 0.1 * _wander(rng, len(heat_kw), memory_h=1))


def changed(disturbance_kw: FloatArray, seed: int) -> FloatArray:
    """As in the paper's appendix, the change has a mean of 0 and a standard deviation of 2.5 kW."""
    days = len(disturbance_kw) // _STEPS_A_DAY
    other_kw = occupancy_kw(np.random.default_rng([seed, 3]), days, piecewise_constant=False)
    evenings_kw = np.roll(other_kw, _STEPS_A_DAY // 4)
    return disturbance_kw + 2.5 * (evenings_kw - evenings_kw.mean()) / evenings_kw.std()


def restless(disturbance_kw: FloatArray, seed: int) -> FloatArray:
    """With 0.3 kW of wander by day and night, so that w̄ is nowhere sparse."""
    rng = np.random.default_rng([seed, 4])
    return disturbance_kw + 0.3 * _wander(rng, len(disturbance_kw), memory_h=2)


def _summer_weather(rng: np.random.Generator, days: int) -> tuple[FloatArray, FloatArray]:
    """Warm days with passing cloud, as in the paper's Florida."""
    hour = np.arange(days * _STEPS_A_DAY) * _STEP_H
    fronts_k = 2 * _wander(rng, len(hour), memory_h=24)
    outdoor_c = 27 + 5 * np.cos(2 * np.pi * (hour - 15) / 24) + fronts_k
    clear_w_m2 = 900 * np.maximum(np.cos(2 * np.pi * (hour - 12.5) / 24), 0)
    clearness = np.clip(0.7 + 0.25 * _wander(rng, len(hour), memory_h=3), 0.1, 1)
    # Weather services report each hour, or each half hour.
    outdoor_c = np.interp(hour, hour[::12], outdoor_c[::12])
    return outdoor_c, clear_w_m2 * np.interp(hour, hour[::6], clearness[::6])


def _wander(rng: np.random.Generator, size: int, memory_h: float) -> FloatArray:
    """First-order noise of unit variance."""
    keep = np.exp(-_STEP_H / memory_h)
    shocks = rng.normal(size=size)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)


def _random_binary(rng: np.random.Generator, size: int) -> np.ndarray:
    """0 or 1, drawn anew every two hours."""
    hold = round(2 / _STEP_H)
    return np.repeat(rng.integers(0, 2, size // hold + 1), hold)[:size]


def _pi_control(
    setpoint_c: FloatArray, loads: FloatArray, initial_c: tuple[float, float]
) -> FloatArray:
    plant = PLANT.state_space(STEP_MINUTES)
    pushes = (plant.b @ loads).T
    state, integral_kw = np.array(initial_c), 0.0
    hvac_kw = np.empty(len(setpoint_c))
    for k, target_c in enumerate(setpoint_c):
        proportional_kw = _PI_GAIN_KW_PER_K * (target_c - state[0])
        hvac_kw[k] = min(max(proportional_kw + integral_kw, -_CAPACITY_KW), _CAPACITY_KW)
        if abs(hvac_kw[k]) < _CAPACITY_KW:
            integral_kw += proportional_kw * _STEP_H / _PI_RESET_H
        state = plant.a @ state + plant.b[:, 0] * hvac_kw[k] + pushes[k]
    return hvac_kw
