"""Noise and clipping in the logged heat. Only the temperature can tell them from the real thing."""

from dataclasses import replace

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.balance import Balance, rms
from app.identification.remedies import finding, quantity
from app.identification.screening.reference import OneStepArx
from app.identification.screening.signals import Screened
from app.identification.screening.smoothing import steadiest_rates
from app.thermal.model import FitError
from app.thermal.multilag.fit import fit_multilag
from app.thermal.series import ZoneSeries, true_runs


def without_ripple(screened: Screened, *, keep_step: bool) -> Screened:
    """Ripple that the temperature does not follow is the meter's, and lowers a fit's gain."""
    series = screened.series
    changes_kw = np.diff(series.hvac_kw)
    # White noise correlates successive changes negatively, by its variance.
    ripple_kw = float(np.sqrt(max(-np.nan_to_num(changes_kw[1:] * changes_kw[:-1]).mean(), 0)))
    peak_kw = np.nanquantile(np.abs(series.hvac_kw), 1 - limits.RARE_SHARE)
    if ripple_kw <= limits.LEAST_RIPPLE_SHARE * peak_kw:
        return screened
    smooth = _smoothed(series, ripple_kw)
    arx = OneStepArx.of(smooth, series.hvac_kw - smooth.hvac_kw, extra_lags=3)
    if arx.extra_weight >= limits.TOLERATED_GAINS[0] * abs(arx.heat_weight):
        return screened
    options = [smooth, *(_smoothed(series, factor * ripple_kw) for factor in (2, 4))]
    as_logged, *smoothed = (_error_and_rise(each) for each in (series, *options))
    best = int(np.argmin([error_k for error_k, _ in smoothed]))
    factor = smoothed[best][1] / max(as_logged[1], 1e-12)
    if factor < limits.NOTICEABLE_FACTOR:
        return screened
    message = (
        f"The logged heat has a ripple of {quantity('hvac_kw', float(f'{ripple_kw:.2g}'))} that "
        "the temperature does not follow. It was smoothed for the fit, but the model's response to "
        "heat may still be too low."
    )
    found = finding("warning", "heat_noisy", message, ripple_kw=ripple_kw, response_factor=factor)
    steps = 1 if keep_step else series.steps_in(limits.SMOOTHED_STEP_MINUTES / 60)
    faulty = screened.faulty[(len(series) - 1) % steps :: steps]
    return Screened(options[best].coarsened(steps), [*screened.findings, found], faulty)


def clipped_heat(series: ZoneSeries) -> list[Finding]:
    """A plant at its limit gives what is logged. A meter at its limit hides more."""
    end_kw = float(series.hvac_kw[np.nanargmax(np.abs(series.hvac_kw))])
    at_end = np.isclose(series.hvac_kw, end_kw)
    below_end = (np.nan_to_num(series.hvac_kw) != 0) & ~at_end
    if at_end.mean() < limits.RARE_SHARE or below_end.sum() < at_end.sum() / 2:
        return []
    factor = series.steps_in(0.25)
    at_end_kw = replace(series, hvac_kw=np.where(at_end, end_kw, 0.0)).coarsened(factor).hvac_kw
    arx = OneStepArx.of(series.coarsened(factor), at_end_kw, extra_lags=3)
    excess = arx.extra_weight / arx.heat_weight if arx.heat_weight > 0 else 0
    if arx.extra_sigmas < limits.CLEAR_SIGMAS or 1 + excess < limits.NOTICEABLE_FACTOR:
        return []
    message = (
        f"The HVAC heat stops at {quantity('hvac_kw', end_kw)}, and the zone then gets about "
        f"{excess:.0%} more than that. The model's response to heat may be too high."
    )
    evidence = {"signal": "hvac_kw", "clipped_at": [end_kw], "excess_share": excess}
    return [finding("warning", "sensor_clipped", message, **evidence)]


def _smoothed(series: ZoneSeries, slack_kw: float) -> ZoneSeries:
    hvac_kw = series.hvac_kw.copy()
    for first, stop in true_runs(np.isfinite(hvac_kw)):
        totals = np.append(0, hvac_kw[first:stop].cumsum())
        hvac_kw[first:stop] = steadiest_rates(np.arange(len(totals), dtype=float), totals, slack_kw)
    return replace(series, hvac_kw=hvac_kw)


def _error_and_rise(series: ZoneSeries) -> tuple[float, float]:
    """A fit's error in half-hour changes, and its 4 h response. A coarser fit would hide ripple."""
    try:
        fit = fit_multilag(series)
    except FitError:
        return np.inf, 0.0
    error_k = rms(np.diff(Balance.of(fit.model, series).unexplained_k))
    return error_k, float(fit.model.state_space.step_response(4))
