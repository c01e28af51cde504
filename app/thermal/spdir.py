"""SPDIR as published: all 11 parameters, 15 non-strict constraints, and nothing added.

T. Zeng, J. Brooks and P. Barooah, "Simultaneous identification of linear building dynamic model
and disturbance using sparsity-promoting optimization". For real sensors, see `spdir_service`.
"""

from dataclasses import dataclass

import numpy as np

from app.thermal.huber import HuberSolution, HuberSolver
from app.thermal.series import FloatArray, ZoneSeries
from app.thermal.spdir_form import Regression, theta_state_space
from app.thermal.spdir_path import LambdaChoice, LambdaPath
from app.thermal.state_space import StateSpace

_QUIET_BLOCK_ROWS = 24
_QUIET_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class SpdirEstimate:
    """θ in the paper's order and units, and w̄ in K at each sample: NaN where there is no row.

    The constraints are not strict, so a pole may be 1 and a gain 0. `path` and `choice` are None
    where λ was given.
    """

    theta: FloatArray
    disturbance_k: FloatArray
    state_space: StateSpace
    solution: HuberSolution
    path: LambdaPath | None
    choice: LambdaChoice | None

    @property
    def lambda_(self) -> float:
        return self.solution.threshold

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The parameters that the data cannot tell apart, such as those of a constant input."""
        return tuple(f"θ{column + 1}" for column in self.solution.undetermined)


def identify_spdir(series: ZoneSeries, lambda_: float | None = None) -> SpdirEstimate:
    """Minimise ½‖y − Ψθ − w̄‖² + λ‖w̄‖₁. Without `lambda_`, λ is chosen from the data."""
    regression = Regression.of(series)
    solver = HuberSolver(regression.published_problem())
    path = choice = None
    if lambda_ is None:
        path = LambdaPath.trace(solver)
        noise_k = max(_quiet_noise_k(path.solutions[-1].residual), _rounding_noise_k(series))
        choice = path.choose(noise_k)
        solution = path.solutions[choice.index]
    else:
        solution = solver.solve(lambda_)
    disturbance_k = np.full(len(series), np.nan)
    disturbance_k[regression.samples] = solution.outliers
    plant = theta_state_space(solution.x, series.step_s / 60, solar=series.solar_w_m2 is not None)
    return SpdirEstimate(solution.x, disturbance_k, plant, solution, path, choice)


def _quiet_noise_k(residual_k: FloatArray) -> float:
    """The scatter of the residual in its quieter stretches, where the disturbance is at rest."""
    rows = min(_QUIET_BLOCK_ROWS, len(residual_k))
    blocks = residual_k[: len(residual_k) // rows * rows].reshape(-1, rows)
    return float(np.quantile(blocks.std(axis=1), _QUIET_SHARE))


def _rounding_noise_k(series: ZoneSeries) -> float:
    """The error of rounding to the sensor's resolution, which a steady reading does not show."""
    levels = np.unique(series.zone_temp_c[series.usable])
    return float(np.diff(levels).min() / np.sqrt(12)) if len(levels) > 1 else 0.0
