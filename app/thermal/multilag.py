"""The multi-lag method: SPDIR's convex fit with a sparse disturbance, at higher order.

The temperature is a non-negative mix of lags of each input, so it is stable and monotone.
"""

from dataclasses import replace

import numpy as np

from app.thermal.inputs import HVAC, OUTDOOR
from app.thermal.model import Fit, FitError, ResponseRange, ThermalModel
from app.thermal.multilag_errors import hours_ahead_products, one_step_products
from app.thermal.multilag_mix import LEAST_OUTDOOR_GAIN, MixProblem, response_shapes
from app.thermal.multilag_terms import (
    LagBank,
    split_into_stretches,
    usable_stretches,
    weekly_hats,
    weekly_heat_patterns,
)
from app.thermal.replay import replay
from app.thermal.residual import with_residual_predictor
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries

RESPONSE_HOURS = (1.0, 4.0, 12.0, 24.0)

_FINEST_STEP_S = 300
_LEAST_DAYS = 2
_REWEIGHTINGS = 4
_COARSE_HATS = 12
_FINE_HATS = 24
_SCHEDULE_RIDGE = 1e-3
_FORECAST_SCHEDULE_RIDGE = 1e-2
_LEAST_HEAT_EFFECT_K = 1e-3
_IN_SERIES_EVIDENCE = 30.0
_RANGE_EVIDENCE = 16.0
_WIDEST_RANGE = 20.0
_SLOW_PRIOR = 0.0
_SUN_RIDGE = 0.0


def fit_multilag(series: ZoneSeries, *, keep_step: bool = False) -> Fit:
    """Fit the response to heat on one-step errors, then weather and schedule on longer ones.

    Steps under five minutes are coarsened to it, unless `keep_step`.
    """
    if not keep_step:
        series = series.coarsened(max(1, int(_FINEST_STEP_S // series.step_s)))
    _require_fittable(series)
    bank = LagBank.for_series(series)
    lagged = bank.outputs(series)
    problem, coefficients, variance_k2 = _fit_heat_response(series, bank, lagged)
    model = _fit_for_forecasts(series, problem, lagged, coefficients[: bank.size])

    gains = model.state_space.dc_gains
    margins = {HVAC: problem.least_heat_gain, OUTDOOR: LEAST_OUTDOOR_GAIN}
    return Fit(
        model=with_residual_predictor(model, series),
        on_margin=tuple(name for name, least in margins.items() if gains[name] < 1.01 * least),
        details={"lags_in_series": problem.heat_shapes.shape[1] > len(bank.lags_h)},
        response_range=_response_range(problem, coefficients, variance_k2),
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


def _fit_heat_response(
    series: ZoneSeries, bank: LagBank, lagged: FloatArray
) -> tuple[MixProblem, FloatArray, float]:
    """Alternate between the mix and the predictor of its residual. Also gives the noise."""
    stretches = split_into_stretches(series, lagged, weekly_hats(series.hour_of_week, _COARSE_HATS))
    products = hours_ahead_products(series, stretches)
    problem = MixProblem(
        bank,
        _with_schedule_ridge(products.gram, bank, _SCHEDULE_RIDGE),
        response_shapes(bank.lags_h, in_series=True),
        least_heat_gain=_LEAST_HEAT_EFFECT_K / float(np.std(series.hvac_kw[series.usable])),
    )
    coefficients = problem.solve()
    for _ in range(_REWEIGHTINGS):
        residuals_k = products.residuals_k(stretches, coefficients)
        products, variance_k2 = one_step_products(series, stretches, residuals_k)
        gram = _with_schedule_ridge(products.gram, bank, _SCHEDULE_RIDGE)
        if _SLOW_PRIOR:
            n = len(bank.lags_h)
            scale = bank.step_responses(np.array([24.0]))[0] @ coefficients[:n]
            gram[np.arange(n), np.arange(n)] += _SLOW_PRIOR * variance_k2 / scale**2
        problem, coefficients = _simplest_that_fits(replace(problem, gram=gram), variance_k2)
    return problem, coefficients, variance_k2


def _simplest_that_fits(problem: MixProblem, variance_k2: float) -> tuple[MixProblem, FloatArray]:
    """Lags in series only where they fit clearly better: feedback can mimic a slow start."""
    single, in_series = (
        replace(problem, heat_shapes=response_shapes(problem.bank.lags_h, in_series=choice))
        for choice in (False, True)
    )
    plain, delayed = single.solve(), in_series.solve()
    if single.cost(plain) - in_series.cost(delayed) > _IN_SERIES_EVIDENCE * variance_k2:
        return in_series, delayed
    return single, plain


def _fit_for_forecasts(
    series: ZoneSeries, problem: MixProblem, lagged: FloatArray, lag_weights: FloatArray
) -> ThermalModel:
    """Keep the response to heat; refit the weather, and a schedule of heat that shares it."""
    bank = problem.bank
    heat_weights = lag_weights[: len(bank.lags_h)]
    patterns = weekly_heat_patterns(bank.state_space(lag_weights), _FINE_HATS)
    week_steps = patterns.shape[1]
    moment = np.rint(series.hour_of_week * week_steps / HOURS_PER_WEEK).astype(int) % week_steps
    stretches = split_into_stretches(series, lagged, patterns[:, moment])
    gram = hours_ahead_products(series, stretches).gram
    gain = float(heat_weights.sum())
    gram = _with_schedule_ridge(gram, bank, _FORECAST_SCHEDULE_RIDGE)
    refit = replace(problem, gram=gram, heat_shapes=heat_weights[:, None] / gain, least_heat_gain=0)
    coefficients = refit.solve(held_response=(np.ones(len(heat_weights)), gain))

    lag_weights = np.concatenate([heat_weights, coefficients[len(heat_weights) : bank.size]])
    schedule_c = coefficients[bank.size :] @ patterns
    model = ThermalModel("multilag", bank.state_space(lag_weights), schedule_c)
    offset_c = np.nanmedian(replay(model, series).residual_k)
    return replace(model, schedule_c=np.round(schedule_c + offset_c, 4))


def _with_schedule_ridge(gram: FloatArray, bank: LagBank, share: float) -> FloatArray:
    schedule = np.arange(bank.size, len(gram) - 1)
    ridged = gram.copy()
    ridged[schedule, schedule] += share * gram[schedule, schedule].mean()
    sun = np.arange(2 * len(bank.lags_h), bank.size)
    ridged[sun, sun] *= 1 + _SUN_RIDGE
    return ridged


def _response_range(problem: MixProblem, best: FloatArray, variance_k2: float) -> ResponseRange:
    """Profile the fit: hold the response at one horizon, refit the rest, and watch the cost."""
    hours = np.array(RESPONSE_HOURS)
    free = replace(problem, least_heat_gain=0.0)
    least_cost = free.cost(best)

    def limit(row: FloatArray, direction: float) -> float:
        fitted = float(row @ best[: len(row)])
        log_factor = 0.2
        # The cost is near quadratic in the logarithm, so rescaling converges in a few tries.
        for _ in range(3):
            held = free.solve(held_response=(row, fitted * np.exp(direction * log_factor)))
            worse = max(free.cost(held) - least_cost, 1e-9 * variance_k2) / variance_k2
            log_factor = min(log_factor * np.sqrt(_RANGE_EVIDENCE / worse), np.log(_WIDEST_RANGE))
        return float(fitted * np.exp(direction * log_factor))

    rows = problem.bank.step_responses(np.append(hours, np.inf))
    lower, upper = (np.array([limit(row, direction) for row in rows]) for direction in (-1, 1))
    return ResponseRange(hours, lower[:-1], upper[:-1], (float(lower[-1]), float(upper[-1])))
