"""What thermostats do with setpoints, and the setpoints that make them follow a plan."""

import math
from collections.abc import Sequence

import numpy as np

from app.planning.problem import Limits, SiteProblem, ZoneProblem
from app.thermal.series import FloatArray


def thermostat_outputs_kw(site: SiteProblem, setpoints_c: Sequence[Limits]) -> list[FloatArray]:
    """The output of ideal thermostats, which obey the plant limits and do not look ahead.

    Where the building would pass its limit, all zones are cut back by the same share.
    """
    thermostats = [
        _Thermostat(zone, limits, site.step_h)
        for zone, limits in zip(site.zones, setpoints_c, strict=True)
    ]
    for step in range(site.steps):
        wanted_kw = [each.allowed_kw(step, each.needed_kw(step)) for each in thermostats]
        pairs = list(zip(thermostats, wanted_kw, strict=True))
        if site.max_electric_kw is not None:
            spare_kw = max(site.max_electric_kw - site.rest_kw[0, step], 0)
            drawn_kw = sum(each.electric_kw(step, kw) for each, kw in pairs)
            if drawn_kw > spare_kw:
                share = spare_kw / drawn_kw
                pairs = [(each, each.allowed_kw(step, share * kw, cut=True)) for each, kw in pairs]
        for each, output_kw in pairs:
            each.deliver(step, output_kw)
    return [each.output_kw for each in thermostats]


class _Thermostat:
    def __init__(self, zone: ZoneProblem, setpoints_c: Limits, step_h: float) -> None:
        plant = zone.plant
        self._zone, self._pulse = zone, zone.pulse_response_k_per_kw
        self._first_k_per_kw = max(float(self._pulse[0]), 1e-12)
        self._heating_c, self._cooling_c = (each.tolist() for each in setpoints_c)
        self._lowest_kw, self._highest_kw = (each.tolist() for each in zone.output_range_kw)
        self._change_kw = (plant.max_ramp_kw_per_hour or math.inf) * step_h
        self._run_steps = plant.run_steps(step_h)
        self._last_kw = plant.present_kw
        self._must_run = plant.run_steps(step_h, plant.running_minutes) if self._last_kw else 0
        self._zone_temp_c = zone.idle_c.copy()
        self.output_kw = np.zeros(len(self._pulse))

    def needed_kw(self, step: int) -> float:
        drift_c: float = self._zone_temp_c.item(step)
        aim_c: float = min(max(drift_c, self._heating_c[step]), self._cooling_c[step])
        return (aim_c - drift_c) / self._first_k_per_kw

    def allowed_kw(self, step: int, wanted_kw: float, *, cut: bool = False) -> float:
        """The nearest output that the plant can give. Below its least, `cut` stops it."""
        lowest_kw, highest_kw = self._lowest_kw[step], self._highest_kw[step]
        least_kw, last_kw = self._zone.plant.min_running_kw, self._last_kw
        if last_kw is not None:
            change_kw = self._change_kw if last_kw else max(self._change_kw, least_kw)
            lowest_kw = max(lowest_kw, last_kw - change_kw)
            highest_kw = min(highest_kw, last_kw + change_kw)
        output_kw: float = min(max(wanted_kw, lowest_kw), highest_kw)
        if not least_kw:
            return output_kw
        if last_kw:
            may_stop = self._must_run <= 0 and abs(last_kw) <= max(self._change_kw, least_kw)
            if may_stop and (wanted_kw * last_kw <= 0 or (cut and abs(wanted_kw) < least_kw)):
                return min(max(0.0, self._lowest_kw[step]), self._highest_kw[step])
            return max(output_kw, least_kw) if last_kw > 0 else min(output_kw, -least_kw)
        started_kw = math.copysign(max(abs(output_kw), least_kw), output_kw)
        starts = output_kw and lowest_kw <= started_kw <= highest_kw
        return started_kw if starts and not (cut and abs(output_kw) < least_kw) else 0.0

    def electric_kw(self, step: int, output_kw: float) -> float:
        rates = self._zone.heating if output_kw > 0 else self._zone.cooling
        return float(rates.segments_kw(np.array([abs(output_kw)]))[:, 0] @ rates.electric[:, step])

    def deliver(self, step: int, output_kw: float) -> None:
        if output_kw:
            if not self._last_kw:
                self._must_run = self._run_steps
            self.output_kw[step] = output_kw
            self._zone_temp_c[step:] += output_kw * self._pulse[: len(self._pulse) - step]
        self._last_kw, self._must_run = output_kw, self._must_run - 1


def ramped_limits_c(
    comfort_c: Limits, step_h: float, warming_k_per_hour: float, cooling_k_per_hour: float
) -> Limits:
    """Optimal start: each limit begins to tighten so early that it moves at the given rate."""
    hours = step_h * np.arange(len(comfort_c[0]))

    def ramped(limit_c: FloatArray, k_per_hour: float) -> FloatArray:
        ahead_c = np.maximum.accumulate((limit_c - k_per_hour * hours)[::-1])[::-1]
        return np.asarray(np.maximum(np.round(ahead_c + k_per_hour * hours, 9), limit_c))

    lowest_c = np.minimum(ramped(comfort_c[0], warming_k_per_hour), comfort_c[1])
    return lowest_c, np.maximum(-ramped(-comfort_c[1], cooling_k_per_hour), lowest_c)


def following_setpoints_c(
    limits_c: Limits, zone_temp_c: FloatArray, output_kw: FloatArray, *, lead_in: bool = False
) -> Limits:
    """A mode that the plan does not use rests at its limit.

    So a forecast's error costs no energy while the zone drifts, and the thermostat still guards
    comfort. With `lead_in`, a setpoint meets the zone's temperature one step before its mode
    starts, so that a ramp between the two steps asks for even heat.
    """
    within_c = zone_temp_c.clip(*limits_c)
    heats, cools = output_kw > 0, output_kw < 0
    if lead_in:
        heats[:-1], cools[:-1] = (
            now[:-1] | (now[1:] & (output_kw[:-1] == 0)) for now in (heats, cools)
        )
    return np.where(heats, within_c, limits_c[0]), np.where(cools, within_c, limits_c[1])
