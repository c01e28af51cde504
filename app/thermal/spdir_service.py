"""The service's `spdir` method: the published fit, made to work on a real sensor and to forecast.

It keeps the difference equation, the constraints and the ℓ1 term. It adds strict margins, an
offset, a weekly schedule of unmeasured heat, and a prefilter chosen from the data.
"""

from bisect import bisect_left, bisect_right
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from app.thermal.model import Fit, FitError, ThermalModel
from app.thermal.multilag_terms import MAD_TO_SIGMA, time_of_day_means
from app.thermal.rc_network import NotPhysical, RCNetwork
from app.thermal.residual import with_residual_predictor
from app.thermal.series import FloatArray, IntArray, ZoneSeries
from app.thermal.spdir_form import theta_state_space
from app.thermal.spdir_margins import LEAST_HEAT_EFFECT_K, Margins, is_monotone
from app.thermal.spdir_path import LambdaPath
from app.thermal.spdir_prefilter import Prefilter
from app.thermal.spdir_terms import Terms
from app.thermal.state_space import StateSpace

_LEAST_DAYS = 2
_LEAST_ROWS = 48
_LEAST_SWING = 1e-9
_PREFILTER_LAGS_H = (0.0, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0, 1.7, 3.0)
_USUAL_LAG_H = 0.2
_LAG_PER_REPEAT = 2
_PARTINGS_H = (2.0, 8.0, 30.0, 100.0)
_PATH_POINTS, _PATH_DEPTH = 10, 10.0


class _Filtered(NamedTuple):
    """The table behind a prefilter, and the errors of its least-squares fit."""

    prefilter: Prefilter
    table: FloatArray
    errors_k: FloatArray

    @property
    def misfit_k(self) -> float:
        # Not a robust size: a wild reading is sensor noise too, and calls for a longer filter.
        return float(np.linalg.norm(self.errors_k)) * self.prefilter.gain


def fit_spdir(series: ZoneSeries, *, keep_step: bool = False) -> Fit:
    """Steps under five minutes are coarsened to it, unless `keep_step`. Raises `FitError`."""
    if not keep_step:
        series = series.at_fitting_step()
    sunny = series.solar_w_m2 is not None and len(np.unique(series.solar_w_m2[series.usable])) > 1
    terms = Terms.of(series, solar=sunny)
    _require_enough(series, terms.samples)
    heat_swing_kw = float(np.std(series.hvac_kw[terms.samples - 1]))
    margins = Margins(series.step_h, LEAST_HEAT_EFFECT_K / heat_swing_kw)
    filtered = _behind_likeliest_prefilter(terms, margins, _lags_to_try_h(series, terms.samples))

    weights = _time_of_day_weights(filtered.errors_k, terms.hour_of_week)
    table = filtered.table * weights[:, None]
    path = LambdaPath.trace(terms.solver(table, margins.constraints()), _PATH_POINTS, _PATH_DEPTH)
    choice = path.choose(MAD_TO_SIGMA * float(np.median(np.abs(path.solutions[-1].residual))))
    solution = path.solutions[choice.index]
    if not is_monotone(terms.theta(solution)):
        solvers = (terms.solver(table, margins.constraints(hours)) for hours in _PARTINGS_H)
        monotone = (solver.solve(choice.lambda_1, start=solution.x) for solver in solvers)
        solution = min(monotone, key=lambda candidate: candidate.objective)

    theta = terms.theta(solution)
    plant = theta_state_space(theta, series.step_s / 60, solar=sunny)
    schedule_c = terms.schedule_at_output_c(filtered.table, theta, series.step_h)
    model = with_residual_predictor(ThermalModel("spdir", plant, schedule_c), series)
    disturbance_k = terms.scheduled_disturbance_k(solution)
    disturbance_k += filtered.prefilter.undo(solution.outliers / weights)
    details = {
        "theta": theta.tolist(),
        "lambda": choice.lambda_1,
        "lambda_path": path.to_json(),
        "disturbance": _over_time(disturbance_k, terms.samples, series),
        "step_minutes": plant.step_minutes,
        "prefilter_h": filtered.prefilter.lag_h,
        **_network(theta, plant),
    }
    not_learnt = margins.resting_inputs(plant.dc_gains) | terms.undetermined_inputs(solution)
    return Fit(model, tuple(sorted(not_learnt)), details)


def _require_enough(series: ZoneSeries, samples: IntArray) -> None:
    days = len(samples) * series.step_h / 24
    if days < _LEAST_DAYS or len(samples) < _LEAST_ROWS:
        raise FitError(
            "too_little_data",
            f"Only {len(samples)} samples ({days:.1f} days) follow two others without a gap; "
            f"a fit needs {_LEAST_ROWS} samples and {_LEAST_DAYS} days.",
        )
    if np.ptp(series.hvac_kw[samples - 1]) < _LEAST_SWING:
        raise FitError("heat_never_changes", "The HVAC heat never changes.")
    if np.ptp(series.zone_temp_c[samples]) < _LEAST_SWING:
        raise FitError("temperature_never_changes", "The zone temperature never changes.")


def _lags_to_try_h(series: ZoneSeries, samples: IntArray) -> list[float]:
    """A rounding error lasts as long as its reading. The filter must outlast it to remove it."""
    changes = int((series.zone_temp_c[samples] != series.zone_temp_c[samples - 1]).sum())
    repeated_h = series.step_h * (len(samples) / max(changes, 1) - 1)
    too_short = bisect_right(_PREFILTER_LAGS_H, _LAG_PER_REPEAT * repeated_h) - 1
    return list(_PREFILTER_LAGS_H[too_short:])


def _behind_likeliest_prefilter(terms: Terms, margins: Margins, lags_h: list[float]) -> _Filtered:
    """Walk downhill in the misfit, towards longer lags or else towards shorter ones."""
    constraints = margins.constraints()

    def attempt(lag_h: float) -> _Filtered:
        prefilter = Prefilter.over(terms.samples, margins.step_h, lag_h)
        table = prefilter.apply(terms.table)
        return _Filtered(prefilter, table, terms.solver(table, constraints).solve().residual)

    start = bisect_left(lags_h, _USUAL_LAG_H)
    best = first = attempt(lags_h[start])
    for direction in (lags_h[start + 1 :], reversed(lags_h[:start])):
        for neighbour in map(attempt, direction):
            if neighbour.misfit_k >= best.misfit_k:
                break
            best = neighbour
        if best is not first:
            break
    return best


def _time_of_day_weights(errors_k: FloatArray, hour_of_week: FloatArray) -> FloatArray:
    """Less weight at the hours when people come and go, since a thermostat answers them there."""
    size_k = np.abs(errors_k) + _LEAST_SWING
    usual_k = time_of_day_means(size_k, hour_of_week)
    return np.asarray(size_k.mean() / usual_k)


def _over_time(disturbance_k: FloatArray, samples: IntArray, series: ZoneSeries) -> dict[str, Any]:
    values = np.full(len(series), None)
    values[samples] = disturbance_k.round(8)
    return {"start_s": series.start_s, "step_s": series.step_s, "w_bar_k": values.tolist()}


def _network(theta: FloatArray, plant: StateSpace) -> dict[str, Any]:
    try:
        network = asdict(RCNetwork.from_theta(theta, plant.step_minutes))
    except NotPhysical as reason:
        return {"rc_network": None, "no_rc_network_because": str(reason)}
    if not plant.uses_solar:
        del network["solar_aperture_m2"]
    return {"rc_network": network, "no_rc_network_because": None}
