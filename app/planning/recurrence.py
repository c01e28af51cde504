"""A pulse response as a short difference equation, which keeps a site's program sparse."""

from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from app.thermal.series import FloatArray

# Of the response's sum. A plan that lifts a zone by 5 K is then off by 0.005 K at most.
_TOLERANCE = 1e-3
_HIGHEST_ORDER = 7
_REWEIGHTINGS = 3


def recurrence(pulse_response: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The numerator and denominator of the lowest order that reproduces the response.

    Where none does, they are the response itself and 1.
    """
    return _fit(np.asarray(pulse_response, float).tobytes())


@lru_cache(maxsize=2048)
def _fit(packed: bytes) -> tuple[FloatArray, FloatArray]:
    """By the iteration of Steiglitz and McBride (1965)."""
    response = np.frombuffer(packed)
    size = np.abs(response).sum()
    signals = np.array([response / (size or 1), np.eye(1, len(response))[0]])
    for order in range(1, min(_HIGHEST_ORDER, len(response) // 4) + 1):
        denominator = np.ones(1)
        for _ in range(_REWEIGHTINGS):
            output, pulse = lfilter([1.0], denominator, signals)
            lagged = [toeplitz(each, np.zeros(order + 1)) for each in (output, pulse)]
            fitted = np.linalg.lstsq(np.hstack([-lagged[0][:, 1:], lagged[1]]), output)[0]
            denominator, numerator = np.append(1, fitted[:order]), fitted[order:]
            if np.abs(np.roots(denominator)).max(initial=0) > 1.01:
                break
        else:
            if np.abs(lfilter(numerator, denominator, signals[1]) - signals[0]).sum() < _TOLERANCE:
                return numerator * size, denominator
    return response, np.ones(1)
