"""The regression of the service's `spdir` method: SPDIR's own, an offset and a weekly schedule."""

from dataclasses import dataclass

import numpy as np

from app.thermal.huber import HuberProblem, HuberSolution, HuberSolver, Inequalities
from app.thermal.inputs import HVAC, OUTDOOR
from app.thermal.multilag_terms import weekly_hats
from app.thermal.series import HOURS_PER_WEEK, FloatArray, IntArray, ZoneSeries
from app.thermal.spdir_form import HEAT, SUN, THETA_SIZE, WEATHER, Regression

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
