"""The gate's decision on a fit: may it be served, and with which warnings?"""

from dataclasses import dataclass

from app.findings import Finding
from app.identification.candidates import Selection
from app.identification.gate.active import ActiveModel, against_active
from app.identification.gate.confirmation import confirm
from app.identification.gate.excitation import excitation_findings
from app.identification.gate.model_checks import broken_guarantees, model_findings
from app.identification.remedies import refused
from app.identification.report import ModelReport, describe
from app.thermal.series import ZoneSeries


@dataclass(frozen=True, eq=False)
class Decision:
    """`report` is None where the guarantees are broken: such a model is never stored.

    `uninformative` says that the data does not show the response to heat. A longer window may,
    or a fault of the log may be the cause.
    """

    findings: list[Finding]
    report: ModelReport | None = None
    uninformative: bool = False

    @property
    def accepted(self) -> bool:
        return not refused(self.findings)


def decide(
    selection: Selection,
    series: ZoneSeries,
    active: ActiveModel | None = None,
    *,
    method_was_set: bool = False,
) -> Decision:
    """Stops at the first stage that refuses: later faults would only hide the cause."""
    if broken := broken_guarantees(selection.candidates[0].fit.model):
        return Decision(broken)
    confirmation, contradiction = confirm(selection.candidates[0].fit.model.state_space, series)
    report = describe(selection, series).model_copy(update={"confirmation": confirmation})
    if contradiction:
        return Decision(contradiction, report)
    # Nudges measure what the checks of excitation can only infer.
    confirmed = confirmation.status == "confirmed"
    findings = [] if confirmed else excitation_findings(selection.reference, series)
    if refused(findings):
        return Decision(findings, report, uninformative=True)
    findings += model_findings(selection, report)
    if active and not refused(findings):
        verdict = against_active(selection, series, active, method_was_set=method_was_set)
        findings.append(verdict)
        if verdict.code != "response_changed":
            report = report.model_copy(update={"precedent": active.precedent_for(report)})
    return Decision(findings, report)
