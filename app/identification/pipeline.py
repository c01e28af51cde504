"""One run, from a series to a verdict. Pure: no database and no clock."""

from collections.abc import Callable
from dataclasses import dataclass

from app.findings import Finding
from app.identification.active import ActiveModel
from app.identification.candidates import fit_candidates
from app.identification.diagnostics import Diagnostics, diagnose
from app.identification.report import ModelReport, describe
from app.thermal.guarantees import check_guarantees
from app.thermal.model import FitError, ThermalModel
from app.thermal.series import ZoneSeries


@dataclass(frozen=True, eq=False)
class Outcome:
    """A refused run has a model, a report and diagnostics too, if it got as far as a stable fit."""

    accepted: bool
    findings: list[Finding]
    model: ThermalModel | None = None
    report: ModelReport | None = None
    diagnostics: Diagnostics | None = None


def identify(
    series: ZoneSeries,
    *,
    method: str = "auto",
    keep_step: bool = False,
    active: ActiveModel | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Outcome:
    if series.usable_days < 6.99:
        message = f"There are {series.usable_days:.1f} usable days, and training needs 7."
        evidence = {"usable_days": round(series.usable_days, 1), "needed_days": 7}
        return Outcome(
            False,
            [
                Finding(
                    code="too_little_data", severity="refusal", message=message, evidence=evidence
                )
            ],
        )
    if progress:
        progress("fitting", 0.2)
    try:
        selection = fit_candidates(series, method, keep_step=keep_step)
    except FitError as error:
        return Outcome(False, [Finding(code=error.code, severity="refusal", message=str(error))])
    best = selection.candidates[0]
    if not check_guarantees(best.fit.model.state_space).passed:
        return Outcome(
            False, [Finding(code="guarantees_broken", severity="refusal", message="Unstable.")]
        )
    report = describe(best, selection, series, selection.supported, None)
    return Outcome(True, [], best.fit.model, report, diagnose(best, selection, series))
