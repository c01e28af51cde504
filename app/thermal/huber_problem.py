"""A linearly constrained Huber regression: its statement, its answer and its failures."""

from dataclasses import dataclass

import numpy as np

from app.thermal.model import FitError
from app.thermal.series import FloatArray


def huber_loss(residual: FloatArray, threshold: float) -> float:
    """The sum of r²/2 up to the threshold λ, and of λ|r| − λ²/2 beyond it."""
    clipped = residual.clip(-threshold, threshold)
    return float(clipped @ residual - clipped @ clipped / 2)


@dataclass(frozen=True, eq=False)
class Inequalities:
    """matrix @ x ≤ limits."""

    matrix: FloatArray
    limits: FloatArray

    @classmethod
    def none(cls, size: int) -> "Inequalities":
        return cls(np.empty((0, size)), np.empty(0))

    def excess(self, x: FloatArray) -> FloatArray:
        """By how much each inequality is broken; negative where there is room."""
        return self.matrix @ x - self.limits

    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The lowest and highest x, going by the inequalities that hold one variable each."""
        alone = (self.matrix != 0).sum(axis=1) == 1
        factors = self.matrix[alone]
        bounds = self.limits[alone, None] / np.where(factors == 0, 1.0, factors) + 0.0
        return (
            bounds.max(axis=0, where=factors < 0, initial=-np.inf),
            bounds.min(axis=0, where=factors > 0, initial=np.inf),
        )


@dataclass(frozen=True, eq=False)
class HuberProblem:
    """Minimise Σ huber(target − design @ x) + ½ Σ ridge x² over x, subject to `constraints`.

    huber(r) is the least value of ½(r − w)² + λ|w| over w, so this is a regression with a sparse
    disturbance w on every row. A column-major `design` is the faster.
    """

    design: FloatArray
    target: FloatArray
    constraints: Inequalities
    ridge: FloatArray | None = None

    def __post_init__(self) -> None:
        if self.design.ndim != 2 or self.target.shape != self.design.shape[:1]:
            raise ValueError("The design must be a matrix with a row for each target.")
        size = self.design.shape[1]
        if self.constraints.matrix.shape != (len(self.constraints.limits), size):
            raise ValueError("Each inequality needs a limit, and a factor for each column.")
        if self.ridge is not None and (self.ridge.shape != (size,) or not self.ridge.min() >= 0):
            raise ValueError("The ridge needs a weight of zero or more for each column.")
        if not self.design.size:
            raise FitError("too_little_data", "The regression has no rows.")

    def objective(self, x: FloatArray, threshold: float) -> float:
        return huber_loss(self.target - self.design @ x, threshold) + self.penalty(x)

    def penalty(self, x: FloatArray) -> float:
        return 0.0 if self.ridge is None else float(self.ridge @ x**2 / 2)


@dataclass(frozen=True, eq=False)
class HuberSolution:
    """`gap` is the certificate: `objective` is no further than this above the optimum.

    It is None for an answer from the fallback, Clarabel, which has its own proof.
    `undetermined` lists the columns that are collinear with others, or zero. Their coefficients
    are optimal but not unique, and mean nothing one by one.
    """

    x: FloatArray
    threshold: float
    residual: FloatArray
    objective: float
    undetermined: tuple[int, ...]
    gap: float | None

    @property
    def outliers(self) -> FloatArray:
        """The sparse disturbance: each residual's excess over the threshold."""
        return np.asarray(self.residual - self.residual.clip(-self.threshold, self.threshold))
