"""Heat that seems to act before it is logged: the mark of means over an interval.

Next step's heat cannot warm the zone now. A thermostat gives it a negative weight in a regression,
so a clearly positive one means that the time stamps are not what they are taken for.
"""

from dataclasses import replace

import numpy as np

from app.findings import Finding, Severity
from app.identification.remedies import duration_text, finding
from app.identification.screening import limits
from app.identification.screening.reference import quick_fit
from app.thermal.series import ZoneSeries


def timing_findings(series: ZoneSeries) -> list[Finding]:
    """A refusal if the timing puts the response out of tolerance, and else a warning."""
    share, in_errors = _weight_of_next_heat(series)
    if share < limits.LEAD_SHARE or in_errors < limits.LEAD_IN_ERRORS:
        return []
    message = (
        f"The temperature answers to heat up to {duration_text(series.step_h)} before that heat is "
        "logged. The readings are probably means over an interval."
    )
    # Half a step is the smaller of the two usual errors.
    earlier_kw = (series.hvac_kw + np.append(series.hvac_kw[1:], np.nan)) / 2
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


def _weight_of_next_heat(series: ZoneSeries) -> tuple[float, float]:
    """Its share beside the present heat in an ARX fit, and its own effect over the fit's error."""
    k = np.arange(2, len(series) - 1)
    weather = [series.outdoor_temp_c[k]]
    if series.solar_w_m2 is not None:
        weather += [series.solar_w_m2[k], series.solar_w_m2[k + 1]]
    day_angles = np.outer(np.arange(1, 4), 2 * np.pi * series.hour_of_week[k] / 24)
    rows = np.vstack(
        [
            *(series.hvac_kw[k + ahead] for ahead in (1, 0, -1, -2)),
            *(series.zone_temp_c[k - back] for back in (0, 1, 2)),
            *weather,
            np.sin(day_angles),
            np.cos(day_angles),
            np.ones(len(k)),
            series.zone_temp_c[k + 1],
        ]
    )
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if rows.shape[1] < 4 * len(rows):
        return 0.0, 0.0
    terms, next_c = rows[:-1].T, rows[-1]
    inverse = np.linalg.pinv(terms)
    weights = inverse @ next_c
    standard_error = np.linalg.norm(inverse[0] * (next_c - terms @ weights)) + 1e-12
    share = weights[0] / (np.abs(weights[:2]).sum() + 1e-12)
    return float(share), float(weights[0] / standard_error / np.sqrt(len(next_c)))
