"""Heat that seems to act before it is logged: the mark of means over an interval.

Next step's heat cannot warm the zone now. A thermostat gives it a negative weight in a regression,
so a clearly positive one means that the time stamps are not what they are taken for.
"""

from dataclasses import replace

import numpy as np

from app.findings import Finding, Severity
from app.identification import limits
from app.identification.remedies import duration_text, finding
from app.identification.screening.reference import OneStepArx, quick_fit
from app.thermal.series import ZoneSeries


def timing_findings(series: ZoneSeries) -> list[Finding]:
    """A refusal if the timing puts the response out of tolerance, and else a warning."""
    next_kw = np.append(series.hvac_kw[1:], np.nan)
    arx = OneStepArx.of(series, next_kw)
    share = float(arx.extra_weight / (abs(arx.extra_weight) + abs(arx.heat_weight) + 1e-12))
    in_errors = arx.extra_sigmas / np.sqrt(max(series.usable.sum(), 1))
    if share < limits.LEAD_SHARE or in_errors < limits.LEAD_IN_ERRORS:
        return []
    message = (
        f"The temperature answers to heat up to {duration_text(series.step_h)} before that heat is "
        "logged. The readings are probably means over an interval."
    )
    # Half a step is the smaller of the two usual errors.
    earlier_kw = (series.hvac_kw + next_kw) / 2
    as_logged, moved = quick_fit(series), quick_fit(replace(series, hvac_kw=earlier_kw))
    gain = 1.0
    if as_logged and moved:
        rises = [float(fit.model.state_space.step_response(4)) for fit in (as_logged, moved)]
        gain = rises[0] / rises[1]
    wrong = gain < limits.TOLERATED_GAINS[0]
    if wrong:
        message += f" Taken as they are, they give only {gain:.0%} of the response to heat."
    evidence = {"next_heat_share": share, "step_minutes": series.step_s / 60}
    severity: Severity = "refusal" if wrong else "warning"
    return [finding(severity, "looks_like_interval_means", message, **evidence)]
