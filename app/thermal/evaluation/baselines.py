"""The simple forecasts that a model has to be worth more than."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter, lfiltic

from app.thermal.evaluation.validation import ForecastErrors, every_step_h
from app.thermal.schedule import daily_hats
from app.thermal.series import FloatArray, ZoneSeries

_HOURLY_ORDER = 3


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


@dataclass(frozen=True, eq=False)
class HourlyArx:
    """An ARX model of order 3 on hourly values, with an offset for each hour of the day.

    It is the strongest simple peer. Forecasts between its hours are interpolated.
    """

    output_weights: FloatArray
    drive_weights: FloatArray

    @classmethod
    def by_least_squares(cls, series: ZoneSeries) -> "HourlyArx":
        """Every sample ends an hour, so every phase of the hourly grid is used."""
        hour, temp_c = series.steps_in(1), series.zone_temp_c
        past_c = [_delayed(temp_c, lag * hour) for lag in range(1, _HOURLY_ORDER + 1)]
        rows = np.column_stack([*past_c, _hourly_drive_terms(series)])
        known = np.isfinite(rows).all(axis=1) & np.isfinite(temp_c)
        weights = np.linalg.lstsq(rows[known], temp_c[known])[0]
        return cls(weights[:_HOURLY_ORDER], weights[_HOURLY_ORDER:])

    def forecast_errors(
        self, series: ZoneSeries, origins_s: FloatArray, horizon_h: float
    ) -> ForecastErrors:
        hour, hours = series.steps_in(1), every_step_h(series.step_h, horizon_h)
        steps = np.arange(1, len(hours) + 1)
        knots = hour * np.arange(-(-len(hours) // hour) + 1)
        margin = max(knots[-1], _HOURLY_ORDER * hour)
        drive_k, temp_c = (
            np.pad(values, margin, constant_values=np.nan)
            for values in (_hourly_drive_terms(series) @ self.drive_weights, series.zone_temp_c)
        )
        denominator = np.append(1, -self.output_weights)
        errors_k = np.empty((len(origins_s), len(hours)))
        for row, origin in enumerate(margin + series.nearest_samples(origins_s)):
            start = lfiltic([1.0], denominator, temp_c[origin - hour * np.arange(_HOURLY_ORDER)])
            hourly_c, _ = lfilter([1.0], denominator, drive_k[origin + knots[1:]], zi=start)
            forecast_c = np.interp(steps, knots, np.append(temp_c[origin], hourly_c))
            errors_k[row] = forecast_c - temp_c[origin + steps]
        return ForecastErrors(origins_s, hours, errors_k)


def last_value_errors(
    series: ZoneSeries, origins_s: FloatArray, horizon_h: float
) -> ForecastErrors:
    """Errors of assuming that the temperature stays where it is."""
    hours = every_step_h(series.step_h, horizon_h)
    temp_c = np.append(series.zone_temp_c, np.full(len(hours), np.nan))
    windows = sliding_window_view(temp_c, len(hours) + 1)[series.nearest_samples(origins_s)]
    return ForecastErrors(origins_s, hours, windows[:, :1] - windows[:, 1:])


def _inputs(series: ZoneSeries) -> list[FloatArray]:
    sun = [] if series.solar_w_m2 is None else [series.solar_w_m2 / 1000]
    return [series.hvac_kw, series.outdoor_temp_c, *sun]


def _lagged_inputs(series: ZoneSeries) -> FloatArray:
    return np.hstack([sliding_window_view(values, 3) for values in _inputs(series)])


def _hourly_drive_terms(series: ZoneSeries) -> FloatArray:
    """For each sample, the inputs' means over the hours before it, and its hour of the day."""
    hour = series.steps_in(1)
    means = [np.convolve(u, np.ones(hour) / hour)[: len(u)] for u in _inputs(series)]
    lagged = [_delayed(mean, 1 + lag * hour) for mean in means for lag in range(_HOURLY_ORDER)]
    return np.column_stack([*lagged, daily_hats(series.hour_of_week, 24).T])


def _delayed(values: FloatArray, steps: int) -> FloatArray:
    return np.append(np.full(steps, np.nan), values)[: len(values)]
