"""The service's `spdir` method: the published fit, made to work on a real sensor and to forecast.

It keeps the difference equation, the constraints and the ℓ1 term. It adds strict margins, an
offset, a weekly schedule of unmeasured heat, and a prefilter chosen from the data.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from app.thermal.huber import HuberProblem, HuberSolution, HuberSolver, Inequalities
from app.thermal.inputs import HVAC, OUTDOOR
from app.thermal.model import Fit, FitError, ThermalModel
from app.thermal.multilag_terms import daily_hats, weekly_hats
from app.thermal.rc_network import NotPhysical, RCNetwork
from app.thermal.residual import with_residual_predictor
from app.thermal.series import HOURS_PER_WEEK, FloatArray, ZoneSeries
from app.thermal.spdir_form import HEAT, THETA_SIZE, WEATHER, Regression, theta_state_space
from app.thermal.spdir_margins import LEAST_HEAT_EFFECT_K, Margins, is_monotone
from app.thermal.spdir_path import LambdaPath
from app.thermal.spdir_prefilter import Prefilter

_FINEST_STEP_S = 300
_LEAST_DAYS = 2
_LEAST_ROWS = 48
_HATS_A_DAY = 12
_SCHEDULE_RIDGE = 1e-3
_SCHEDULE_KNOTS = 4 * HOURS_PER_WEEK
_PREFILTER_LAGS_H = (0.0, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0, 1.7, 3.0)
_FIRST_LAG_TRIED = 3
_PARTINGS_H = (2.0, 8.0, 30.0, 100.0)
_PATH_POINTS, _PATH_SPAN = 10, 100.0
_LEAST_NOISE_K = 1e-9
TOD = 1.0
NOISE = 1.0


@dataclass(frozen=True, eq=False)
class _Terms:
    """The regression before filtering. Its columns: θ[free], the offset, the hats, the target."""

    table: FloatArray
    free: list[int]
    regression: Regression
    hour_of_week: FloatArray

    @classmethod
    def of(cls, series: ZoneSeries, *, solar: bool) -> "_Terms":
        # Inputs are held over the step that begins at k, so they cannot have moved y[k].
        free = [0, 1, 2, 3, 5, 6, 8, 9] if solar else [0, 1, 2, 3, 5, 6]
        regression = Regression.of(series)
        hour_of_week = series.hour_of_week[regression.samples]
        columns = [regression.design.T[free], _schedule_terms(hour_of_week), regression.target]
        return cls(np.vstack(columns).T, free, regression, hour_of_week)

    def solver(self, filtered: FloatArray, constraints: Inequalities) -> HuberSolver:
        design, first_hat = filtered[:, :-1], len(self.free) + 1
        ridge = np.zeros(design.shape[1])
        hats = design[:, first_hat:]
        ridge[first_hat:] = _SCHEDULE_RIDGE * np.einsum("ij,ij->", hats, hats) / hats.shape[1]
        matrix = np.zeros((len(constraints.limits), design.shape[1]))
        matrix[:, : len(self.free)] = constraints.matrix[:, self.free]
        within = Inequalities(matrix, constraints.limits)
        return HuberSolver(HuberProblem(design, filtered[:, -1], within, ridge))

    def theta(self, solution: HuberSolution) -> FloatArray:
        theta = np.zeros(THETA_SIZE)
        theta[self.free] = solution.x[: len(self.free)]
        return theta

    def schedule(self, solution: HuberSolution) -> FloatArray:
        return solution.x[len(self.free) :]


def fit_spdir(series: ZoneSeries, *, keep_step: bool = False) -> Fit:
    """Steps under five minutes are coarsened to it, unless `keep_step`. Raises `FitError`."""
    if not keep_step:
        series = series.coarsened(max(1, int(_FINEST_STEP_S // series.step_s)))
    sunny = series.solar_w_m2 is not None and len(np.unique(series.solar_w_m2[series.usable])) > 1
    terms = _Terms.of(series, solar=sunny)
    margins = Margins(series.step_h, LEAST_HEAT_EFFECT_K / _heat_swing_kw(series, terms))
    prefilter, filtered, errors_k = _likeliest_prefilter(terms, margins)

    weights = _time_of_day_weights(errors_k, terms.hour_of_week)
    filtered *= weights[:, None]
    path = LambdaPath.trace(terms.solver(filtered, margins.constraints()), _PATH_POINTS, _PATH_SPAN)
    choice = path.choose(NOISE * 1.4826 * float(np.median(np.abs(path.solutions[-1].residual))))
    solution = path.solutions[choice.index]
    if not is_monotone(terms.theta(solution)):
        solvers = (terms.solver(filtered, margins.constraints(hours)) for hours in _PARTINGS_H)
        monotone = (solver.solve(choice.lambda_1, start=solution.x) for solver in solvers)
        solution = min(monotone, key=lambda candidate: candidate.objective)

    theta, schedule = terms.theta(solution), terms.schedule(solution)
    plant = theta_state_space(theta, series.step_s / 60, solar=sunny)
    model = ThermalModel("spdir", plant, _schedule_at_output_c(schedule, theta, series.step_h))
    disturbance_k = terms.table[:, len(terms.free) : -1] @ schedule
    disturbance_k += prefilter.undo(solution.outliers / weights)
    details = {
        "theta": theta.tolist(),
        "lambda": choice.lambda_1,
        "lambda_path": path.to_json(),
        "disturbance": _over_time(disturbance_k, terms, series),
        "step_minutes": plant.step_minutes,
        "prefilter_h": prefilter.lag_h,
        **_network(theta, plant.step_minutes),
    }
    not_learnt = margins.resting_inputs(plant.dc_gains) | _undetermined_inputs(terms, solution)
    return Fit(with_residual_predictor(model, series), tuple(sorted(not_learnt)), details)


def _schedule_terms(hour_of_week: FloatArray) -> FloatArray:
    return np.vstack([np.ones(len(hour_of_week)), weekly_hats(hour_of_week, _HATS_A_DAY)])


def _heat_swing_kw(series: ZoneSeries, terms: _Terms) -> float:
    samples = terms.regression.samples
    days = len(samples) * series.step_h / 24
    if days < _LEAST_DAYS or len(samples) < _LEAST_ROWS:
        raise FitError(
            "too_little_data",
            f"Only {len(samples)} samples ({days:.1f} days) follow two others without a gap; "
            f"a fit needs {_LEAST_ROWS} samples and {_LEAST_DAYS} days.",
        )
    swing_kw = float(np.std(series.hvac_kw[samples - 1]))
    if swing_kw < 1e-9:
        raise FitError("heat_never_changes", "The HVAC heat never changes.")
    return swing_kw


def _likeliest_prefilter(
    terms: _Terms, margins: Margins
) -> tuple[Prefilter, FloatArray, FloatArray]:
    """Walk downhill in the size of the filtered errors. Also gives the filtered rows and errors."""
    constraints = margins.constraints()

    def attempt(index: int) -> tuple[float, Prefilter, FloatArray, FloatArray]:
        prefilter = Prefilter.over(
            terms.regression.samples, margins.step_h, _PREFILTER_LAGS_H[index]
        )
        filtered = prefilter.apply(terms.table)
        errors_k = terms.solver(filtered, constraints).solve().residual
        return float(np.abs(errors_k).mean()) * prefilter.gain, prefilter, filtered, errors_k

    index, best = _FIRST_LAG_TRIED, attempt(_FIRST_LAG_TRIED)
    for direction in (1, -1):
        while 0 <= index + direction < len(_PREFILTER_LAGS_H):
            neighbour = attempt(index + direction)
            if neighbour[0] >= best[0]:
                break
            index, best = index + direction, neighbour
        if index != _FIRST_LAG_TRIED:
            break
    return best[1:]


def _time_of_day_weights(errors_k: FloatArray, hour_of_week: FloatArray) -> FloatArray:
    """Less weight at the hours when people come and go, since a thermostat answers them there."""
    size_k = np.abs(errors_k) + _LEAST_NOISE_K
    hats = daily_hats(hour_of_week, 8)
    usual_k = (hats @ size_k / np.maximum(hats.sum(axis=1), 1e-9)) @ hats
    return np.asarray((size_k.mean() / usual_k) ** TOD)


def _schedule_at_output_c(schedule: FloatArray, theta: FloatArray, step_h: float) -> FloatArray:
    """The temperature through a week under the offset and the schedule, once it has settled."""
    knots = int(np.clip(HOURS_PER_WEEK // step_h, 1, _SCHEDULE_KNOTS))
    spectrum = np.fft.rfft(schedule @ _schedule_terms(np.arange(knots) * HOURS_PER_WEEK / knots))
    delay = np.exp(-2j * np.pi * np.arange(len(spectrum)) * step_h / HOURS_PER_WEEK)
    return np.fft.irfft(spectrum / (1 - theta[0] * delay - theta[1] * delay**2), knots).round(4)


def _undetermined_inputs(terms: _Terms, solution: HuberSolution) -> set[str]:
    undetermined = np.zeros(len(solution.x), dtype=bool)
    undetermined[list(solution.undetermined)] = True
    in_theta = terms.theta(replace(solution, x=undetermined.astype(float)))
    return {name for name, part in ((HVAC, HEAT), (OUTDOOR, WEATHER)) if in_theta[part].any()}


def _over_time(disturbance_k: FloatArray, terms: _Terms, series: ZoneSeries) -> dict[str, Any]:
    values = np.full(len(series), None)
    values[terms.regression.samples] = disturbance_k.round(8)
    return {"start_s": series.start_s, "step_s": series.step_s, "w_bar_k": values.tolist()}


def _network(theta: FloatArray, step_minutes: float) -> dict[str, Any]:
    try:
        network = RCNetwork.from_theta(theta, step_minutes)
    except NotPhysical as reason:
        return {"rc_network": None, "no_rc_network_because": str(reason)}
    return {"rc_network": asdict(network), "no_rc_network_because": None}
