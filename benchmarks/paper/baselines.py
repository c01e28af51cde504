"""The paper's two rivals. Each gives θ in SPDIR's form, so that all three are scored alike."""

import warnings

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning
from statsmodels.tsa.arima.model import ARIMA

from app.thermal.rc_network import RCNetwork
from app.thermal.series import FloatArray, ZoneSeries
from app.thermal.spdir import HEAT, THETA_SIZE, Regression

# Cz, Cw, Rz, Rw and Ae of a large zone, known to within a factor of _GUESS_SPREAD.
_TYPICAL_NETWORK = np.array([5.0, 30.0, 1.0, 1.0, 5.0])
_GUESS_SPREAD = 5.0
_LIMIT_SPREAD = 100.0
_STARTS = 5
_NOISE_ORDER = 2


def box_jenkins(series: ZoneSeries) -> FloatArray:
    """ARMAX(2,2,2) with a constant, by maximum likelihood from the least-squares fit.

    statsmodels' AR terms would filter the errors alone, so past temperatures go in as regressors.
    Its optimiser stalls on the raw ones, and gets them orthogonal and scaled.
    """
    regression = Regression.of(series)
    design = np.column_stack([regression.design, np.ones(len(regression.target))])
    orthonormal, triangle = np.linalg.qr(design)
    plain = orthonormal.T @ regression.target
    errors_k = regression.target - orthonormal @ plain
    length, scale_k = np.sqrt(len(errors_k)), errors_k.std()
    model = ARIMA(
        errors_k / scale_k, orthonormal * length, (0, 0, 2), trend="n", concentrate_scale=True
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = model.fit(method_kwargs={"maxiter": 200}, return_params=True)
    correction = fitted[: len(plain)] * length * scale_k
    return np.linalg.solve(triangle, plain + correction)[:THETA_SIZE]


def random_networks(seed: int) -> FloatArray:
    """First guesses for `lumped_disturbance`, a row each."""
    exponents = np.random.default_rng([seed, 2]).uniform(-1, 1, (_STARTS, len(_TYPICAL_NETWORK)))
    return _TYPICAL_NETWORK * _GUESS_SPREAD**exponents


def lumped_disturbance(series: ZoneSeries, guesses: FloatArray) -> tuple[FloatArray, FloatArray]:
    """θ of the RC network with the least prediction error, and the guess that led to it.

    After Kim, Cai, Ariyur and Braun, as the paper describes it: the output carries a disturbance,
    which is white noise through a filter fitted with the network. A constant heat is fitted too.
    """
    regression, step_minutes = Regression.of(series), series.step_s / 60
    size = len(_TYPICAL_NETWORK)

    def theta_of(parameters: FloatArray) -> FloatArray:
        return RCNetwork(*np.exp(parameters[:size])).held_theta(step_minutes)

    def innovations_k(parameters: FloatArray) -> FloatArray:
        theta = theta_of(parameters)
        constant_kw, zeros, poles = np.split(parameters[size:], [1, 1 + _NOISE_ORDER])
        errors_k = regression.target - regression.design @ theta - constant_kw * theta[HEAT].sum()
        output_errors_k = lfilter([1], [1, -theta[0], -theta[1]], errors_k)
        return lfilter(_stable_polynomial(poles), _stable_polynomial(zeros), output_errors_k)

    centre = np.concatenate([np.log(_TYPICAL_NETWORK), np.zeros(1 + 2 * _NOISE_ORDER)])
    reach = np.concatenate([np.full(size, np.log(_LIMIT_SPREAD)), [50], np.ones(2 * _NOISE_ORDER)])
    slow_noise = [0, 0, 0, -0.99, 0.9]
    fits = [
        least_squares(
            innovations_k,
            np.concatenate([np.log(guess), slow_noise]),
            bounds=(centre - reach, centre + reach),
            x_scale="jac",
            gtol=None,
            max_nfev=100,
        )
        for guess in guesses
    ]
    best = int(np.argmin([fit.cost for fit in fits]))
    return theta_of(fits[best].x), guesses[best]


def _stable_polynomial(reflections: FloatArray) -> list[float]:
    """Every stable polynomial of second order has two reflection coefficients within ±1."""
    first, second = reflections
    return [1, first * (1 + second), second]
