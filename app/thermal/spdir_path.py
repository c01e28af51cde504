"""The path over λ, and the paper's choice of λ by two thresholds."""

from dataclasses import dataclass

import numpy as np

from app.thermal.huber import HuberSolution, HuberSolver
from app.thermal.series import FloatArray

_MEAN_SIZE_OF_UNIT_NOISE = float(np.sqrt(2 / np.pi))
_RELAXATION = 1.1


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
    def trace(cls, solver: HuberSolver, count: int = 20, span: float = 1e4) -> "LambdaPath":
        """A log grid from the least λ at which w̄ is zero, down by a factor of `span`.

        That λ is the largest residual of the least-squares fit. The paper's ‖y‖∞ is far above it.
        """
        largest = max(float(np.abs(solver.solve().residual).max()), 1e-12)
        lambdas = largest * span ** -np.linspace(0, 1, count)
        solutions = tuple(solver.solve(value) for value in lambdas.tolist())
        norms = np.array([_norms(solution) for solution in solutions])
        return cls(lambdas, norms[:, 0], norms[:, 1], solutions)

    def choose(self, noise_k: float) -> LambdaChoice:
        """The paper's rule, with both thresholds set by the standard deviation of the noise.

        The residual may be as large as the noise. w̄ may hold what it does at the least λ, less
        the noise's share. Both thresholds are relaxed together until some λ meets them.
        """
        rows = len(self.solutions[0].residual)
        noise_share = rows * noise_k * _MEAN_SIZE_OF_UNIT_NOISE
        most = float(self.solution_norms[-1])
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
