"""SPDIR as published: all 11 parameters, 15 non-strict constraints, and nothing added.

T. Zeng, J. Brooks and P. Barooah, "Simultaneous identification of linear building dynamic model
and disturbance using sparsity-promoting optimization". For real sensors, see `spdir_service`.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from app.thermal.huber import HuberSolution, HuberSolver
from app.thermal.series import FloatArray, ZoneSeries
from app.thermal.spdir_form import SUN, THETA_SIZE, Regression, theta_state_space
from app.thermal.spdir_path import LambdaChoice, LambdaPath
from app.thermal.state_space import StateSpace

_QUIET_BLOCK_ROWS = 24
_QUIET_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class SpdirEstimate:
    """θ in the paper's order and units, and w̄ in K at each sample: NaN where there is no row.

    The constraints are not strict, so a pole may be 1 and a gain 0. `path` and `choice` are None
    where λ was given. `undetermined` names the parameters that the data cannot tell apart, such as
    those of a constant input.
    """

    theta: FloatArray
    disturbance_k: FloatArray
    state_space: StateSpace
    solution: HuberSolution
    path: LambdaPath | None
    choice: LambdaChoice | None
    undetermined: tuple[str, ...]

    @property
    def lambda_(self) -> float:
        return self.solution.threshold


def identify_spdir(series: ZoneSeries, lambda_: float | None = None) -> SpdirEstimate:
    """Minimise ½‖y − Ψθ − w̄‖² + λ‖w̄‖₁. Without `lambda_`, λ is chosen from the data.

    Raises `FitError`, and warns of undetermined parameters. Without sun, θ9 to θ11 are zero.
    """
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
    sunny = series.solar_w_m2 is not None
    used = THETA_SIZE if sunny else SUN.start
    theta = np.pad(solution.x[:used], (0, THETA_SIZE - used))
    undetermined = tuple(f"θ{column + 1}" for column in solution.undetermined if column < used)
    if undetermined:
        names = ", ".join(undetermined)
        warnings.warn(f"Constant or collinear signals leave {names} undetermined.", stacklevel=2)
    plant = theta_state_space(theta, series.step_s / 60, solar=sunny)
    return SpdirEstimate(theta, disturbance_k, plant, solution, path, choice, undetermined)


def _quiet_noise_k(residual_k: FloatArray) -> float:
    """The scatter of the residual in its quieter stretches, where the disturbance is at rest."""
    rows = min(_QUIET_BLOCK_ROWS, len(residual_k))
    blocks = residual_k[: len(residual_k) // rows * rows].reshape(-1, rows)
    return float(np.quantile(blocks.std(axis=1), _QUIET_SHARE))


def _rounding_noise_k(series: ZoneSeries) -> float:
    """The error of rounding to the sensor's resolution, which a steady reading does not show."""
    levels = np.unique(series.zone_temp_c[series.usable])
    return float(np.diff(levels).min() / np.sqrt(12)) if len(levels) > 1 else 0.0
