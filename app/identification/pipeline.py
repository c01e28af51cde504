"""One run, from a series to a verdict. Pure: no database and no clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.candidates import fit_candidates
from app.identification.diagnostics import Diagnostics, diagnose
from app.identification.gate.active import ActiveModel
from app.identification.gate.decision import decide
from app.identification.remedies import finding, iso, refused
from app.identification.report import ModelReport
from app.identification.screening.drift import Drift, find_drift
from app.identification.screening.episodes import without_episodes
from app.identification.screening.heat_faults import without_mismatches
from app.identification.screening.heat_signal import clipped_heat, without_ripple
from app.identification.screening.lasting_faults import (
    fault_behind_no_response,
    newest_data_faulty,
    unrelated_heat,
)
from app.identification.screening.signals import Screened, has_enough_data, screen, too_little_data
from app.identification.screening.timing import timing_findings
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
        plain = screen(series)
        if not has_enough_data(plain.series):
            lasting_fault = newest_data_faulty(plain, self.active) if self.active else []
            return Outcome([*lasting_fault, *plain.findings, too_little_data(plain.series)])
        timing = timing_findings(plain.series)
        if refused(timing):
            return Outcome(timing + plain.findings)
        plain = without_episodes(
            plain if timing else without_ripple(plain, keep_step=self.keep_step)
        )
        series = plain.series
        plain.findings.extend(timing or clipped_heat(plain.series))
        screened, days = without_mismatches(plain, self.active.model if self.active else None)
        self.progress("fitting", 0.3)
        if lasting_fault := newest_data_faulty(screened, self.active):
            first = _start_of_last_mismatch(plain, screened)
            # The first day that stands out may have begun before the change.
            since = plain.series.part(first + series.steps_in(24), len(series))
            if followed := self._after_change(
                screened.series.part(0, first), since, plain.findings
            ):
                return followed
            if self.active:
                return Outcome(lasting_fault + screened.findings)
        if days and (drift := find_drift(days)):
            first = int(series.nearest_samples(np.array([drift.since_s]))[0])
            older, since = screened.series.part(0, first), screened.series.part(first, len(series))
            if followed := self._after_change(older, since, screened.findings):
                return followed
            screened.findings.append(_drifting(drift))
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

    def _after_change(
        self, older: ZoneSeries, since: ZoneSeries, findings: list[Finding]
    ) -> Outcome | None:
        """Days that contradict the older ones show a changed zone, if they pass on their own."""
        if not has_enough_data(since):
            return None
        message = (
            "The zone answers to heat differently than it did. Only the days from "
            f"{iso(since.start_s)[:10]} on are used."
        )
        changed = finding("warning", "zone_changed", message, since=iso(since.start_s))
        rival = self.active or self._fit_and_judge(older, []).as_active()
        outcome = replace(self, active=rival)._fit_and_judge(since, [changed, *findings])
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
            findings = [finding("refusal", error.code, str(error), **spread), *findings]
            if error.code == "heat_never_changes":
                findings = fault_behind_no_response(series, self.active) + findings
            return Outcome(findings)
        self.progress("judging", 0.8)
        decision = decide(selection, series, self.active, method_was_set=self.method != "auto")
        if decision.report is None:
            return Outcome(decision.findings + findings)
        # A fault of the log replaces the verdict, which is only its symptom.
        if decision.uninformative:
            fault = fault_behind_no_response(series, self.active)
        else:
            fault = unrelated_heat(series, self.active) if self.active else []
        findings = (fault or decision.findings) + findings
        model = selection.candidates[0].fit.model
        return Outcome(findings, model, decision.report, diagnose(selection, series))


def _start_of_last_mismatch(plain: Screened, screened: Screened) -> int:
    """A weekend without heat neither confirms nor contradicts a change, so it is passed over."""
    first = len(plain.series)
    for start, stop in reversed(true_runs(screened.faulty & ~plain.faulty)):
        if (first - stop) * plain.series.step_h <= limits.LONG_WEEKEND_H:
            first = start
    return first


def _drifting(drift: Drift) -> Finding:
    """For a change whose newer days are too few, or too poor, for a model of their own."""
    lowest, highest = limits.TOLERATED_GAINS
    message = (
        f"Since {iso(drift.since_s)[:10]}, the zone answers {drift.factor:.2f} times as strongly "
        "to the logged heat as before. Those days alone give no model yet."
    )
    return finding(
        "warning" if lowest < drift.factor < highest else "refusal",
        "response_drifts",
        message,
        since=iso(drift.since_s),
        factor=drift.factor,
    )


def _refusals(outcome: Outcome) -> set[str]:
    return {each.code for each in outcome.findings if each.severity == "refusal"}
