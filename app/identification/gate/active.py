"""The model in service, and what a new one has to show to take its place."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.balance import Balance
from app.identification.candidates import Candidate, Selection
from app.identification.remedies import finding, iso
from app.identification.report import ModelReport, Precedent
from app.thermal.evaluation.summary import response_factors
from app.thermal.model import RESPONSE_HOURS, ThermalModel
from app.thermal.series import BoolArray, ZoneSeries


@dataclass(frozen=True, eq=False)
class ActiveModel:
    model: ThermalModel
    report: ModelReport

    @property
    def trained_until_s(self) -> float:
        return self.report.window.end.timestamp()

    @property
    def precedent(self) -> Precedent:
        """A fault enters the window a day at a time, so yesterday's model is no measure of it."""
        return self.report.precedent or Precedent(
            until=self.report.window.end,
            response_k_per_kw=self.report.summary.response_k_per_kw["4"],
            change_error_k=self.report.validation.change_error_k,
            heat_lockstep=self.report.validation.heat_lockstep,
        )

    @property
    def usual_error_k(self) -> float:
        return max(self.precedent.change_error_k, limits.NOTICEABLE_K)

    def precedent_for(self, successor: ModelReport) -> Precedent | None:
        """None once the successor is as good, or nearly so with a window of newer days."""
        window, precedent = successor.window, self.precedent
        if not timedelta(0) <= window.end - precedent.until <= timedelta(days=limits.VETO_DAYS):
            return None
        allowed = 1 if window.start < precedent.until else limits.CLEARLY_WORSE
        worse = successor.validation.change_error_k > allowed * precedent.change_error_k
        return precedent if worse else None

    def age_days(self, series: ZoneSeries) -> float:
        return (series.end_s - self.trained_until_s) / 86_400

    def has_veto(self, series: ZoneSeries) -> bool:
        """No model may hold its place for good against fits that pass every other check."""
        return self.age_days(series) <= limits.VETO_DAYS


def against_active(
    selection: Selection, series: ZoneSeries, active: ActiveModel, *, method_was_set: bool
) -> Finding:
    """Score both on the same held-out hours: those that neither has seen, if there are enough."""
    candidate = selection.candidates[0]
    since_s = max(selection.held_out_from_s, active.trained_until_s)
    unseen = series.usable[series.times_s > since_s].sum() * series.step_h >= limits.LEAST_UNSEEN_H
    since_s = since_s if unseen else selection.held_out_from_s
    new_k = Balance.of(candidate.trial.model, series).error_k(since_s)
    old_k = Balance.of(active.model, series).error_k(since_s)
    new_rise = float(candidate.fit.model.state_space.step_response(4))
    old_rise = float(active.model.state_space.step_response(4))
    evidence = {
        "since": iso(since_s),
        "error_k": new_k,
        "active_error_k": old_k,
        "response_k_per_kw": new_rise,
        "active_response_k_per_kw": old_rise,
    }
    scores = f"Its two-hour error on the newest data is {new_k:.3f} K, against {old_k:.3f} K."
    window_error_k = Balance.of(candidate.fit.model, series).error_k()
    if (jumped := _jumped(candidate.fit.model, active)).any():
        moved = (
            "The new model's response to heat is unlike the active one's: "
            f"{new_rise:.3g} against {old_rise:.3g} K/kW after 4 h. {scores}"
        )
        # A faulty log also beats the active model, but it is never explained as well as a good one.
        explained_k = limits.ERRORS_GROWN * active.usual_error_k * max(1, new_rise / old_rise)
        proven = (
            new_k < limits.CLEARLY_BETTER * old_k
            and window_error_k < explained_k
            and _seen_before_the_newest_days(candidate, active, jumped)
        )
        if proven or not active.has_veto(series):
            return finding("warning", "response_changed", moved, **evidence)
        message = f"{moved} That is too little evidence for such a change."
        return finding("refusal", "response_jump_unproven", message, **evidence)
    if active.has_veto(series) and _faded(new_rise, window_error_k, active):
        precedent = active.precedent
        usual_rise = precedent.response_k_per_kw.value
        message = (
            f"Since {precedent.until:%Y-%m-%d}, the response to heat after 4 h has fallen from "
            f"{usual_rise:.3g} to {new_rise:.3g} K/kW, while the two-hour error has grown from "
            f"{active.usual_error_k:.3f} to {window_error_k:.3f} K. Wrongly logged heat does that."
        )
        evidence |= {"usual_response_k_per_kw": usual_rise, "usual_error_k": active.usual_error_k}
        return finding("refusal", "response_jump_unproven", message, **evidence)
    rivals = not method_was_set or candidate.method == active.model.method
    # The trial is days staler than the active model, so the final fit has to lose as well.
    worse = (
        new_k > limits.CLEARLY_WORSE * old_k + limits.NOTICEABLE_K
        and Balance.of(candidate.fit.model, series).error_k(since_s) > old_k + limits.NOTICEABLE_K
    )
    if unseen and rivals and worse and active.has_veto(series):
        message = f"The new model is worse than the active one, which stays. {scores}"
        return finding("refusal", "active_model_better", message, **evidence)
    message = f"The new model's response to heat is like the active one's. {scores}"
    return finding("info", "compared_with_active", message, **evidence)


def _jumped(model: ThermalModel, active: ActiveModel) -> BoolArray:
    """At each horizon. A response that the active model's own range allowed for is no jump."""
    ranges = [active.report.summary.response_k_per_kw[f"{hours:g}"] for hours in RESPONSE_HOURS]
    lower, upper = np.array([(each.lower, each.upper) for each in ranges]).T
    rises = model.state_space.step_response(RESPONSE_HOURS)
    far = response_factors(model, active.model) > limits.JUMP_FACTORS
    return np.asarray(far & ((rises < lower) | (rises > upper)))


def _faded(rise: float, error_k: float, active: ActiveModel) -> bool:
    """Heat that is not the zone's lowers the response and adds to the errors, both by degrees."""
    usual = active.precedent.response_k_per_kw
    lower = rise < min(usual.value / limits.NOTICEABLE_FACTOR, usual.lower)
    return lower and error_k > limits.CLEARLY_WORSE * active.usual_error_k


def _seen_before_the_newest_days(
    candidate: Candidate, active: ActiveModel, jumped: BoolArray
) -> bool:
    to_new = response_factors(candidate.trial.model, candidate.fit.model)
    return bool((to_new < response_factors(candidate.trial.model, active.model))[jumped].all())
