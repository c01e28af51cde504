"""The path over λ, and the paper's choice of λ by two thresholds."""

from dataclasses import dataclass

import numpy as np

from app.thermal.huber import HuberSolution, HuberSolver
from app.thermal.series import FloatArray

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
