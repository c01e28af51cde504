"""What better knowledge would allow: the week planned against EnergyPlus itself, gains known."""

import numpy as np
from scipy.optimize import nnls

from app.planning.planner import plan_outputs
from app.planning.problem import Plant, Rates, SiteProblem, ZoneProblem
from app.thermal.forecast import Responses
from app.thermal.series import FloatArray
from benchmarks.energyplus.dataset import replay, true_step_response
from benchmarks.energyplus.engine import Log
from benchmarks.energyplus.scoring import LEARNING_DAYS, comfort_limits_c, prices_per_kwh
from benchmarks.energyplus.zones import STEPS_PER_DAY, STEPS_PER_HOUR, Zone

_PLAN_STEP = STEPS_PER_HOUR // 4
_CORRECTIONS = 10
_LAGS_H = np.geomspace(0.2, 100, 12)


def with_foresight(zone: Zone, planned: Log) -> Log:
    """Plan, replay the plan in EnergyPlus, correct the forecast by what happened, and repeat.

    The zone is not linear, so this is a good plan and not a proven optimum.
    """
    days = LEARNING_DAYS + 7
    week = slice(LEARNING_DAYS * STEPS_PER_DAY, days * STEPS_PER_DAY)
    # The log has no temperature for the end of the very last step.
    ends = np.minimum(np.arange(week.start, week.stop, _PLAN_STEP) + _PLAN_STEP, week.stop - 1)
    rise = _smooth_step_response(zone, planned, np.arange(1, len(ends) + 1) / 4)
    from_heat = Responses(np.zeros(len(ends)), rise, np.zeros(len(ends)))
    min_c, max_c = comfort_limits_c(zone, days)
    limits_c = np.maximum(min_c[ends - 1], min_c[ends]), np.minimum(max_c[ends - 1], max_c[ends])
    prices = prices_per_kwh(7)[::_PLAN_STEP]

    log, hvac_kw = planned, planned.hvac_kw.copy()
    for correction in range(_CORRECTIONS):
        now_kw = hvac_kw[week].reshape(-1, _PLAN_STEP).mean(axis=1)
        free_c = log.true_temp_c[ends] - from_heat.temperatures_c(now_kw)
        forecast = Responses(free_c, rise, from_heat.half_width_k)
        rates = Rates.at_cop(1, len(prices))
        problem = ZoneProblem(forecast, limits_c, Plant(*zone.hvac_range_kw), rates, rates)
        (planned_kw,) = plan_outputs(SiteProblem([problem], 0.25, prices)).kw
        # Ever smaller moves let the plan and the zone's answer settle.
        share = 4 / (4 + correction)
        hvac_kw[week] = (now_kw + share * (planned_kw - now_kw)).repeat(_PLAN_STEP)
        log = replay(zone, days, hvac_kw)
    return log


def _smooth_step_response(zone: Zone, planned: Log, hours: FloatArray) -> FloatArray:
    """A plan acts through the response's slope, so the daily ripple of a measured one must go."""
    probes = [[(24 * LEARNING_DAYS + 30 * run) * STEPS_PER_HOUR] for run in range(4)]
    measured = true_step_response(zone, planned, probes)
    measured_h = np.arange(len(measured)) / STEPS_PER_HOUR
    weights, _ = nnls(1 - np.exp(-measured_h[:, None] / _LAGS_H), measured)
    return (1 - np.exp(-hours[:, None] / _LAGS_H)) @ weights
