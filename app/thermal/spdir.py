"""SPDIR as published: all 11 parameters, 15 non-strict constraints, and nothing added.

T. Zeng, J. Brooks and P. Barooah, "Simultaneous identification of linear building dynamic model
and disturbance using sparsity-promoting optimization". For real sensors, see `spdir_service`.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from app.thermal.huber import HuberProblem, HuberSolution, HuberSolver, Inequalities
from app.thermal.inputs import HVAC, OUTDOOR, SOLAR
from app.thermal.model import FitError
from app.thermal.rc_network import W_PER_KW
from app.thermal.series import FloatArray, IntArray, ZoneSeries
from app.thermal.state_space import StateSpace

# SPDIR's difference equation: its regression, its constraints and its state space.
#
# y[k] = θ1 y[k-1] + θ2 y[k-2] + θ3 q[k-2] + θ4 q[k-1] + θ5 q[k]
#      + θ6 T[k-2] + θ7 T[k-1] + θ8 T[k] + θ9 s[k-2] + θ10 s[k-1] + θ11 s[k] + w̄[k]
#
# y and T are in °C, q in kW and s in kW/m².


THETA_SIZE = 11
POLES, HEAT, WEATHER, SUN = slice(0, 2), slice(2, 5), slice(5, 8), slice(8, 11)

_POLE_ROWS = np.array([[-1.0, 0], [0, 1], [0, -1], [1, 1]])
_HEAT_ROWS = np.array([[1.0, 0, 0], [0, -1, 0], [0, 0, -1], [-1, -1, -1]])
PUBLISHED_CONSTRAINTS = Inequalities(
    block_diag(_POLE_ROWS, _HEAT_ROWS, -np.eye(3), _HEAT_ROWS), np.array([0, 0, 1, 1] + [0.0] * 11)
)


@dataclass(frozen=True, eq=False)
class Regression:
    """target ≈ design @ θ, with a row for each of `samples`: the indices k into the series."""

    design: FloatArray
    target: FloatArray
    samples: IntArray

    @classmethod
    def of(cls, series: ZoneSeries) -> "Regression":
        """A row for every three usable samples in a row, so that none spans a gap."""
        usable = series.usable
        samples = np.flatnonzero(usable[2:] & usable[1:-1] & usable[:-2]) + 2
        if len(samples) <= THETA_SIZE:
            raise FitError(
                "too_little_data",
                f"SPDIR needs more than {THETA_SIZE} samples that each follow two others without "
                f"a gap, and there are {len(samples)}.",
            )
        y, q, outdoor = series.zone_temp_c, series.hvac_kw, series.outdoor_temp_c
        sun = np.zeros(len(y)) if series.solar_w_m2 is None else series.solar_w_m2 / W_PER_KW
        columns = [y[1:-1], y[:-2]]
        for signal in (q, outdoor, sun):
            columns += [signal[:-2], signal[1:-1], signal[2:]]
        design = np.array(columns, dtype=float)
        if len(samples) < design.shape[1]:
            design = design.take(samples - 2, axis=1)
        return cls(design.T, y[samples].astype(float), samples)

    def published_problem(self) -> HuberProblem:
        return HuberProblem(self.design, self.target, PUBLISHED_CONSTRAINTS)


def theta_state_space(theta: FloatArray, step_minutes: float, *, solar: bool = True) -> StateSpace:
    """The same plant in observer form, with irradiance in W/m². θ5, θ8 and θ11 make up `d`."""
    numerators = {HVAC: theta[HEAT], OUTDOOR: theta[WEATHER]}
    if solar:
        numerators[SOLAR] = theta[SUN] / W_PER_KW
    two_ago, one_ago, now = np.array(list(numerators.values())).T
    a = np.array([[theta[0], 1.0], [theta[1], 0.0]])
    b = np.stack([one_ago + theta[0] * now, two_ago + theta[1] * now])
    return StateSpace(step_minutes, tuple(numerators), a, b, np.array([[1.0, 0.0]]), now[None])


_NOISE_LEFT_OUT_OF_W_BAR = 0.402
"""The mean of min(|x|, ½) for a standard normal x, so that pure noise gets λ = σ/2.

That is below Huber's usual 1.345 σ: under feedback, the bias from a disturbance left in the
residual costs more than the lost efficiency.
"""

_RELAXATION = 1.1
_LEAST_RESIDUAL_K = 1e-9


@dataclass(frozen=True)
class LambdaChoice:
    """`lambda_1` is the choice: the least λ whose ‖w̄‖₁ is within its threshold.

    `lambda_2`, the greatest λ whose residual norm is within its threshold, is not below it.
    """

    index: int
    lambda_1: float
    lambda_2: float
    solution_threshold: float
    residual_threshold: float


@dataclass(frozen=True, eq=False)
class LambdaPath:
    """Solutions for falling λ, with the paper's two curves: ‖w̄‖₁ and ‖y − Ψθ − w̄‖₂."""

    lambdas: FloatArray
    solution_norms: FloatArray
    residual_norms: FloatArray
    solutions: tuple[HuberSolution, ...]

    @classmethod
    def trace(cls, solver: HuberSolver, count: int = 20, depth: float = 200) -> "LambdaPath":
        """A log grid from the least λ at which w̄ is zero, to the median residual over `depth`.

        The first is the largest residual of the least-squares fit; the paper's ‖y‖∞ is far above
        it. The last does not depend on the largest, which may be one wild reading.
        """
        sizes = np.abs(solver.solve().residual) + _LEAST_RESIDUAL_K
        lambdas = np.geomspace(sizes.max(), np.median(sizes) / depth, count)
        solutions = tuple(solver.solve(value) for value in lambdas.tolist())
        norms = np.array([_norms(solution) for solution in solutions])
        return cls(lambdas, norms[:, 0], norms[:, 1], solutions)

    def choose(self, noise_k: float) -> LambdaChoice:
        """The paper's rule, with both thresholds set by the standard deviation of the noise.

        The residual may be as large as the noise. w̄ may hold all that θ leaves unexplained, less
        the noise's share. Both thresholds are relaxed together until some λ meets them.
        """
        rows = len(self.solutions[0].residual)
        noise_share = rows * noise_k * _NOISE_LEFT_OUT_OF_W_BAR
        most = float(np.abs(self.solutions[-1].residual).sum())
        residual_threshold = max(rows**0.5 * noise_k, float(self.residual_norms[-1]))
        while True:
            solution_threshold = max(most - noise_share, float(self.solution_norms[0]))
            least = int(np.flatnonzero(self.solution_norms <= solution_threshold)[-1])
            greatest = int(np.flatnonzero(self.residual_norms <= residual_threshold)[0])
            if greatest <= least:
                lambda_1, lambda_2 = self.lambdas[[least, greatest]].tolist()
                return LambdaChoice(
                    least, lambda_1, lambda_2, solution_threshold, residual_threshold
                )
            noise_share /= _RELAXATION
            residual_threshold *= _RELAXATION

    def to_json(self) -> dict[str, list[float]]:
        return {
            "lambda": self.lambdas.tolist(),
            "solution_norm": self.solution_norms.tolist(),
            "residual_norm": self.residual_norms.tolist(),
        }


def _norms(solution: HuberSolution) -> tuple[float, float]:
    kept = solution.residual.clip(-solution.threshold, solution.threshold)
    return float(np.abs(solution.residual - kept).sum()), float(np.sqrt(kept @ kept))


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
