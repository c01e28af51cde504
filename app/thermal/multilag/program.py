"""The quadratic program that mixes the lags: its priors, and the guarantees as its constraints."""

from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np

from app.thermal.model import FitError
from app.thermal.multilag.terms import WEATHER_LAGS_H, LagBank
from app.thermal.series import FloatArray

# Weak beliefs that settle what the data leaves open. Each is added to a Gram matrix.
#
# A Gram matrix has the lag weights first (heat, outdoor, sun), then the schedule, then the target.


_DIM_SHARE_RIDGE = 1e-4
_HEAT_SMOOTHING = 20.0
_SLOW_FROM_H = 5
_USUAL_OUTDOOR_GAIN = 0.7


def with_sun_ridge(gram: FloatArray, bank: LagBank, share: float) -> FloatArray:
    """Sun and schedule can mimic each other, so neither may grow without need."""
    ridged = gram.copy()
    sun = np.arange(2 * len(bank.lags_h), bank.size)
    by_share = gram[sun, sun].reshape(-1, len(bank.lags_h))
    # A share that has seen little sun, as dusk in winter, must not get a huge gain for spring.
    ridged[sun, sun] += (share * by_share + _DIM_SHARE_RIDGE * by_share.sum(axis=0)).ravel()
    return ridged


def with_schedule_ridge(gram: FloatArray, bank: LagBank, share: float) -> FloatArray:
    ridged = gram.copy()
    schedule = np.arange(bank.size, len(gram) - 1)
    ridged[schedule, schedule] += share * gram[schedule, schedule].mean()
    return ridged


def with_even_slow_lags(gram: FloatArray, bank: LagBank, heat_weights: FloatArray) -> FloatArray:
    """Two weeks barely tell the slow lags of heat apart, so prefer like weights to a spike.

    Weights are measured against the present 24 h response, which suits a zone of any size.
    """
    count = len(bank.lags_h)
    scale = bank.step_responses(np.array([24.0]))[0] @ heat_weights
    changes = np.diff(np.eye(count), axis=0)[bank.lags_h[:-1] >= _SLOW_FROM_H]
    smoothed = gram.copy()
    smoothed[:count, :count] += _HEAT_SMOOTHING / scale**2 * changes.T @ changes
    return smoothed


def with_usual_outdoor_gain(gram: FloatArray, bank: LagBank, cost_of_a_day: float) -> FloatArray:
    """Steady weather hides the slow part of its effect. This belief weighs as much as one day."""
    count = len(bank.lags_h)
    row = np.zeros(len(gram))
    row[count : 2 * count] = 1
    row[-1] = _USUAL_OUTDOOR_GAIN
    return np.asarray(gram + cost_of_a_day * np.outer(row, row))


LEAST_OUTDOOR_GAIN = 0.01
_EMITTER_LAGS_H = (0.3, 0.8, 2.0, 5.5)
_SLOWEST_FREE_SUN_H = 45.0
_SUN_TAILS_FROM_H = 2.0
_UNBOUNDED = 1e30
_JITTER = 1e-9


def response_shapes(lags_h: FloatArray, *, in_series: bool) -> FloatArray:
    """Monotone responses of unit gain as weights on the lags, a column each.

    A lag alone rises fastest at the start. Two in series start slowly, as a slab or a radiator
    does; by partial fractions they too are a mix of the same lags, with one weight negative.
    """
    single = np.eye(len(lags_h))
    pairs = [
        (slow_h * single[slow] - fast_h * single[fast]) / (slow_h - fast_h)
        for fast, fast_h in enumerate(lags_h)
        for slow, slow_h in enumerate(lags_h)
        if in_series and fast_h in _EMITTER_LAGS_H and slow > fast and slow_h in WEATHER_LAGS_H
    ]
    return np.vstack([single, *pairs]).T


def shapes_for_sun(bank: LagBank, heat_weights: FloatArray) -> FloatArray:
    """Sun is heat too, so its slowest lags come only as the tail of the response to heat.

    Left free in a forecast, they would stand in for any slow drift.
    """
    lags_h = bank.lags_h
    fast = np.eye(len(lags_h))[:, bank.for_weather & (lags_h <= _SLOWEST_FREE_SUN_H)]
    tails = lags_h[:, None] >= lags_h[bank.for_weather & (lags_h <= _SUN_TAILS_FROM_H)]
    shares = np.maximum(heat_weights, 0) / heat_weights.sum()
    return np.hstack([fast, shares[:, None] * tails])


@dataclass(frozen=True, eq=False)
class MixProblem:
    """Minimise the squared error that `gram` sums, over lag weights and schedule terms.

    Each input's response is a non-negative mix of shapes, by default single lags. The heat's gain
    is at least `least_heat_gain`, and the outdoor gain lies between its own margin and 1.
    """

    bank: LagBank
    gram: FloatArray
    heat_shapes: FloatArray
    least_heat_gain: float
    sun_shapes: FloatArray | None = None

    def solve(self, held_response: tuple[FloatArray, float] | None = None) -> FloatArray:
        """The best coefficients; optionally among those with `row @ heat weights == value`."""
        hessian, gradient, scales = self._scaled
        heat_count, lag_count = self.heat_shapes.shape[1], self.bank.for_weather.sum()
        mixed = len(scales) - self._schedule_size
        rows = np.zeros((3, len(scales)))
        rows[0, :heat_count] = 1
        rows[1, heat_count : heat_count + lag_count] = 1
        limits = [(self.least_heat_gain, np.inf), (LEAST_OUTDOOR_GAIN, 1.0)]
        if held_response is not None:
            rows[2, :heat_count] = held_response[0] @ self.heat_shapes
            limits.append((held_response[1] * (1 - 1e-6), held_response[1] * (1 + 1e-6)))
        rows = rows[: len(limits)] * scales
        norms = np.linalg.norm(rows, axis=1)
        lower, upper = np.array(limits).T / norms
        scaled, _, status, _ = daqp.solve(
            hessian,
            gradient,
            rows / norms[:, None],
            np.concatenate([np.full(mixed, _UNBOUNDED), np.minimum(upper, _UNBOUNDED)]),
            np.concatenate([np.zeros(mixed), lower]),
            np.zeros(mixed + len(limits), dtype=np.int32),
            primal_tol=1e-11,
        )
        if status <= 0 or not np.isfinite(scaled).all():
            raise FitError("solver_failed", f"The multi-lag fit did not converge ({status}).")
        scaled[:mixed][scaled[:mixed] < 1e-13] = 0
        return np.asarray(self._coefficients_of_variables @ (scaled * scales))

    def cost(self, coefficients: FloatArray) -> float:
        signed = np.append(-coefficients, 1.0)
        return float(signed @ self.gram @ signed)

    @property
    def _schedule_size(self) -> int:
        return len(self.gram) - 1 - self.bank.size

    @cached_property
    def _coefficients_of_variables(self) -> FloatArray:
        single = np.eye(len(self.bank.lags_h))[:, self.bank.for_weather]
        sun = [single if self.sun_shapes is None else self.sun_shapes] * (len(self.bank.inputs) - 2)
        blocks = (self.heat_shapes, single, *sun, np.eye(self._schedule_size))
        # scipy's block_diag takes longer than solving the program.
        ends = np.cumsum([block.shape for block in blocks], axis=0)
        matrix = np.zeros(ends[-1])
        for block, (row, column) in zip(blocks, ends, strict=True):
            matrix[row - block.shape[0] : row, column - block.shape[1] : column] = block
        return matrix

    @cached_property
    def _scaled(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The problem with a unit diagonal and a unit total, and the scale of each variable."""
        basis = self._coefficients_of_variables
        total = max(self.gram[-1, -1], 1e-12)
        hessian = basis.T @ self.gram[:-1, :-1] @ basis / total
        scales = 1 / np.sqrt(np.maximum(np.diag(hessian), 1e-10))
        hessian = hessian * scales * scales[:, None]
        np.fill_diagonal(hessian, 1 + _JITTER)
        return hessian, -scales * (basis.T @ self.gram[:-1, -1]) / total, scales
