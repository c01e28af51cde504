"""Short episodes in which logged heat does not reach the zone, such as for a hot water tank.

Such heat has high leverage: a fit bends to it, however robust its loss. So the heat that the zone
got is deconvolved from its temperature, the episodes are taken out, and the fit is repeated.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, binary_propagation, grey_opening, median_filter

from app.identification import limits
from app.identification.balance import Balance, rms
from app.identification.remedies import duration_text, finding, periods
from app.identification.screening.reference import quick_fit
from app.identification.screening.signals import Screened
from app.thermal.model import ThermalModel
from app.thermal.series import BoolArray, FloatArray, ZoneSeries, true_runs

_REFITS = 5


def without_episodes(screened: Screened) -> Screened:
    series = screened.series
    size_kw = np.abs(np.nan_to_num(series.hvac_kw))
    least_kw = limits.EPISODE_PEAK_SHARE * np.quantile(
        size_kw[series.usable], 1 - limits.RARE_SHARE
    )
    lasting_kw = grey_opening(size_kw, (series.steps_in(limits.LONGEST_EPISODE_H),))
    if not least_kw or not _recur(series, size_kw - lasting_kw > least_kw):
        return screened
    # Episodes can flatten a fit altogether. Heat without its short pulses gives a safer start.
    starts = (series, replace(series, hvac_kw=np.sign(series.hvac_kw) * lasting_kw))
    models = [fit.model for each in starts if (fit := quick_fit(each))]
    if not models:
        return screened
    model = max(models, key=lambda each: float(each.state_space.step_response(1)))
    previous_share = 1.0
    for _ in range(_REFITS):
        unexplained_k = _unexplained_k(model, series)
        lost_kw = _undelivered_kw(model, series, unexplained_k, least_kw)
        if not _recur(series, lost_kw != 0):
            return screened
        mended = replace(series, hvac_kw=series.hvac_kw - lost_kw)
        mended_error_k = _error_k(series, _unexplained_k(model, mended))
        share = mended_error_k / max(_error_k(series, unexplained_k), 1e-12)
        hopeless = share > max(limits.EPISODE_ERROR_SHARE, 0.9 * previous_share)
        if hopeless or not (fit := quick_fit(mended)):
            return screened
        model, previous_share = fit.model, share
    if share > limits.EPISODE_ERROR_SHARE:
        return screened

    episodes = lost_kw != 0
    count, hours = len(true_runs(episodes)), float(episodes.sum() * series.step_h)
    energy_share = float(np.abs(lost_kw).sum() / size_kw.sum())
    found = finding(
        "warning",
        "heat_diverted",
        f"In {count} episodes of about {duration_text(hours / count)}, logged heat did not reach "
        f"the zone. That is {energy_share:.0%} of the heat, and it was taken out for the fit.",
        episodes=count,
        energy_share=energy_share,
        duration_h=hours,
        periods=periods(series, episodes),
    )
    return Screened(mended, [*screened.findings, found], screened.faulty)


def _recur(series: ZoneSeries, where: BoolArray) -> bool:
    return len(true_runs(where)) * limits.USUAL_EVERY_H >= 24 * series.usable_days


def _unexplained_k(model: ThermalModel, series: ZoneSeries) -> FloatArray:
    """With the model's schedule left in, since it learns episodes that come at fixed hours."""
    balance = Balance.of(model, series, step_h=series.step_h)
    return balance.unexplained_k + model.schedule_at(series.hour_of_week)


def _error_k(series: ZoneSeries, unexplained_k: FloatArray) -> float:
    return rms(np.diff(unexplained_k[:: series.steps_in(0.5)]))


def _undelivered_kw(
    model: ThermalModel, series: ZoneSeries, unexplained_k: FloatArray, least_kw: float
) -> FloatArray:
    """The part of the logged heat that is missing, where it reaches `least_kw` for a short time."""
    extra_kw = _unlogged_heat_kw(model, series, unexplained_k, least_kw / 2)
    extra_kw -= median_filter(extra_kw, series.steps_in(2 * limits.LONGEST_EPISODE_H) | 1)
    logged_kw = np.nan_to_num(series.hvac_kw)
    missing_kw = np.maximum(-extra_kw * np.sign(logged_kw), 0)
    lost_kw = np.minimum(missing_kw, np.abs(logged_kw))
    episodes = binary_dilation(binary_propagation(lost_kw > least_kw, mask=lost_kw > least_kw / 2))
    for first, stop in true_runs(episodes):
        # Deconvolution blurs an episode's edges, on which a fit relies. Restore them, same energy.
        inside = lost_kw[first:stop] > lost_kw[first:stop].max() / 2
        if inside.sum() > 2:
            missing_kw[first:stop] = inside * missing_kw[first:stop].sum() / inside.sum()
    return np.asarray(np.minimum(missing_kw, np.abs(logged_kw)) * np.sign(logged_kw) * episodes)


def _unlogged_heat_kw(
    model: ThermalModel, series: ZoneSeries, unexplained_k: FloatArray, step_kw: float
) -> FloatArray:
    """Wiener deconvolution of what is unexplained, for heat that moves by about `step_kw`."""
    changes_k = np.nan_to_num(np.diff(unexplained_k, append=np.nan))
    rises = model.state_space.step_response(series.step_h * np.arange(series.steps_in(48) + 1))
    size = len(series) + 2 * len(rises)
    difference = np.fft.rfft([1.0, -1.0], size)
    gain = np.fft.rfft(np.diff(rises), size) * difference
    noise_k = np.median(np.abs(changes_k)) + 1e-3
    roughness = (noise_k / step_kw) ** 2 * np.abs(difference) ** 4
    level = (rises[-1] * series.step_h / 2400) ** 2  # Keeps the mean, which changes lack, at zero.
    spectrum = (
        np.conj(gain) * np.fft.rfft(changes_k, size) / (np.abs(gain) ** 2 + roughness + level)
    )
    return np.fft.irfft(spectrum, size)[: len(series)]
