"""What a zone was served over the last day, and whether its readings show that it followed."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from app.api.types import LATEST_TIME
from app.control.setpoints.schemas import Following
from app.control.setpoints.serving import ZoneState, setpoints_at
from app.thermal.series import BoolArray, FloatArray, ZoneSeries

HISTORY_S = 24 * 3600
_SAMPLE_S = 300
# A BMS polls now and then, and a zone takes time to answer.
_SETPOINT_DELAY_S, _TEMPERATURE_DELAY_S = 20 * 60, 3600
# Thermostats round to 0.5 °C or to 1 °F, which moves a setpoint by up to 0.28 K.
_SETPOINT_TOLERANCE_K = 0.3
# Half of a usual proportional band.
_TEMPERATURE_TOLERANCE_K = 1.0
# A plan can differ from the building's own schedule for little more than the morning's warm-up.
_MOST_HOURS_OFF = {"logged_setpoints": 1.0, "temperature": 3.0}
_FEWEST_HOURS_COMPARED = 0.25


@dataclass(frozen=True, eq=False)
class History:
    """Each sample holds until the next. Setpoints are NaN while the zone had none to follow.

    It runs on past the present, to the end of the trajectory that is being served.
    """

    times_s: FloatArray
    heating_c: FloatArray
    cooling_c: FloatArray
    nudge_k: FloatArray
    on_plan: FloatArray

    @classmethod
    def unpack(cls, packed: bytes) -> "History":
        return cls(*np.frombuffer(packed, "<f8").reshape(5, -1))

    def pack(self) -> bytes:
        return self._table().astype("<f8").tobytes()

    def continued(self, zone: ZoneState, now: datetime) -> "History":
        """The last day, and from `now` on what the zone's trajectory will serve."""
        now_s = now.timestamp()
        until_s = zone.trajectory.until_s if zone.trajectory else now_s
        later_s = np.arange((now_s // _SAMPLE_S + 1) * _SAMPLE_S, until_s, _SAMPLE_S)
        still_read = replace(zone, stale_at=LATEST_TIME)
        coming = [_sample(zone, now_s), *(_sample(still_read, each) for each in later_s.tolist())]
        coming.append([max(until_s, now_s + 1), np.nan, np.nan, 0, 0])
        kept = (self.times_s >= now_s - HISTORY_S) & (self.times_s < now_s)
        return History(*np.hstack([self._table()[:, kept], np.array(coming, np.float64).T]))

    def without_nudges(self) -> "History":
        return replace(self, nudge_k=np.zeros(len(self.times_s)))

    def hours_held(self, start_s: float, end_s: float) -> FloatArray:
        """How much of the period each sample covers."""
        return np.diff(self.times_s.clip(start_s, end_s), append=end_s) / 3600

    def served_range(self, values: FloatArray, times_s: FloatArray, delay_s: float) -> FloatArray:
        """The lowest and highest over the delay before each time. NaN unless served all along."""
        moments_s = times_s - np.arange(-_SAMPLE_S, delay_s + 1, 60)[:, None]
        served = np.append(np.nan, values)[self.times_s.searchsorted(moments_s, side="right")]
        return np.array([served.min(axis=0), served.max(axis=0)])

    def _table(self) -> FloatArray:
        return np.array([self.times_s, self.heating_c, self.cooling_c, self.nudge_k, self.on_plan])


NO_HISTORY = History(*np.empty((5, 0)))


def _sample(zone: ZoneState, time_s: float) -> list[float | None]:
    served = setpoints_at(zone, datetime.fromtimestamp(time_s, UTC))
    on_plan = served.source == "plan"
    if not (on_plan or served.nudge_k):
        return [time_s, np.nan, np.nan, 0, 0]
    return [time_s, served.heating_setpoint_c, served.cooling_setpoint_c, served.nudge_k, on_plan]


def judge_following(history: History, series: ZoneSeries) -> Following | None:
    """By the setpoints that the zone logs, or else by its temperature. None if too early to say."""
    compared, off = _by_logged_setpoints(history, series)
    judged_by: Literal["logged_setpoints", "temperature"] = "logged_setpoints"
    if not compared.any():
        judged_by, (compared, off) = "temperature", _by_temperature(history, series)
    hours_compared, hours_off = (float(each.sum() * series.step_h) for each in (compared, off))
    if hours_compared < _FEWEST_HOURS_COMPARED:
        return None
    mostly_off = judged_by == "logged_setpoints" and hours_off > hours_compared / 2
    return Following(
        follows=hours_off < _MOST_HOURS_OFF[judged_by] and not mostly_off,
        judged_by=judged_by,
        hours_compared=round(hours_compared, 2),
        hours_off=round(hours_off, 2),
    )


def _by_logged_setpoints(history: History, series: ZoneSeries) -> tuple[BoolArray, BoolArray]:
    def miss_k(logged_c: FloatArray | None, served_c: FloatArray) -> FloatArray:
        lowest, highest = history.served_range(served_c, series.times_s, _SETPOINT_DELAY_S)
        if logged_c is None:
            return np.full(len(series), np.nan)
        return np.asarray(np.maximum(lowest - logged_c, logged_c - highest))

    of_two = np.fmax(
        miss_k(series.heating_setpoint_c, history.heating_c),
        miss_k(series.cooling_setpoint_c, history.cooling_c),
    )
    sides = history.heating_c, history.cooling_c
    if series.setpoint_c is not None:
        # A thermostat with one setpoint takes that of the mode it is in.
        heating, cooling = (miss_k(series.setpoint_c, side) for side in sides)
        of_two = np.where(np.isnan(of_two), np.minimum(heating, cooling), of_two)
    return np.isfinite(of_two), of_two > _SETPOINT_TOLERANCE_K


def _by_temperature(history: History, series: ZoneSeries) -> tuple[BoolArray, BoolArray]:
    """Off is too cold or too warm with the plant not at work, or heating when warm enough."""
    heating_c, cooling_c = (
        history.served_range(side, series.times_s, _TEMPERATURE_DELAY_S)
        for side in (history.heating_c, history.cooling_c)
    )
    temp_c, kw = series.zone_temp_c, series.hvac_kw
    most_heating_kw, most_cooling_kw = (np.nanmax(side * kw, initial=0) for side in (1, -1))
    heats, cools = kw > most_heating_kw / 4, -kw > most_cooling_kw / 4
    # A plant that did not heat, or cool, all day may be unable to.
    off = (temp_c < heating_c[0] - _TEMPERATURE_TOLERANCE_K) & ~heats & (most_heating_kw > 0)
    off |= (temp_c > cooling_c[1] + _TEMPERATURE_TOLERANCE_K) & ~cools & (most_cooling_kw > 0)
    off |= (temp_c > heating_c[1] + _TEMPERATURE_TOLERANCE_K) & heats
    compared = np.isfinite(temp_c + kw + heating_c[0])
    return compared, off & compared
