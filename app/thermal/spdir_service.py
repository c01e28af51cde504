"""The service's `spdir` method: the published fit, made to work on a real sensor and to forecast.

It keeps the difference equation, the constraints and the ℓ1 term. It adds strict margins, an
offset, a weekly schedule of unmeasured heat, and a prefilter chosen from the data.
"""

from bisect import bisect_left, bisect_right
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from app.thermal.huber import HuberProblem, HuberSolution, HuberSolver, Inequalities
from app.thermal.inputs import HVAC, OUTDOOR
from app.thermal.model import Fit, FitError, ThermalModel
from app.thermal.rc_network import NotPhysical, RCNetwork
from app.thermal.residual import with_residual_predictor
from app.thermal.schedule import MAD_TO_SIGMA, time_of_day_means, weekly_hats
from app.thermal.series import HOURS_PER_WEEK, FloatArray, IntArray, ZoneSeries
from app.thermal.spdir import (
    HEAT,
    POLES,
    PUBLISHED_CONSTRAINTS,
    SUN,
    THETA_SIZE,
    WEATHER,
    LambdaPath,
    Regression,
    theta_state_space,
)
from app.thermal.state_space import StateSpace

# The prefilter that makes SPDIR proof against sensor noise.
#
# The difference equation takes second differences of the temperature, and so of its noise. Least
# squares answers by pulling θ2 to zero. Passing every row through two equal lags undoes that.


@dataclass(frozen=True, eq=False)
class Prefilter:
    """Whitens errors that are white noise through (1 − p z⁻¹)², where p = exp(−step/lag).

    It is the Cholesky factor of their banded covariance. That settles to the two lags, but starts
    afresh after each gap with no transient, so no row is spent on warming up and none spans a gap.
    """

    lag_h: float
    factor: FloatArray

    @classmethod
    def over(cls, samples: IntArray, step_h: float, lag_h: float) -> "Prefilter":
        """For regression rows at the ascending `samples`. A lag of 0 filters nothing."""
        pole = np.exp(-step_h / lag_h) if lag_h else 0.0
        bands = np.zeros((3, len(samples)), order="F")
        bands[0] = 1 + 4 * pole**2 + pole**4
        bands[1, :-1] = -2 * pole * (1 + pole**2) * (samples[1:] - samples[:-1] == 1)
        bands[2, :-2] = pole**2 * (samples[2:] - samples[:-2] == 2)
        return cls(lag_h, cholesky_banded(bands, lower=True, check_finite=False))

    @property
    def gain(self) -> float:
        """What filtered errors are multiplied by, to compare the likelihoods of two prefilters."""
        return float(np.exp(np.log(self.factor[0]).mean()))

    def apply(self, rows: FloatArray) -> FloatArray:
        return np.asarray(lapack.dtbtrs(self.factor, rows, uplo="L")[0])

    def undo(self, filtered: FloatArray) -> FloatArray:
        terms = self.factor * filtered
        terms[0, 1:] += terms[1, :-1]
        terms[0, 2:] += terms[2, :-2]
        return np.asarray(terms[0])


LONGEST_TIME_CONSTANT_H = 150.0
LEAST_OUTDOOR_GAIN = 0.01
LEAST_HEAT_EFFECT_K = 0.01
"""Held for ever, one standard deviation of the heat must move the zone by this much."""

_ON_MARGIN_WITHIN = 1.01


@dataclass(frozen=True)
class Margins:
    """With A(z) = z² − θ1 z − θ2, each limit on a pole or a gain is linear in θ.

    A gain is the sum of its numerator over A(1), and A(p) is negative just when p lies between
    two real poles.
    """

    step_h: float
    least_heat_gain_k_per_kw: float

    def constraints(self, parting_h: float | None = None) -> Inequalities:
        """The published 15, no time constant beyond the longest, and gains within their limits.

        `parting_h` also makes every step response monotone: it must lie between the two time
        constants, and above those of the zeros.
        """
        slowest = self._pole(LONGEST_TIME_CONSTANT_H)
        rows = [
            _row(slowest**2, poles=(slowest, 1)),
            _row(2 * slowest, poles=(1, 0)),
            _row(slowest**2, poles=(0, -1)),
            _gain_at_least(self.least_heat_gain_k_per_kw, HEAT),
            _gain_at_least(LEAST_OUTDOOR_GAIN, WEATHER),
            -_gain_at_least(1.0, WEATHER),
        ]
        if parting_h is not None:
            parting = self._pole(parting_h)
            rows.append(-_row(parting**2, poles=(parting, 1)))
            powers = np.array([1, parting, parting**2])
            rows += [_row(0, numerator=part, by=-powers) for part in (HEAT, SUN)]
        added = np.array(rows)
        return Inequalities(
            np.vstack([PUBLISHED_CONSTRAINTS.matrix, added[:, :-1]]),
            np.concatenate([PUBLISHED_CONSTRAINTS.limits, added[:, -1]]),
        )

    def resting_inputs(self, dc_gains: dict[str, float]) -> set[str]:
        """The inputs whose gain is at its least, where the data would have put it lower."""
        least = {HVAC: self.least_heat_gain_k_per_kw, OUTDOOR: LEAST_OUTDOOR_GAIN}
        return {name for name, gain in least.items() if dc_gains[name] < _ON_MARGIN_WITHIN * gain}

    def _pole(self, time_constant_h: float) -> float:
        return float(np.exp(-self.step_h / time_constant_h))


def is_monotone(theta: FloatArray) -> bool:
    """Whether every step response only rises: real poles, and no zero slower than both."""
    discriminant = theta[0] ** 2 + 4 * theta[1]
    if discriminant < 0:
        return False
    powers = ((theta[0] + np.sqrt(discriminant)) / 2) ** np.arange(3)
    return all(theta[part] @ powers >= 0 for part in (HEAT, SUN))


def _gain_at_least(gain: float, numerator: slice) -> FloatArray:
    return _row(-gain, poles=(-gain, -gain), numerator=numerator, by=-np.ones(3))


def _row(
    limit: float,
    poles: tuple[float, float] = (0, 0),
    numerator: slice = HEAT,
    by: FloatArray | float = 0.0,
) -> FloatArray:
    """`poles`·(θ1, θ2) + `by`·θ[numerator] ≤ limit, as 11 factors and then the limit."""
    row = np.zeros(THETA_SIZE + 1)
    row[POLES], row[numerator], row[-1] = poles, by, limit
    return row


_HATS_A_DAY = 12
_SCHEDULE_RIDGE = 1e-2
_SCHEDULE_KNOTS = 4 * HOURS_PER_WEEK
_NO_SUN_BELOW = 1e-9


@dataclass(frozen=True, eq=False)
class Terms:
    """`table` has a row for each of `samples`. Its columns: θ[free], offset, hats, target."""

    table: FloatArray
    free: list[int]
    samples: IntArray
    hour_of_week: FloatArray

    @classmethod
    def of(cls, series: ZoneSeries, *, solar: bool) -> "Terms":
        # Inputs are held over the step that begins at k, so they cannot have moved y[k].
        free = [0, 1, 2, 3, 5, 6, 8, 9] if solar else [0, 1, 2, 3, 5, 6]
        regression = Regression.of(series)
        hour_of_week = series.hour_of_week[regression.samples]
        columns = [regression.design.T[free], _schedule_terms(hour_of_week), regression.target]
        return cls(np.vstack(columns).T, free, regression.samples, hour_of_week)

    def solver(self, filtered: FloatArray, constraints: Inequalities) -> HuberSolver:
        """For a filtered `table`, and constraints on the whole of θ."""
        design, size = filtered[:, :-1], len(self.free)
        ridge = np.append(np.zeros(size), _schedule_ridge(design[:, size:]))
        matrix = np.zeros((len(constraints.limits), design.shape[1]))
        matrix[:, :size] = constraints.matrix[:, self.free]
        within = Inequalities(matrix, constraints.limits)
        return HuberSolver(HuberProblem(design, filtered[:, -1], within, ridge))

    def theta(self, solution: HuberSolution) -> FloatArray:
        theta = np.zeros(THETA_SIZE)
        theta[self.free] = solution.x[: len(self.free)]
        # Rounding must not turn a solar gain of zero into a negative one.
        if np.abs(theta[SUN]).max() < _NO_SUN_BELOW:
            theta[SUN] = 0
        return theta

    def undetermined_inputs(self, solution: HuberSolution) -> set[str]:
        loose = np.zeros(THETA_SIZE, dtype=bool)
        loose[self.free] = np.isin(np.arange(len(self.free)), solution.undetermined)
        return {name for name, part in ((HVAC, HEAT), (OUTDOOR, WEATHER)) if loose[part].any()}

    def scheduled_disturbance_k(self, solution: HuberSolution) -> FloatArray:
        """The part of w̄ that the offset and the schedule hold, at each of `samples`."""
        return self.table[:, len(self.free) : -1] @ solution.x[len(self.free) :]

    def schedule_at_output_c(
        self, filtered: FloatArray, theta: FloatArray, step_h: float
    ) -> FloatArray:
        """The temperature through a week under the usual disturbance, once it has settled.

        The ℓ1 term takes each morning's arrivals for outliers, but a forecast should expect them.
        So with θ known, the offset and the schedule are fitted again, by least squares.
        """
        columns = filtered[:, len(self.free) : -1]
        unexplained_k = filtered[:, -1] - filtered[:, : len(self.free)] @ theta[self.free]
        gram = columns.T @ columns + np.diag(_schedule_ridge(columns))
        schedule = np.linalg.solve(gram, unexplained_k @ columns)
        knots = int(np.clip(HOURS_PER_WEEK // step_h, 1, _SCHEDULE_KNOTS))
        week = _schedule_terms(np.arange(knots) * HOURS_PER_WEEK / knots)
        spectrum = np.fft.rfft(schedule @ week)
        delay = np.exp(-2j * np.pi * np.arange(len(spectrum)) * step_h / HOURS_PER_WEEK)
        return np.fft.irfft(spectrum / (1 - theta[0] * delay - theta[1] * delay**2), knots).round(4)


def _schedule_ridge(columns: FloatArray) -> FloatArray:
    """The offset, which is the first of `columns`, is free."""
    hats = columns[:, 1:]
    weight = _SCHEDULE_RIDGE * np.einsum("ij,ij->", hats, hats) / hats.shape[1]
    return np.append(0, np.full(hats.shape[1], weight))


def _schedule_terms(hour_of_week: FloatArray) -> FloatArray:
    return np.vstack([np.ones(len(hour_of_week)), weekly_hats(hour_of_week, _HATS_A_DAY)])


_LEAST_DAYS = 2
_LEAST_ROWS = 48
_CLOSED_WEIGHT = 0.05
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
    # The schedule is that of open days.
    is_open = np.ones(len(series)) if series.closed is None else 1 - np.nan_to_num(series.closed)
    open_rows = filtered.table * np.maximum(is_open[terms.samples, None], _CLOSED_WEIGHT)
    schedule_c = terms.schedule_at_output_c(open_rows, theta, series.step_h)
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
