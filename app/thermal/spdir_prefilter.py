"""The prefilter that makes SPDIR proof against sensor noise.

The difference equation takes second differences of the temperature, and so of its noise. Least
squares answers by pulling θ2 to zero. Passing every row through two equal lags undoes that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from app.thermal.series import FloatArray, IntArray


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
