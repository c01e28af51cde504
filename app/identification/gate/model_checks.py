"""Checks of a fitted model on its own: its guarantees, its response, its forecasts."""

import json

from app.findings import Finding
from app.identification import limits
from app.identification.candidates import Candidate, Selection
from app.identification.remedies import finding
from app.identification.report import ModelReport
from app.thermal.evaluation.summary import response_factors
from app.thermal.guarantees import check_guarantees
from app.thermal.inputs import OUTDOOR
from app.thermal.model import ThermalModel


def broken_guarantees(model: ThermalModel) -> list[Finding]:
    """Judge the model as it will be read back, not as the solver left it."""
    try:
        stored = ThermalModel.from_json(json.loads(json.dumps(model.to_json(), allow_nan=False)))
    except ValueError:
        return [finding("refusal", "guarantees_broken", "The model's numbers are not all finite.")]
    check = check_guarantees(stored.state_space)
    if check.passed:
        return []
    wrong = list(check.wrong_signed)
    fault = f"has a wrong-signed gain for {', '.join(wrong)}" if check.stable else "is not stable"
    evidence = {"spectral_radius": check.spectral_radius, "wrong_signed": wrong}
    return [finding("refusal", "guarantees_broken", f"The model {fault}.", **evidence)]


def model_findings(selection: Selection, report: ModelReport) -> list[Finding]:
    """For the favoured candidate, which `report` describes."""
    candidate = selection.candidates[0]
    findings = _unsettled(candidate) + _unlike_reference(candidate, selection) + _poor(report)
    if OUTDOOR in candidate.fit.on_margin:
        message = "The data shows no effect of the outdoor temperature, so its gain was not learnt."
        gain = report.summary.outdoor_gain
        findings.append(finding("warning", "outdoor_gain_not_learnt", message, outdoor_gain=gain))
    return findings


def _unsettled(candidate: Candidate) -> list[Finding]:
    """The held-out days vouch for the trial, and so only for a final fit that is much like it."""
    if response_factors(candidate.fit.model, candidate.trial.model)[1] <= limits.WRONG_FACTOR:
        return []
    whole, earlier = (
        float(fit.model.state_space.step_response(4)) for fit in (candidate.fit, candidate.trial)
    )
    message = (
        f"The response after 4 h is {whole:.3g} K/kW with the newest days, and {earlier:.3g} K/kW "
        "without them."
    )
    evidence = {"response_k_per_kw": whole, "without_newest_days_k_per_kw": earlier}
    return [finding("refusal", "response_unsettled", message, **evidence)]


def _unlike_reference(candidate: Candidate, selection: Selection) -> list[Finding]:
    supported = selection.supported
    rises = candidate.fit.model.state_space.step_response(supported.hours)
    outside = (rises < supported.lower_k_per_kw) | (rises > supported.upper_k_per_kw)
    factors = response_factors(candidate.fit.model, selection.reference.model) * outside
    if factors.max() <= limits.WRONG_FACTOR:
        return []
    factor, hours = float(factors.max()), float(supported.hours[factors.argmax()])
    message = (
        f"After {hours:g} h, {candidate.method}'s response to heat is {factor:.1f} times off "
        "what the data shows. Two states are too few for this zone."
    )
    return [finding("refusal", "method_misses_response", message, factor=factor, after_h=hours)]


def _poor(report: ModelReport) -> list[Finding]:
    rmse_k = report.validation.rmse_k["24"] or 0.0
    last_value_k = report.validation.last_value_rmse_k["24"] or 0.0
    limit_k = max(limits.TOLERABLE_RMSE_K, limits.WRONG_FACTOR * last_value_k)
    if rmse_k <= limit_k:
        return []
    message = (
        f"Day-long forecasts of the newest days were off by {rmse_k:.1f} K. Assuming no change at "
        f"all was off by {last_value_k:.1f} K."
    )
    evidence = {"rmse_k": rmse_k, "last_value_rmse_k": last_value_k, "limit_k": limit_k}
    return [finding("refusal", "forecast_too_poor", message, **evidence)]
