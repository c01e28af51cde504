"""A discrete linear plant whose inputs are named, and the responses that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import schur
from scipy.signal import fftconvolve, lfilter

from app.thermal.inputs import HVAC, OUTDOOR, SOLAR, is_solar
from app.thermal.series import FloatArray

_TABULATED_H = 7 * 24
_LONGEST_DIRECT_SUM = 2048


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x[k+1] = a x[k] + b u[k] and y[k] = c x[k] + d u[k], with y in °C.

    `inputs` names the columns of u, units included. `c` and `d` have one row.
    """

    step_minutes: float
    inputs: tuple[str, ...]
    a: FloatArray
    b: FloatArray
    c: FloatArray
    d: FloatArray

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def uses_solar(self) -> bool:
        return any(is_solar(name) for name in self.inputs)

    @property
    def weather_signals(self) -> list[str]:
        return [OUTDOOR, SOLAR] if self.uses_solar else [OUTDOOR]

    @cached_property
    def poles(self) -> NDArray[np.complex128]:
        return np.linalg.eigvals(self.a).astype(np.complex128)

    @cached_property
    def steady_states(self) -> FloatArray:
        """The state at rest under one unit of each input, a column each."""
        return np.asarray(np.linalg.solve(np.eye(len(self.a)) - self.a, self.b), dtype=float)

    @cached_property
    def dc_gains(self) -> dict[str, float]:
        """The final rise in K for one unit of each input."""
        gains = (self.c @ self.steady_states + self.d)[0]
        return dict(zip(self.inputs, gains.tolist(), strict=True))

    def step_response(self, hours: ArrayLike, input_name: str = HVAC) -> FloatArray:
        """The rise in K, `hours` after an input steps up by one unit. Linear between steps."""
        steps = np.asarray(hours, dtype=float) / self.step_h
        rows = self._output_rows(steps)
        column = self.inputs.index(input_name)
        rise = np.concatenate([[0.0], self.d[0, column] + np.cumsum(rows[:-1] @ self.b[:, column])])
        return np.asarray(np.interp(steps, np.arange(len(rise)), rise), dtype=float)

    def response_to(self, values: FloatArray, step_h: float, input_name: str = HVAC) -> FloatArray:
        """The rise in K at the end of each step, from rest. The steps need not be the plant's."""
        rises = self.step_response(step_h * np.arange(len(values) + 1), input_name)
        # The direct sum is exactly causal, and as fast for the length of a forecast.
        convolve = np.convolve if len(values) <= _LONGEST_DIRECT_SUM else fftconvolve
        return np.asarray(convolve(np.diff(rises), values)[: len(values)], dtype=float)

    def initial_response(self, hours: ArrayLike, state: FloatArray) -> FloatArray:
        """The output, `hours` after starting from `state` with every input at zero."""
        steps = np.asarray(hours, dtype=float) / self.step_h
        output = self._output_rows(steps) @ state
        return np.asarray(np.interp(steps, np.arange(len(output)), output), dtype=float)

    def frequency_response(
        self, periods_h: ArrayLike, input_name: str = HVAC
    ) -> NDArray[np.complex128]:
        """The complex gain, in K per unit of an input, at each period."""
        z = np.exp(2j * np.pi * self.step_h / np.atleast_1d(np.asarray(periods_h, dtype=float)))
        column = self.inputs.index(input_name)
        states = np.linalg.solve(
            z[:, None, None] * np.eye(len(self.a)) - self.a, self.b[None, :, column, None]
        )
        return np.asarray((self.c @ states)[:, 0, 0] + self.d[0, column], dtype=np.complex128)

    def states(self, inputs: FloatArray, initial_state: FloatArray) -> FloatArray:
        """x[0] to x[n], a column each, under `inputs` of shape (len(self.inputs), n)."""
        triangle, basis = self._triangular_form
        states = np.empty((len(triangle), inputs.shape[1] + 1), dtype=triangle.dtype)
        states[:, 0] = basis.conj().T @ initial_state
        states[:, 1:] = basis.conj().T @ self.b @ inputs
        # In triangular form each state is a first-order filter of the ones after it.
        for row in reversed(range(len(triangle))):
            if triangle[row, row + 1 :].any():
                states[row, 1:] += triangle[row, row + 1 :] @ states[row + 1 :, :-1]
            states[row] = lfilter([1.0], [1.0, -triangle[row, row]], states[row])
        return np.asarray((basis @ states).real)

    def with_input_scaled(self, input_name: str, factor: float) -> "StateSpace":
        """The plant that gives the same output when one input is `factor` times as large."""
        scales = np.where(np.array(self.inputs) == input_name, 1 / factor, 1.0)
        return replace(self, b=self.b * scales, d=self.d * scales)

    def to_json(self) -> dict[str, Any]:
        matrices = {name: getattr(self, name).tolist() for name in "abcd"}
        step = int(self.step_minutes) if self.step_minutes % 1 == 0 else self.step_minutes
        return {"step_minutes": step, "inputs": list(self.inputs), **matrices}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "StateSpace":
        matrices = (np.array(document[name], dtype=float) for name in "abcd")
        return cls(document["step_minutes"], tuple(document["inputs"]), *matrices)

    @cached_property
    def _triangular_form(self) -> tuple[NDArray[Any], NDArray[Any]]:
        triangle, basis = schur(self.a)
        if np.tril(triangle, -1).any():
            return schur(self.a, output="complex")
        return triangle, basis

    @cached_property
    def _tabulated_output_rows(self) -> FloatArray:
        return self._powers(int(_TABULATED_H / self.step_h) + 2)

    def _output_rows(self, steps: FloatArray) -> FloatArray:
        """c aᵏ for k from 0 to just past the largest of `steps`."""
        count = int(steps.max(initial=0)) + 2
        table = self._tabulated_output_rows
        return table[:count] if count <= len(table) else self._powers(count)

    def _powers(self, count: int) -> FloatArray:
        rows, power = self.c, self.a
        while len(rows) < count:
            rows = np.vstack([rows, rows[: count - len(rows)] @ power])
            power = power @ power
            power[np.abs(power) < 1e-100] = 0  # Denormal numbers are slow.
        return rows
