"""The multi-lag method: SPDIR's convex fit with a sparse disturbance, at higher order.

The temperature is a non-negative mix of lags of each input, so it is stable and monotone.
"""

from dataclasses import replace

import numpy as np

from app.thermal.inputs import HVAC, OUTDOOR
from app.thermal.model import Fit, FitError, ResponseRange, ThermalModel
from app.thermal.multilag.errors import hours_ahead_products, one_step_products
from app.thermal.multilag.program import (
    LEAST_OUTDOOR_GAIN,
    MixProblem,
    response_shapes,
    shapes_for_sun,
    with_daytime_ridge,
    with_even_slow_lags,
    with_usual_outdoor_gain,
)
from app.thermal.multilag.terms import (
    LagBank,
    Products,
    has_own_weekend,
    split_into_stretches,
    usable_stretches,
    weekly_hats,
    weekly_heat_patterns,
)
from app.thermal.replay import replay
from app.thermal.residual import with_residual_predictor
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries

RESPONSE_HOURS = (1.0, 4.0, 12.0, 24.0)

_LEAST_DAYS = 2
_REWEIGHTINGS = 4
_COARSE_HATS = 12
_FINE_HATS = 24
_SCHEDULE_RIDGE = 1e-5
_COARSE_SENSOR_RIDGE = 0.07
_FORECAST_SCHEDULE_RIDGE = 1e-3
_LEAST_HEAT_EFFECT_K = 1e-3
# Rises in cost, in units of the noise's variance.
_IN_SERIES_EVIDENCE = 30.0
_RANGE_EVIDENCE = 16.0
_WIDEST_RANGE = 20.0


def fit_multilag(series: ZoneSeries, *, keep_step: bool = False) -> Fit:
    """Fit the response to heat on one-step errors, then weather and schedule on longer ones.

    Steps under five minutes are coarsened to it, unless `keep_step`.
    """
    if not keep_step:
        series = series.at_fitting_step()
    _require_fittable(series)
    bank = LagBank.for_series(series)
    lagged = bank.outputs(series)
    problem, coefficients, variance_k2 = _fit_heat_response(series, bank, lagged)
    heat_weights = coefficients[: len(bank.lags_h)]
    model, unaided_outdoor_gain = _fit_for_forecasts(series, bank, lagged, heat_weights)

    above_margin = {
        HVAC: heat_weights.sum() / problem.least_heat_gain,
        OUTDOOR: unaided_outdoor_gain / LEAST_OUTDOOR_GAIN,
    }
    return Fit(
        model=with_residual_predictor(model, series),
        on_margin=tuple(name for name, ratio in above_margin.items() if ratio < 1.01),
        details={"lags_in_series": problem.heat_shapes.shape[1] > len(bank.lags_h)},
        response_range=_response_range(problem, heat_weights, variance_k2),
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
    """Alternate between the mix and the predictor of its residual.

    Gives the last problem, with no belief about the heat in it; the coefficients; and the noise.
    """
    stretches = split_into_stretches(series, lagged, weekly_hats(series.hour_of_week, _COARSE_HATS))
    # A coarse sensor hides the small moves that tell heat from a schedule that repeats with it.
    spread_k = float(np.std(series.zone_temp_c[series.usable])) + series.resolution_k + 1e-9
    ridge = _SCHEDULE_RIDGE + _COARSE_SENSOR_RIDGE * (series.resolution_k / spread_k) ** 2
    products = hours_ahead_products(series, stretches)
    problem = MixProblem(
        bank,
        with_daytime_ridge(products.gram, bank, ridge),
        response_shapes(bank.lags_h, in_series=True),
        least_heat_gain=_LEAST_HEAT_EFFECT_K / float(np.std(series.hvac_kw[series.usable])),
    )
    coefficients = problem.solve()
    for _ in range(_REWEIGHTINGS):
        residuals_k = products.residuals_k(stretches, coefficients)
        products, variance_k2 = one_step_products(series, stretches, residuals_k)
        gram = with_daytime_ridge(products.gram, bank, ridge)
        # A response near zero would set a scale that no later round could leave.
        learnt = coefficients[: len(bank.lags_h)].sum() > _WIDEST_RANGE * problem.least_heat_gain
        smoothed = with_even_slow_lags(gram, bank, coefficients, variance_k2) if learnt else gram
        problem, coefficients = _simplest_that_fits(replace(problem, gram=smoothed), variance_k2)
    return replace(problem, gram=gram), coefficients, variance_k2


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
    series: ZoneSeries, bank: LagBank, lagged: FloatArray, heat_weights: FloatArray
) -> tuple[ThermalModel, float]:
    """Keep the response to heat; refit the weather, and a schedule of heat that shares it.

    Also gives the outdoor gain that the data alone would choose.
    """
    count = len(heat_weights)
    heat_alone = bank.state_space(np.append(heat_weights, np.zeros(bank.size - count)))
    patterns = weekly_heat_patterns(heat_alone, _FINE_HATS)
    if not has_own_weekend(series):
        patterns = patterns[:_FINE_HATS]
    week_steps = patterns.shape[1]
    moment = np.rint(series.hour_of_week * week_steps / HOURS_PER_WEEK).astype(int) % week_steps
    unheated = replace(series, zone_temp_c=series.zone_temp_c - heat_weights @ lagged[:count])
    stretches = split_into_stretches(unheated, lagged, patterns[:, moment])

    def without_heat(products: Products) -> MixProblem:
        gram = with_daytime_ridge(products.gram, bank, _FORECAST_SCHEDULE_RIDGE)
        gram[:count] = gram[:, :count] = 0
        return MixProblem(bank, gram, np.eye(count), 0.0, shapes_for_sun(bank.lags_h, heat_weights))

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


def _response_range(
    problem: MixProblem, heat_weights: FloatArray, variance_k2: float
) -> ResponseRange:
    """Profile the fit: hold the response at one horizon, refit the rest, and watch the cost."""
    hours = np.array(RESPONSE_HOURS)
    best = problem.solve()
    free = replace(problem, least_heat_gain=0.0)
    least_cost = free.cost(best)

    def limit(row: FloatArray, direction: float) -> float:
        likeliest = float(row @ best[: len(row)])
        log_factor = 0.2
        # The cost is near quadratic in the logarithm, so rescaling converges in a few tries.
        for _ in range(3):
            try:
                held = free.solve(held_response=(row, likeliest * np.exp(direction * log_factor)))
            except FitError:
                return float(likeliest * _WIDEST_RANGE**direction)
            worse = max(free.cost(held) - least_cost, 1e-9 * variance_k2) / variance_k2
            log_factor = min(log_factor * np.sqrt(_RANGE_EVIDENCE / worse), np.log(_WIDEST_RANGE))
        return float(likeliest * np.exp(direction * log_factor))

    rows = problem.bank.step_responses(np.append(hours, np.inf))
    lower = np.minimum([limit(row, -1) for row in rows], rows @ heat_weights)
    upper = np.maximum([limit(row, 1) for row in rows], rows @ heat_weights)
    return ResponseRange(hours, lower[:-1], upper[:-1], (float(lower[-1]), float(upper[-1])))
