"""The model in service, which a new one has to face."""

from dataclasses import dataclass

import numpy as np

from app.findings import Finding
from app.identification.balance import Balance, half_hourly, rms
from app.identification.candidates import Selection
from app.identification.gate import response_factors
from app.identification.remedies import finding, iso
from app.identification.report import ModelReport
from app.identification.screening import Screened
from app.thermal.model import ThermalModel
from app.thermal.series import ZoneSeries

_DAY_S = 86_400
_NEWEST_DAYS = (1, 4)
_FAULTY_SHARE = 1 / 3
_LEAST_UNSEEN_H = 18
_CLEARLY_WORSE = 1.3
_NOTICEABLE_K = 0.03
_JUMP = np.array([1.35, 1.35, 1.6, 1.8])
_CLEARLY_BETTER = 0.85


@dataclass(frozen=True, eq=False)
class ActiveModel:
    model: ThermalModel
    report: ModelReport

    @property
    def trained_until_s(self) -> float:
        return self.report.window.end.timestamp()


def newest_data_faulty(screened: Screened, active: ActiveModel | None) -> list[Finding]:
    """While a fault lasts there is nothing new to learn, and what is left of it can only harm."""
    series = screened.series
    unseen_days = (series.end_s - active.trained_until_s) / _DAY_S if active else np.inf
    days = float(np.clip(unseen_days, *_NEWEST_DAYS))
    share = float(screened.faulty[-series.steps_in(24 * days) :].mean())
    if share < _FAULTY_SHARE:
        return []
    message = f"{share:.0%} of the newest {24 * days:.0f} h is faulty, so the active model stays."
    return [finding("refusal", "newest_data_faulty", message, faulty_share=share, newest_days=days)]


def against_active(
    selection: Selection, series: ZoneSeries, active: ActiveModel, *, method_was_set: bool
) -> list[Finding]:
    """Score both on the same held-out hours: those that neither has seen, if there are enough."""
    candidate, coarse = selection.candidates[0], half_hourly(series)
    since_s = max(selection.held_out_from_s, active.trained_until_s)
    unseen = coarse.usable[coarse.times_s > since_s].sum() * coarse.step_h >= _LEAST_UNSEEN_H
    since_s = since_s if unseen else selection.held_out_from_s
    new_k, old_k = (
        rms(Balance.of(model, coarse).changes_k(2, 0.5)[2, coarse.times_s > since_s])
        for model in (candidate.trial.model, active.model)
    )
    new_rise, old_rise = (
        float(model.state_space.step_response(4)) for model in (candidate.fit.model, active.model)
    )
    evidence = {
        "since": iso(since_s),
        "error_k": new_k,
        "active_error_k": old_k,
        "response_k_per_kw": new_rise,
        "active_response_k_per_kw": old_rise,
    }
    scores = f"Its two-hour error on the newest data is {new_k:.3f} K, against {old_k:.3f} K."
    if (response_factors(candidate.fit.model, active.model) > _JUMP).any():
        moved = (
            "The new model's response to heat is unlike the active one's: "
            f"{new_rise:.3g} against {old_rise:.3g} K/kW after 4 h. {scores}"
        )
        if new_k < _CLEARLY_BETTER * old_k:
            return [finding("warning", "response_changed", moved, **evidence)]
        message = f"{moved} That is too little evidence for such a change."
        return [finding("refusal", "response_jump_unproven", message, **evidence)]
    other_method = method_was_set and candidate.method != active.model.method
    if unseen and not other_method and new_k > _CLEARLY_WORSE * old_k + _NOTICEABLE_K:
        message = f"The new model is worse than the active one, which stays. {scores}"
        return [finding("refusal", "active_model_better", message, **evidence)]
    message = f"The new model agrees with the active one. {scores}"
    return [finding("info", "compared_with_active", message, **evidence)]
