"""The multi-lag method: SPDIR's convex fit with a sparse disturbance, at higher order.

The temperature is a non-negative mix of lags of each input, so it is stable and monotone.
"""

from dataclasses import replace

import numpy as np

from app.thermal.inputs import HVAC, OUTDOOR
from app.thermal.model import RESPONSE_HOURS, Fit, FitError, ThermalModel
from app.thermal.multilag.errors import hours_ahead_products
from app.thermal.multilag.heat import fit_heat_response
from app.thermal.multilag.program import (
    LEAST_OUTDOOR_GAIN,
    MixProblem,
    shapes_for_sun,
    with_schedule_ridge,
    with_sun_ridge,
    with_usual_outdoor_gain,
)
from app.thermal.multilag.terms import (
    LagBank,
    Products,
    split_into_stretches,
    usable_stretches,
    weekly_heat_patterns,
)
from app.thermal.replay import effect_k, replay
from app.thermal.residual import with_residual_predictor
from app.thermal.schedule import has_own_weekend
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries

__all__ = ["RESPONSE_HOURS", "fit_multilag"]

_LEAST_DAYS = 2
_CLOSURE_ROUNDS = 2
_FINE_HATS = 24
_SUN_RIDGE = 0.005
_SCHEDULE_RIDGE = 3e-3


def fit_multilag(series: ZoneSeries, *, keep_step: bool = False) -> Fit:
    """Fit the response to heat, then weather and schedule on errors hours ahead.

    Steps under five minutes are coarsened to it, unless `keep_step`.
    """
    if not keep_step:
        series = series.at_fitting_step()
    _require_fittable(series)
    bank = LagBank.for_series(series)
    lagged = bank.outputs(series)
    heat = fit_heat_response(series, bank, lagged)
    model, unaided_outdoor_gain = _fit_for_forecasts(series, bank, lagged, heat.weights)
    if series.closed is not None and (series.closed > 0).any():
        # Closed days dilute the schedule, which in turn tells what they lacked.
        for _ in range(_CLOSURE_ROUNDS):
            lacked_kw = model.closure_kw(series.closed, series.hour_of_week + series.step_h / 2)
            lacked_k = effect_k(model.state_space, series, lacked_kw)
            as_if_open = replace(series, zone_temp_c=series.zone_temp_c - lacked_k, closed=None)
            model, unaided_outdoor_gain = _fit_for_forecasts(as_if_open, bank, lagged, heat.weights)
    on_margin = {HVAC: heat.on_margin, OUTDOOR: unaided_outdoor_gain < 1.01 * LEAST_OUTDOOR_GAIN}
    return Fit(
        model=with_residual_predictor(model, series),
        on_margin=tuple(name for name, resting in on_margin.items() if resting),
        details={"lags_in_series": heat.in_series, "last_round_factor": heat.last_round_factor},
        response_range=heat.supported(bank),
    )


def _require_fittable(series: ZoneSeries) -> None:
    stretches = usable_stretches(series)
    days = sum(samples.stop - samples.start for samples in stretches) * series.step_h / 24
    if days < _LEAST_DAYS:
        raise FitError(
            "too_little_data",
            f"Only {days:.1f} days lie in unbroken stretches of some hours; "
            f"a fit needs {_LEAST_DAYS}.",
        )
    if not any(np.ptp(series.hvac_kw[samples]) > 1e-9 for samples in stretches):
        raise FitError("heat_never_changes", "The HVAC heat never changes.")


def _fit_for_forecasts(
    series: ZoneSeries, bank: LagBank, lagged: FloatArray, heat_weights: FloatArray
) -> tuple[ThermalModel, float]:
    """Keep the response to heat; refit the weather, and a schedule of heat that shares it.

    Also gives the outdoor gain that the data alone would choose.
    """
    count = len(heat_weights)
    heat_alone = bank.heat_alone(heat_weights)
    patterns = weekly_heat_patterns(heat_alone, _FINE_HATS)
    if not has_own_weekend(series):
        patterns = patterns[:_FINE_HATS]
    week_steps = patterns.shape[1]
    moment = np.rint(series.hour_of_week * week_steps / HOURS_PER_WEEK).astype(int) % week_steps
    unheated = replace(series, zone_temp_c=series.zone_temp_c - heat_weights @ lagged[:count])
    stretches = split_into_stretches(unheated, lagged, patterns[:, moment])

    def without_heat(products: Products) -> MixProblem:
        gram = with_sun_ridge(products.gram, bank, _SUN_RIDGE)
        gram = with_schedule_ridge(gram, bank, _SCHEDULE_RIDGE)
        gram[:count] = gram[:, :count] = 0
        return MixProblem(bank, gram, np.eye(count), 0.0, shapes_for_sun(bank, heat_weights))

    even = hours_ahead_products(series, stretches)
    residuals_k = even.residuals_k(stretches, without_heat(even).solve())
    problem = without_heat(hours_ahead_products(series, stretches, residuals_k))
    unaided = problem.solve()
    gram = with_usual_outdoor_gain(problem.gram, bank, problem.cost(unaided) / series.usable_days)
    coefficients = replace(problem, gram=gram).solve()

    plant = bank.state_space(np.append(heat_weights, coefficients[count : bank.size]))
    schedule_c = coefficients[bank.size :] @ patterns
    model = ThermalModel("multilag", plant, schedule_c)
    offset_c = np.nanmedian(replay(model, series).residual_k)
    model = replace(model, schedule_c=np.round(schedule_c + offset_c, 4))
    return model, float(unaided[count : 2 * count].sum())
