"""The simple forecasts that a model has to be worth more than."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter, lfiltic

from app.thermal.evaluation.validation import ForecastErrors, every_step_h
from app.thermal.series import FloatArray, ZoneSeries


@dataclass(frozen=True, eq=False)
class Arx:
    """y[k] = output_weights · (y[k-1], y[k-2]) + input_weights · (u[k-2], u[k-1], u[k]) + offset.

    `input_weights` has three for heat, three for outdoor temperature, and three for sun in kW/m².
    """

    output_weights: FloatArray
    input_weights: FloatArray
    offset_k: float = 0.0

    @classmethod
    def by_least_squares(cls, series: ZoneSeries) -> "Arx":
        temp_c = series.zone_temp_c
        rows = np.column_stack(
            [temp_c[1:-1], temp_c[:-2], _lagged_inputs(series), np.ones(len(series) - 2)]
        )
        known = np.isfinite(rows).all(axis=1) & np.isfinite(temp_c[2:])
        weights = np.linalg.lstsq(rows[known], temp_c[2:][known])[0]
        return cls(weights[:2], weights[2:-1], float(weights[-1]))

    def forecast_errors(
        self, series: ZoneSeries, origins_s: FloatArray, horizon_h: float
    ) -> ForecastErrors:
        """Run the recursion on from the two temperatures at each origin."""
        drive_k = np.append([np.nan] * 2, _lagged_inputs(series) @ self.input_weights)
        denominator = np.append(1, -self.output_weights)
        hours = every_step_h(series.step_h, horizon_h)
        errors_k = np.full((len(origins_s), len(hours)), np.nan)
        for row, origin in enumerate(series.nearest_samples(origins_s)):
            ahead = slice(origin + 1, origin + 1 + len(hours))
            start = lfiltic([1.0], denominator, series.zone_temp_c[[origin, max(origin - 1, 0)]])
            forecast_c, _ = lfilter([1.0], denominator, drive_k[ahead] + self.offset_k, zi=start)
            errors_k[row, : len(forecast_c)] = forecast_c - series.zone_temp_c[ahead]
        return ForecastErrors(origins_s, hours, errors_k)


def last_value_errors(
    series: ZoneSeries, origins_s: FloatArray, horizon_h: float
) -> ForecastErrors:
    """Errors of assuming that the temperature stays where it is."""
    hours = every_step_h(series.step_h, horizon_h)
    temp_c = np.append(series.zone_temp_c, np.full(len(hours), np.nan))
    windows = sliding_window_view(temp_c, len(hours) + 1)[series.nearest_samples(origins_s)]
    return ForecastErrors(origins_s, hours, windows[:, :1] - windows[:, 1:])


def _lagged_inputs(series: ZoneSeries) -> FloatArray:
    inputs = [series.hvac_kw, series.outdoor_temp_c]
    if series.solar_w_m2 is not None:
        inputs.append(series.solar_w_m2 / 1000)
    return np.hstack([sliding_window_view(values, 3) for values in inputs])
