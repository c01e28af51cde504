"""What a plant leaves unexplained, as a sum of random sources whose size varies over time.

Under a thermostat, heat answers every disturbance, and a fit that weighs all samples alike takes
that answer for the zone. With the right covariance, a fit leans on the hours in which little else
happens. The sources are:

- the sensor's noise;
- steps of unmeasured heat, by time of day, and now and then far larger (SPDIR's sparse term);
- smooth changes, such as misjudged sun or a neighbouring room, by time of day;
- steps that the thermostat cancels within a sample: the heat jumps and the temperature stays.

One difference filter makes each source a moving average, so the covariance is banded.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky_banded, lapack
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from app.thermal.schedule import hats_by_kind_of_day
from app.thermal.series import FloatArray, IntArray, ZoneSeries

ORDER = 4
HATS_A_DAY = 24

# How a room's air answers a step of heat, in shares of about the first hour's rise.
_ROOM_LAGS_H = np.array([0.08, 0.3, 10.0])
_ROOM_SHARES = np.array([0.4, 0.4, 0.9])

_HELD_FOR_H = 0.5
_HELD_WITHIN_K = 0.21
_FIRST_SENSOR_K = 0.02
_FIRST_STEPS_K_PER_ROOT_H = 0.1
_FIRST_SMOOTH_K_PER_ROOT_H = 3.0
_FIRST_CANCELLED = 10.0
_FINE_SENSOR_K = 0.12  # Its own noise keeps such a sensor from resting on one digit.
_LEAST_SENSOR_K = 1e-3
_QUIETEST_SHARE = 0.03
_DEGREES_OF_FREEDOM = 2.0  # Of Student's t, for the steps.
_PRIOR_SAMPLES = 3.0
_PROBES = 3
_JITTER = 1e-12

SENSOR, STEPS, SMOOTH, CANCELLED = range(4)


@dataclass(frozen=True, eq=False)
class Noise:
    """`filters` and `variances` have a row for each source; `variances` a column for each sample.

    `rows` are the samples that end `ORDER` + 1 unbroken ones. `bursts` multiplies the variance of
    the steps.
    """

    step_h: float
    rows: IntArray
    hats: FloatArray
    filters: FloatArray
    variances: FloatArray
    bursts: FloatArray
    least_sensor_k2: float

    @classmethod
    def first_guess(cls, series: ZoneSeries, stretches: list[slice]) -> "Noise":
        """Errs towards distrust: a fit that has learnt the thermostat explains its own errors."""
        step_h = series.step_h
        poles = np.exp(-step_h / _ROOM_LAGS_H)
        room = sum(
            share * (1 - pole) * np.poly(np.delete(poles, lag))
            for lag, (share, pole) in enumerate(zip(_ROOM_SHARES, poles, strict=True))
        )
        filters = np.zeros((4, ORDER + 1))
        filters[SENSOR] = np.poly(np.append(poles, 1))
        filters[[STEPS, CANCELLED], :3] = room
        filters[SMOOTH, :2] = np.poly(poles[:1]) * np.prod(1 - poles[1:])

        variances = np.empty((4, len(series)))
        least_sensor_k2 = _lasting_rounding_k2(series) + _LEAST_SENSOR_K**2
        variances[SENSOR] = max(series.resolution_k**2 / 8, _FIRST_SENSOR_K**2, least_sensor_k2)
        variances[STEPS] = _FIRST_STEPS_K_PER_ROOT_H**2 * step_h
        variances[SMOOTH] = _FIRST_SMOOTH_K_PER_ROOT_H**2 * step_h
        usable = series.usable
        k_per_kw = np.std(series.zone_temp_c[usable]) / np.std(series.hvac_kw[usable])
        variances[CANCELLED] = _FIRST_CANCELLED * (k_per_kw * heat_changes_while_held(series)) ** 2
        rows = np.concatenate([np.arange(each.start + ORDER, each.stop) for each in stretches])
        hats = hats_by_kind_of_day(series, HATS_A_DAY)
        return cls(step_h, rows, hats, filters, variances, np.ones(len(series)), least_sensor_k2)

    def differenced(self, signals: FloatArray) -> FloatArray:
        """From a row for each signal, a column for each: the form that `whitened` takes."""
        windows = sliding_window_view(signals, ORDER + 1, axis=1)
        changes = np.einsum("ijk,k->ij", windows, self.filters[SENSOR, ::-1])
        return np.asarray(changes.take(self.rows - ORDER, axis=1).T)

    def whitened(self, differenced: FloatArray) -> FloatArray:
        """Independent errors of unit variance, if the noise is as this model has it."""
        triangle, scales = self._factor
        errors: FloatArray = lapack.dtbtrs(triangle, differenced, uplo="L", diag="U")[0]
        errors *= scales
        return errors

    def as_steps_k(self, heat: FloatArray) -> FloatArray:
        """`differenced` for the temperature of a usual room, under each row of heat."""
        changes = sliding_window_view(np.diff(heat, axis=1), ORDER, axis=1)
        effects = np.einsum("ijk,k->ij", changes, self.filters[STEPS, ORDER - 1 :: -1])
        return np.asarray(effects.take(self.rows - ORDER, axis=1).T)

    def refitted(self, differenced_k: FloatArray) -> "Noise":
        """One step towards the likeliest variances, for a residual.

        Each variance grows by the ratio of what the residual shows of its source to what the
        present variances lead one to expect. Random probes give the expectation.
        """
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.rows), _PROBES))
        errors = np.column_stack([self.whitened(differenced_k[:, None]), probes])
        weights = np.zeros((1 + _PROBES, self.variances.shape[1] + ORDER))
        triangle, scales = self._factor
        back = lapack.dtbtrs(triangle, errors * scales, uplo="L", trans="T", diag="U")[0]
        weights[:, self.rows] = back.T
        windows = sliding_window_view(weights, ORDER + 1, axis=1)
        scores = np.tensordot(self.filters, windows, (1, 2)) ** 2 * self._in_force[:, None]
        shown, expected = scores[:, 0], scores[:, 1:].mean(axis=1)

        growth = (shown.sum(axis=1) + 1e-9) / (expected.sum(axis=1) + 1e-9)
        variances = self.variances * growth[:, None]
        for source in (STEPS, SMOOTH):
            by_hour = (self.hats @ shown[source] + _PRIOR_SAMPLES * growth[source]) / (
                self.hats @ expected[source] + _PRIOR_SAMPLES
            )
            variances[source] = self.variances[source] * (by_hour @ self.hats)
        variances[SENSOR] = np.maximum(variances[SENSOR], self.least_sensor_k2)
        quietest = _QUIETEST_SHARE * variances[STEPS].mean() + _LEAST_SENSOR_K**2 * self.step_h
        variances[STEPS] = np.maximum(variances[STEPS], quietest)

        seen = np.minimum(uniform_filter1d(expected[STEPS], max(1, round(1 / self.step_h))), 1)
        squares = self._in_force[STEPS] * (shown[STEPS] + 1 - seen) / variances[STEPS]
        bursts = (_DEGREES_OF_FREEDOM + squares) / (_DEGREES_OF_FREEDOM + 1)
        return replace(self, variances=variances, bursts=bursts)

    def with_source_scaled(self, source: int, factor: float) -> "Noise":
        variances = self.variances.copy()
        variances[source] *= factor
        return replace(self, variances=variances)

    @property
    def usual_steps_k2_per_h(self) -> FloatArray:
        """The variance of the steps around each of `hats`."""
        means = (self.hats @ self.variances[STEPS] + 1e-9 * self.variances[STEPS].mean()) / (
            self.hats.sum(axis=1) + 1e-9
        )
        return np.asarray(means / self.step_h)

    @cached_property
    def _in_force(self) -> FloatArray:
        variances = self.variances.copy()
        variances[STEPS] *= self.bursts
        return variances

    @cached_property
    def _factor(self) -> tuple[FloatArray, FloatArray]:
        """The Cholesky factor of the differenced noise's covariance, with a diagonal of ones.

        Also a column of one over the true diagonal. Dividing within the solves is much slower.
        """
        count = self.variances.shape[1] - ORDER
        bands = np.zeros((ORDER + 1, count))
        padded = np.pad(self.filters, ((0, 0), (0, ORDER)))
        for age in range(ORDER + 1):
            products = self.filters[:, age, None] * padded[:, age : age + ORDER + 1]
            bands += products.T @ self._in_force[:, ORDER - age : ORDER - age + count]
        bands = bands[:, self.rows - ORDER]
        for apart in range(1, ORDER + 1):
            bands[apart, :-apart] *= self.rows[apart:] - self.rows[:-apart] == apart
        bands[0] *= 1 + _JITTER
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        return np.asfortranarray(factor / factor[0]), 1 / factor[0, :, None]


def _lasting_rounding_k2(series: ZoneSeries) -> float:
    """A coarse sensor's error lasts as long as its reading, so it weighs as much more noise."""
    changes_k = np.abs(np.diff(series.zone_temp_c))
    repeats = np.isfinite(changes_k).sum() / max((changes_k > 1e-9).sum(), 1)
    return float(repeats / 2 * max(series.resolution_k**2 - _FINE_SENSOR_K**2, 0) / 12)


def heat_changes_while_held(series: ZoneSeries) -> FloatArray:
    """The change of heat that first reaches each sample, where the temperature stays put."""
    width = max(3, series.steps_in(_HELD_FOR_H)) | 1
    temp_c = np.nan_to_num(series.zone_temp_c)
    held = maximum_filter1d(temp_c, width) - minimum_filter1d(temp_c, width) <= _HELD_WITHIN_K
    return np.asarray(held * np.nan_to_num(np.append([0, 0], np.diff(series.hvac_kw)[:-1])))
