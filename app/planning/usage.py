"""What a zone's logs show of its plant, its thermostat and the way that it usually runs."""

from dataclasses import dataclass

import numpy as np

from app.planning.problem import Limits
from app.planning.profile import Calendar
from app.thermal.series import BoolArray, FloatArray, ZoneSeries

LOG_DAYS = 28
LOG_STEP_MINUTES = 15

_LEAST_DAYS = 1.0
# The largest few samples may be a logger's spikes.
_CAPACITY_RANK = 3
# A thermostat is idle this far inside its setpoints: a sensor's step, plus its noise.
_IDLE_MARGIN_K = 0.25
# Below this share of its capacity a plant counts as off, and above 1 less it, as at its limit.
_IDLE_SHARE = 0.05
# A recovery begins with a setpoint's step of this size, or else a jump of this share of capacity.
_RECOVERY_FROM_K = 0.7
_RECOVERY_FROM_SHARE = 0.25
_RECOVERY_WITHIN_H = 8
_RECOVERED_SHARE = 0.8
_LEAST_RECOVERIES = 3
# A proportional band is believed where the control error explains this much of the heat's variance.
_PROPORTIONAL_FROM_R2 = 0.5
_LEAST_SAMPLES = 48
_NEVER_REACHED_C = 100.0


@dataclass(frozen=True, eq=False)
class ModeUsage:
    """Heating or cooling. Powers are positive, and errors are positive when the mode is needed.

    The plant `has_reserve` if it kept its setpoint even at `most_kw`, the most that was logged.
    `usual_kw` is a weekly profile, and `kw_per_k` its change with the outdoor temperature. The
    thermostat gives no output at an error of `idle_error_k`, and needs `error_k_per_kw` more for
    each kW: both are 0 where it holds its setpoint.
    """

    most_kw: float
    has_reserve: bool
    usual_kw: FloatArray
    kw_per_k: FloatArray
    recovery_k_per_hour: float | None
    idle_error_k: float
    error_k_per_kw: float


@dataclass(frozen=True, eq=False)
class ZoneUsage:
    """The arrays are weekly profiles. `passive_kw` is the heat that comes with the plant idle."""

    hvac_range_kw: tuple[float, float]
    passive_kw: FloatArray
    heating: ModeUsage
    cooling: ModeUsage
    setpoints_c: Limits
    outdoor_temp_c: FloatArray

    def usual_output_kw(
        self, calendar: Calendar, outdoor_temp_c: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """The heating and the cooling that the zone usually gets at such times in such weather."""
        usual_c = calendar.usual(self.outdoor_temp_c)
        warmer_k = 0 if outdoor_temp_c is None else outdoor_temp_c - usual_c
        heating_kw, cooling_kw = (
            np.clip(
                calendar.usual(m.usual_kw) + calendar.usual(m.kw_per_k) * warmer_k, 0, m.most_kw
            )
            for m in (self.heating, self.cooling)
        )
        return heating_kw, cooling_kw


def calendar_of(series: ZoneSeries) -> Calendar:
    closed = np.zeros(len(series)) if series.closed is None else series.closed
    return Calendar(series.start_s, series.step_s, closed, series.timezone)


def learn_usage(series: ZoneSeries) -> ZoneUsage | None:
    """From a series at `LOG_STEP_MINUTES`. None with less than a day of temperature and heat."""
    if np.isfinite(series.zone_temp_c + series.hvac_kw).sum() * series.step_h < 24 * _LEAST_DAYS:
        return None
    calendar = calendar_of(series)
    passive_kw = calendar.learn(_passive_samples_kw(series), unknown=0.0)
    outdoor_c = calendar.learn(series.outdoor_temp_c)
    warmer_k = series.outdoor_temp_c - calendar.usual(outdoor_c)
    reached_c = calendar.learn(_at_step_end_c(series))
    modes, setpoints_c, held_c = [], [], []
    for sign, output_kw in zip((1, -1), logged_output_kw(series, passive_kw), strict=True):
        most_kw, usual_kw = _largest(output_kw), calendar.learn(output_kw)
        setpoint_c = _setpoint_c(series, sign, output_kw > _IDLE_SHARE * most_kw)
        in_use = usual_kw > _IDLE_SHARE * most_kw
        rows = calendar.usual(in_use.astype(float)) * np.isfinite(output_kw + warmer_k) > 0
        extra_kw = output_kw - calendar.usual(usual_kw)
        slope = extra_kw[rows] @ warmer_k[rows] / (warmer_k[rows] @ warmer_k[rows] + _LEAST_SAMPLES)
        modes.append(
            ModeUsage(
                most_kw,
                _has_reserve(series, sign, setpoint_c, output_kw, most_kw),
                usual_kw,
                in_use * slope,
                _recovery_k_per_hour(series, sign, setpoint_c, output_kw, most_kw),
                *_proportional_band(series, sign, setpoint_c, output_kw, most_kw),
            )
        )
        if setpoint_c is None:
            setpoints_c.append(np.where(in_use, reached_c, -sign * _NEVER_REACHED_C))
            running = output_kw > _IDLE_SHARE * most_kw
            held_c.append(calendar.learn(np.where(running, _at_step_end_c(series), np.nan)))
        else:
            # A setpoint that the plant does not reach would overstate its usual output.
            reachable_k = np.minimum(sign * calendar.learn(setpoint_c), sign * reached_c)
            setpoints_c.append(sign * reachable_k)
    hvac_range_kw = (0 - _largest(-series.hvac_kw), _largest(series.hvac_kw))
    (heating, cooling), (heating_c, cooling_c) = modes, setpoints_c
    if len(held_c) == len(modes):
        heating_c, cooling_c = _with_deadband((heating_c, cooling_c), held_c, heating, cooling)
    return ZoneUsage(hvac_range_kw, passive_kw, heating, cooling, (heating_c, cooling_c), outdoor_c)


def _with_deadband(
    setpoints_c: Limits, held_c: list[FloatArray], heating: ModeUsage, cooling: ModeUsage
) -> Limits:
    """One mean temperature as both setpoints would buy heat to undo every drift.

    So where both modes are in use, each takes the temperature that was held while it ran. If those
    cross, no thermostat called for the lesser mode, as with air that leaks from an idle duct.
    """
    both, crossed = setpoints_c[0] == setpoints_c[1], held_c[0] >= held_c[1]
    mostly_heats = heating.usual_kw > cooling.usual_kw
    heating_c = np.where(crossed & ~mostly_heats, -_NEVER_REACHED_C, held_c[0])
    cooling_c = np.where(crossed & mostly_heats, _NEVER_REACHED_C, held_c[1])
    return np.where(both, heating_c, setpoints_c[0]), np.where(both, cooling_c, setpoints_c[1])


def logged_output_kw(series: ZoneSeries, passive_kw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The heating and the cooling that were bought. With reheat, a zone can get both at once."""
    output_kw = series.hvac_kw - calendar_of(series).usual(passive_kw)
    net_kw, idle = np.maximum(series.hvac_kw, 0), _idle(series, 1)
    if series.reheat_kw is None:
        heating_kw = np.where(idle, net_kw, np.maximum(output_kw, 0))
    else:
        heating_kw = np.fmax(series.reheat_kw, np.where(idle, 0, net_kw)) + 0 * net_kw
    return heating_kw, np.maximum(heating_kw - output_kw, 0)


def _idle(series: ZoneSeries, sign: int) -> BoolArray:
    """The steps in which the zone is known to stay clear of the mode's setpoint."""
    setpoint_c = series.heating_setpoint_c if sign > 0 else series.cooling_setpoint_c
    if setpoint_c is None:
        return np.zeros(len(series), bool)
    ends_c = np.array([series.zone_temp_c, _at_step_end_c(series)])
    return np.asarray((sign * (ends_c - setpoint_c) > _IDLE_MARGIN_K).all(axis=0))


def _at_step_end_c(series: ZoneSeries) -> FloatArray:
    return np.append(series.zone_temp_c[1:], np.nan)


def _has_reserve(
    series: ZoneSeries,
    sign: int,
    setpoint_c: FloatArray | None,
    output_kw: FloatArray,
    most_kw: float,
) -> bool:
    if setpoint_c is None:
        return False
    error_k = sign * (setpoint_c - _at_step_end_c(series))
    error_k = error_k[np.isfinite(error_k) & (output_kw >= (1 - _IDLE_SHARE) * most_kw)]
    return bool(len(error_k) and np.median(error_k) < _IDLE_MARGIN_K)


def _largest(values: FloatArray) -> float:
    known = np.sort(values[np.isfinite(values)])
    return max(float(known[-min(_CAPACITY_RANK, len(known))]), 0.0) if len(known) else 0.0


def _passive_samples_kw(series: ZoneSeries) -> FloatArray:
    """Only air brings passive heat worth knowing, and it cools. NaN while the plant may be on."""
    idle, air_kw = _idle(series, -1), series.hvac_kw
    if series.reheat_kw is None:
        idle &= _idle(series, 1)
    else:
        air_kw = air_kw - series.reheat_kw
    return np.where(idle, np.minimum(air_kw, 0), np.nan)


def _setpoint_c(series: ZoneSeries, sign: int, running: BoolArray) -> FloatArray | None:
    """A single setpoint belongs to a mode only where the zone never uses the other."""
    own_c = series.heating_setpoint_c if sign > 0 else series.cooling_setpoint_c
    if own_c is None and running.any() and not _largest(-sign * series.hvac_kw):
        return series.setpoint_c
    return own_c


def _recovery_k_per_hour(
    series: ZoneSeries,
    sign: int,
    setpoint_c: FloatArray | None,
    output_kw: FloatArray,
    most_kw: float,
) -> float | None:
    """The lower quartile of the speeds at which the zone came back from a setback."""
    level_k, reach = sign * series.zone_temp_c, series.steps_in(_RECOVERY_WITHIN_H)
    if setpoint_c is None:
        begins = output_kw[2:] - output_kw[:-2] > _RECOVERY_FROM_SHARE * most_kw
    else:
        begins = sign * (setpoint_c[2:] - setpoint_c[:-2]) >= _RECOVERY_FROM_K
    rates, busy_until = [], 0
    for first in (np.flatnonzero(begins) + 2).tolist():
        if first < busy_until:
            continue
        rise_k = level_k[first : first + reach + 1] - level_k[first]
        goal_k = rise_k.max()
        if setpoint_c is not None:
            goal_k = min(goal_k, (sign * setpoint_c[first : first + reach]).max() - level_k[first])
        if goal_k >= _RECOVERY_FROM_K:
            steps = int(np.argmax(rise_k >= _RECOVERED_SHARE * goal_k))
            busy_until = first + steps + 2
            if output_kw[first : first + steps].mean() > _IDLE_SHARE * most_kw:
                rates.append(min(rise_k[steps], goal_k) / (steps * series.step_h))
    return float(np.quantile(rates, 0.25)) if len(rates) >= _LEAST_RECOVERIES else None


def _proportional_band(
    series: ZoneSeries,
    sign: int,
    setpoint_c: FloatArray | None,
    output_kw: FloatArray,
    most_kw: float,
) -> tuple[float, float]:
    """The line of control error over output, where the plant modulates on a steady setpoint."""
    if setpoint_c is None:
        return 0.0, 0.0
    middle_c = (series.zone_temp_c + _at_step_end_c(series)) / 2
    error_k = sign * (setpoint_c - middle_c)
    steady = np.append(False, np.abs(np.diff(setpoint_c)) < _RECOVERY_FROM_K)
    modulating = np.abs(output_kw - most_kw / 2) < (0.5 - _IDLE_SHARE) * most_kw
    rows = steady & modulating & np.isfinite(error_k)
    if rows.sum() < _LEAST_SAMPLES:
        return 0.0, 0.0
    (of_output, shared), (_, of_error) = np.cov(output_kw[rows], error_k[rows])
    if shared <= 0 or shared**2 <= _PROPORTIONAL_FROM_R2 * of_output * of_error:
        return 0.0, 0.0
    slope = float(shared / of_output)
    return float(error_k[rows].mean() - slope * output_kw[rows].mean()), slope
