"""Faults that reach the end of the window, or fill it. Only the active model can show them up."""

import numpy as np

from app.findings import Finding
from app.identification.balance import Balance, changes, rms
from app.identification.gate.active import ActiveModel
from app.identification.remedies import finding
from app.identification.screening.heat_faults import SYMPTOMS
from app.identification.screening.sign_correlation import (
    LOST_SHARE,
    lockstep,
    lockstep_lost,
    lockstep_votes,
)
from app.identification.screening.signals import Screened
from app.thermal.series import ZoneSeries

_NEWEST_DAYS = (1, 4)
_FAULTY_SHARE = 1 / 3
# (share of the lockstep that is left, growth of errors): either pair is enough.
_STRANGER = ((LOST_SHARE, 1.4), (0.75, 2.5))
_MISMATCH_IN_ERRORS = 2.5
_HELD_K = 0.2
_UNDELIVERED_SHARE = 0.65
_UNDELIVERED_K = 5.0


def newest_data_faulty(screened: Screened, active: ActiveModel | None) -> list[Finding]:
    """While a fault lasts there is nothing new to learn, and what is left of it can only harm."""
    hours = _newest_h(screened.series, active)
    share = float(screened.faulty[-screened.series.steps_in(hours) :].mean())
    if share < _FAULTY_SHARE:
        return []
    stretches = [
        f for f in screened.findings if f.severity == "warning" and "periods" in f.evidence
    ]
    fault = max(stretches, key=lambda each: each.evidence["periods"][-1]["end"]).code
    message = (
        f"{share:.0%} of the newest {hours:.0f} h is faulty ({fault.replace('_', ' ')}), so the "
        "active model stays."
    )
    return [finding("refusal", "newest_data_faulty", message, faulty_share=share, newest_h=hours)]


def heat_out_of_step(series: ZoneSeries, active: ActiveModel) -> list[Finding]:
    """Catches another week's or another zone's heat, even where it fits the schedule."""
    if not active.has_veto(series):
        return []
    votes, usual = lockstep_votes(series), active.report.validation.heat_lockstep
    balance, newest_h = Balance.of(active.model, series), _newest_h(series, active)
    # All the unseen days tell more surely than the newest, if the fault is that old.
    for hours in (newest_h, max(newest_h, 24 * active.age_days(series))):
        recent, error_k = (
            votes[-series.steps_in(hours) :],
            balance.error_k(series.end_s - 3600 * hours),
        )
        if any(
            lockstep_lost(recent, usual, share) and error_k > growth * active.usual_error_k
            for share, growth in _STRANGER
        ):
            message = (
                "The logged heat no longer moves in step with the temperature, and the active "
                "model's errors have grown. It looks like the heat of another time or zone."
            )
            evidence = {
                "lockstep": lockstep(recent),
                "usual_lockstep": usual,
                "error_k": error_k,
                "usual_error_k": active.usual_error_k,
            }
            return [finding("refusal", "heat_mismatch", message, **evidence)]
    return []


def cause_of_useless_window(series: ZoneSeries, active: ActiveModel) -> list[Finding]:
    """For a window that shows no response to heat: was the zone only quiet, or is heat wrong?"""
    balance = Balance.of(active.model, series)
    coarse = balance.series
    if rms(changes(coarse, coarse.zone_temp_c, 6, 6)) < _HELD_K:
        return []
    error_k = balance.error_k()
    expected_k = float(np.nanmedian(balance.from_heat_k))
    lacking_k = float(-np.nanmedian(balance.unexplained_k) * np.sign(expected_k))
    if lacking_k > max(_UNDELIVERED_SHARE * abs(expected_k), _UNDELIVERED_K):
        code = "heat_not_delivered"
    elif error_k > _MISMATCH_IN_ERRORS * active.usual_error_k:
        code = "heat_mismatch" if series.hvac_kw[series.usable].any() else "heat_logged_as_zero"
    else:
        return []
    evidence = {"error_k": error_k, "usual_error_k": active.usual_error_k, "lacking_k": lacking_k}
    return [finding("refusal", code, SYMPTOMS[code], **evidence)]


def _newest_h(series: ZoneSeries, active: ActiveModel | None) -> float:
    return 24 * float(np.clip(active.age_days(series) if active else np.inf, *_NEWEST_DAYS))
