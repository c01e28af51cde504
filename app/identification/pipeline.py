"""One run, from a series to a verdict. Pure: no database and no clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.findings import Finding
from app.identification.candidates import Selection, fit_candidates
from app.identification.diagnostics import Diagnostics, diagnose
from app.identification.gate.active import ActiveModel, against_active
from app.identification.gate.excitation import excitation_findings
from app.identification.gate.model_checks import broken_guarantees, model_findings
from app.identification.remedies import finding, iso, refused
from app.identification.report import ModelReport, describe
from app.identification.screening import limits
from app.identification.screening.heat_faults import without_mismatches
from app.identification.screening.lasting_faults import (
    cause_of_useless_window,
    heat_out_of_step,
    newest_data_faulty,
)
from app.identification.screening.signals import (
    Screened,
    has_enough_data,
    screen,
    too_little_data,
)
from app.thermal.model import FitError, ThermalModel
from app.thermal.series import ZoneSeries, true_runs

Progress = Callable[[str, float], None]
"""Takes the stage that begins, and the share of the run that is done."""

WindowLoader = Callable[[float], ZoneSeries]
"""Gives the series of so many days, with the same end."""

_WIDENINGS = (2, 4)
_MORE_DAYS_MAY_HELP = {
    "too_little_data",
    "too_little_excitation",
    "heat_never_changes",
    "response_unsettled",
}
_LONGEST_LULL_H = 72  # A weekend without heat neither confirms nor contradicts a change.


@dataclass(frozen=True, eq=False)
class Outcome:
    """A refused run has a model, a report and diagnostics too, if it got as far as a stable fit.

    `series` is the window that the verdict is about, before screening.
    """

    findings: list[Finding]
    model: ThermalModel | None = None
    report: ModelReport | None = None
    diagnostics: Diagnostics | None = None
    series: ZoneSeries | None = None
    widened_to_days: int | None = None

    @property
    def accepted(self) -> bool:
        return not refused(self.findings)

    def as_active(self) -> ActiveModel | None:
        """What later runs have to face; None if this one was refused."""
        if self.accepted and self.model and self.report:
            return ActiveModel(self.model, self.report)
        return None


def identify(
    series: ZoneSeries,
    *,
    method: str = "auto",
    keep_step: bool = False,
    active: ActiveModel | None = None,
    progress: Progress | None = None,
    wider: WindowLoader | None = None,
) -> Outcome:
    """Screen the data, fit it and judge the fit. Bad data gives findings, never an exception.

    Refusals come first among the findings. `keep_step` forbids a coarser step than the series'.
    With `wider`, a window that holds too little is widened before it is refused.
    """
    run = _Run(method, keep_step, active, progress or (lambda stage, share: None))
    outcome = replace(run.identify(series), series=series)
    if wider:
        outcome = run.widened(outcome, series, wider)
    order = ("refusal", "warning", "info")
    return replace(
        outcome, findings=sorted(outcome.findings, key=lambda f: order.index(f.severity))
    )


@dataclass(frozen=True, eq=False)
class _Run:
    method: str
    keep_step: bool
    active: ActiveModel | None
    progress: Progress

    def identify(self, series: ZoneSeries) -> Outcome:
        self.progress("screening", 0.0)
        screened = plain = screen(series)
        if has_enough_data(plain.series):
            screened = without_mismatches(plain, self.active.model if self.active else None)
        self.progress("fitting", 0.3)
        lasting_fault = newest_data_faulty(screened, self.active)
        if lasting_fault and (followed := self._after_change(plain, screened)):
            return followed
        if lasting_fault and self.active:
            return Outcome(lasting_fault + screened.findings)
        return self._fit_and_judge(screened.series, screened.findings)

    def widened(self, first: Outcome, series: ZoneSeries, wider: WindowLoader) -> Outcome:
        """The first wider window that is accepted, or else the refusal that says the most."""
        days = max(round(len(series) * series.step_h / 24), limits.NEEDED_DAYS)
        kept, tried_days = first, None
        for factor in _WIDENINGS:
            if not _refusals(kept) or _refusals(kept) - _MORE_DAYS_MAY_HELP:
                break
            previous, series = series, wider(factor * days)
            if series.usable_days < previous.usable_days + 1:
                series = previous
                continue
            tried_days = round(len(series) * series.step_h / 24)
            outcome = replace(self.identify(series), series=series, widened_to_days=tried_days)
            if outcome.accepted or "too_little_data" in _refusals(kept):
                kept = outcome
        if tried_days is None:
            return first
        message = (
            f"The newest {days} days held too little to learn from, so {tried_days} were used."
            if kept.accepted
            else f"Windows of up to {tried_days} days were tried too, and none was accepted."
        )
        evidence = {"window_days": days, "widest_days": tried_days}
        widened = finding("info", "window_widened", message, **evidence)
        return replace(kept, findings=[*kept.findings, widened])

    def _after_change(self, plain: Screened, screened: Screened) -> Outcome | None:
        """Days that contradict the older ones show a changed zone, if they pass on their own."""
        series = plain.series
        first = len(series)
        for start, stop in reversed(true_runs(screened.faulty & ~plain.faulty)):
            if (first - stop) * series.step_h <= _LONGEST_LULL_H:
                first = start
        # The first day that stands out may have begun before the change.
        since = series.part(first + series.steps_in(24), len(series))
        if not has_enough_data(since):
            return None
        message = "The zone answers to heat differently than it did. Only the days since are used."
        changed = finding("warning", "zone_changed", message, since=iso(since.start_s))
        rival = self.active or self._fit_and_judge(screened.series.part(0, first), []).as_active()
        outcome = replace(self, active=rival)._fit_and_judge(since, [changed, *plain.findings])
        return outcome if outcome.accepted else None

    def _fit_and_judge(self, series: ZoneSeries, findings: list[Finding]) -> Outcome:
        if not has_enough_data(series):
            return Outcome([*findings, too_little_data(series)])
        try:
            selection = fit_candidates(series, self.method, keep_step=self.keep_step)
        except FitError as error:
            spread = {
                "heat_spread_kw": float(np.ptp(series.hvac_kw[series.usable])),
                "temperature_spread_k": float(np.ptp(series.zone_temp_c[series.usable])),
            }
            refusal = finding("refusal", error.code, str(error), **spread)
            return Outcome(self._explained(refusal, series) + findings)
        self.progress("judging", 0.8)
        model = selection.candidates[0].fit.model
        if broken := broken_guarantees(model):
            return Outcome(broken + findings)
        report = describe(selection, series)
        verdict = self._verdict(selection, report, series)
        return Outcome(verdict + findings, model, report, diagnose(selection, series))

    def _verdict(
        self, selection: Selection, report: ModelReport, series: ZoneSeries
    ) -> list[Finding]:
        """Stops at the first stage that refuses: later faults would only hide the cause."""
        findings = excitation_findings(selection.reference, series)
        if refused(findings):
            return self._explained(findings[0], series)
        if self.active and (stranger := heat_out_of_step(series, self.active)):
            return stranger
        findings += model_findings(selection, report)
        if self.active and not refused(findings):
            was_set = self.method != "auto"
            findings.append(against_active(selection, series, self.active, method_was_set=was_set))
        return findings

    def _explained(self, refusal: Finding, series: ZoneSeries) -> list[Finding]:
        """Put the cause before a refusal that is only its symptom."""
        if self.active and refusal.code in ("too_little_excitation", "heat_never_changes"):
            return [*cause_of_useless_window(series, self.active), refusal]
        return [refusal]


def _refusals(outcome: Outcome) -> set[str]:
    return {each.code for each in outcome.findings if each.severity == "refusal"}
