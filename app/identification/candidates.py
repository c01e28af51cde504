"""Fit each method with and without the newest days, and rank them on those days."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.identification import limits
from app.thermal.evaluation.bands import calibrate_band
from app.thermal.evaluation.summary import response_factors
from app.thermal.evaluation.validation import ForecastErrors, every_step_h, forecast_errors
from app.thermal.model import Fit, FitError, ResponseRange
from app.thermal.multilag.fit import fit_multilag
from app.thermal.series import ZoneSeries
from app.thermal.spdir_service import fit_spdir

METHODS: dict[str, Callable[..., Fit]] = {"multilag": fit_multilag, "spdir": fit_spdir}
"""Every method, with the default first."""

_HELD_OUT_SHARE = 0.25
_MOST_HELD_OUT_DAYS = 4
_ORIGINS_EVERY_H = 1


@dataclass(frozen=True, eq=False)
class Candidate:
    """`fit` saw the whole window, and has a calibrated band. `trial` did not see the held-out days.

    `held_out` has the trial's errors there, up to 24 h ahead. `short_rmse_k` is their RMS after 1
    and 2 h, which every method is scored on and which feedback flatters least.
    """

    fit: Fit
    trial: Fit
    held_out: ForecastErrors
    short_rmse_k: float

    @property
    def method(self) -> str:
        return self.fit.model.method


@dataclass(frozen=True, eq=False)
class Selection:
    """Candidates with the favoured one first, and the reason in plain words.

    `reference` is the multi-lag fit of the whole window, whichever method was asked for. Being the
    more flexible form, it tells what the data supports: `supported` is its range.
    """

    candidates: list[Candidate]
    reason: str
    held_out_from_s: float
    reference: Fit
    supported: ResponseRange


def fit_candidates(
    series: ZoneSeries, method: str = "auto", *, keep_step: bool = False
) -> Selection:
    """Raises `FitError` when no method that was asked for can be fitted."""
    earlier = series.part(0, _held_out_start(series))
    reference = fit_multilag(series, keep_step=keep_step)
    assert reference.response_range is not None
    candidates, failures = [], []
    for name in METHODS if method == "auto" else [method]:
        try:
            fit = reference if name == "multilag" else METHODS[name](series, keep_step=keep_step)
            trial = METHODS[name](earlier, keep_step=keep_step)
            candidates.append(_scored(fit, trial, series, earlier.end_s))
        except FitError as error:
            failures.append(error)
    if not candidates:
        raise failures[0]
    if len(candidates) > 1:
        candidates, reason = _ranked(candidates, reference.response_range)
    elif failures:
        reason = f"Only {candidates[0].method} could be fitted. {failures[0]}"
    else:
        reason = f"{method} was asked for."
    return Selection(candidates, reason, earlier.end_s, reference, reference.response_range)


def _held_out_start(series: ZoneSeries) -> int:
    usable = np.flatnonzero(series.usable)
    count = min(int(_HELD_OUT_SHARE * len(usable)), series.steps_in(24 * _MOST_HELD_OUT_DAYS))
    return int(usable[-count]) if count else len(series)


def _scored(fit: Fit, trial: Fit, series: ZoneSeries, held_out_from_s: float) -> Candidate:
    # Counting back from the end puts the origins on the grid of every coarser step.
    origins_s = series.times_s[:: -series.steps_in(_ORIGINS_EVERY_H)][::-1]
    origins_s = origins_s[origins_s >= held_out_from_s]
    hours = every_step_h(trial.model.state_space.step_h, 24)
    held_out = forecast_errors(trial.model, series, origins_s, hours)
    short = forecast_errors(trial.model, series, origins_s, np.array([1.0, 2.0]))
    band = calibrate_band(fit.model, trial.model, series, held_out_from_s)
    if not np.isfinite(short.rmse_k(2)) or not np.isfinite(band.half_width_k).all():
        raise FitError(
            "too_little_data", "The newest days have no unbroken hours to check a forecast on."
        )
    return Candidate(
        replace(fit, model=replace(fit.model, band=band)), trial, held_out, short.rmse_k(2)
    )


def _ranked(candidates: list[Candidate], supported: ResponseRange) -> tuple[list[Candidate], str]:
    """The first is the default. Another has to be clearly better, with a supported response."""
    default, *others = candidates
    errors = " and ".join(f"{each.short_rmse_k:.3f} K for {each.method}" for each in candidates)
    scores = f"On held-out days the error after 1 and 2 h was {errors}."
    others.sort(key=lambda each: each.short_rmse_k)
    reason = f"{default.method} is kept unless another is {1 - limits.CLEARLY_BETTER:.0%} better."
    for rival in others:
        lead = limits.CLEARLY_BETTER * default.short_rmse_k / max(rival.short_rmse_k, 1e-9)
        if lead <= 1:
            break
        # Fixed lags only approximate a plant, so a better method is bound less by their range.
        allowed = min(lead, 1 / limits.CLEARLY_BETTER)
        rise = rival.fit.model.state_space.step_response(supported.hours)
        outside = np.maximum(supported.lower_k_per_kw - rise * allowed, 0) + np.maximum(
            rise - supported.upper_k_per_kw * allowed, 0
        )
        near = response_factors(rival.fit.model, default.fit.model).max() <= limits.WRONG_FACTOR
        if near and not outside.any():
            rest = [each for each in candidates if each is not rival]
            return [rival, *rest], f"{scores} {rival.method} is kept, as it is clearly better."
        reason = (
            f"{default.method} is kept, because {rival.method}'s response to heat is too far "
            "from what the data supports."
        )
    return [default, *others], f"{scores} {reason}"
