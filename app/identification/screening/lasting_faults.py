"""Faults that reach the end of the window, or fill it, so that leaving them out is no remedy."""

from dataclasses import replace

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.balance import Balance, changes, rms
from app.identification.gate.active import ActiveModel
from app.identification.remedies import duration_text, finding
from app.identification.screening.heat_faults import SYMPTOMS
from app.identification.screening.reference import credible_model
from app.identification.screening.sign_correlation import (
    correlation_lost,
    sign_correlation,
    sign_votes,
)
from app.identification.screening.signals import Screened
from app.thermal.series import ZoneSeries


def newest_data_faulty(screened: Screened, active: ActiveModel | None) -> list[Finding]:
    """While a fault lasts there is nothing new to learn, and what is left of it can only harm."""
    hours = _newest_h(screened.series, active)
    share = float(screened.faulty[-screened.series.steps_in(hours) :].mean())
    if share < limits.FAULTY_SHARE:
        return []
    stretches = [
        each for each in screened.findings if each.code in (*SYMPTOMS, "weather_sensor_stuck")
    ]
    fault = max(stretches, key=lambda each: each.evidence["periods"][-1]["end"]).code
    message = (
        f"{share:.0%} of the newest {duration_text(hours)} is faulty ({fault.replace('_', ' ')}), "
        "so the active model stays."
    )
    return [finding("refusal", "newest_data_faulty", message, faulty_share=share, newest_h=hours)]


def unrelated_heat(series: ZoneSeries, active: ActiveModel) -> list[Finding]:
    """Catches another week's or another zone's heat, even where it fits the schedule."""
    if not active.has_veto(series):
        return []
    votes, usual = sign_votes(series), active.precedent.heat_lockstep
    balance, newest_h = Balance.of(active.model, series), _newest_h(series, active)
    # All the unseen days tell more surely than the newest, if the fault is that old.
    for hours in (newest_h, max(newest_h, 24 * active.age_days(series))):
        recent, error_k = (
            votes[-series.steps_in(hours) :],
            balance.error_k(series.end_s - 3600 * hours),
        )
        growth = error_k / active.usual_error_k
        # Much larger errors need only half of the loss.
        clear = growth > limits.CLEAR_MISS_IN_ERRORS
        kept_share = (limits.KEPT_CORRELATION_SHARE + clear) / (1 + clear)
        if growth > limits.ERROR_GROWTH and correlation_lost(recent, usual, kept_share):
            message = (
                "The logged heat no longer moves in step with the temperature, and the active "
                "model's errors have grown. It looks like the heat of another time or zone."
            )
            evidence = {
                "lockstep": sign_correlation(recent),
                "usual_lockstep": usual,
                "error_k": error_k,
                "usual_error_k": active.usual_error_k,
            }
            return [finding("refusal", "heat_mismatch", message, **evidence)]
    return []


def fault_behind_no_response(series: ZoneSeries, active: ActiveModel | None) -> list[Finding]:
    """For a window that shows no response to heat: was the zone only quiet, or is heat wrong?

    Tight control and unmeasured heat look the same as a wrong meter, so heat is blamed only on
    positive evidence: a flipped sign that fits, or an active model that it contradicts.
    """
    if flipped := credible_model(replace(series, hvac_kw=-series.hvac_kw), beyond_doubt=True):
        message = (
            "The zone cools when the logged heat rises. With the heat's sign flipped, it behaves "
            "as a zone should."
        )
        rise = float(flipped.state_space.step_response(4))
        return [finding("refusal", "heat_sign_flipped", message, flipped_response_k_per_kw=rise)]
    if active is None:
        return []
    balance = Balance.of(active.model, series)
    coarse = balance.series
    if rms(changes(coarse, coarse.zone_temp_c, 6, 6)) < limits.STILL_K:
        return []
    error_k = balance.error_k()
    expected_k = float(np.nanmedian(balance.from_heat_k))
    lacking_k = float(-np.nanmedian(balance.unexplained_k) * np.sign(expected_k))
    if lacking_k > max((1 - limits.UNDELIVERED_SHARE) * abs(expected_k), limits.UNDELIVERED_K):
        code = "heat_not_delivered"
    elif error_k > limits.CLEAR_MISS_IN_ERRORS * active.usual_error_k:
        code = "heat_mismatch" if series.hvac_kw[series.usable].any() else "heat_logged_as_zero"
    else:
        return []
    evidence = {"error_k": error_k, "usual_error_k": active.usual_error_k, "lacking_k": lacking_k}
    return [finding("refusal", code, SYMPTOMS[code], **evidence)]


def _newest_h(series: ZoneSeries, active: ActiveModel | None) -> float:
    return 24 * float(np.clip(active.age_days(series) if active else np.inf, *limits.NEWEST_DAYS))
