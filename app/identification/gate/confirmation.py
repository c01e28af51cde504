"""Hold a model against the random nudges in its data."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from app.findings import Finding
from app.identification import limits
from app.identification.remedies import finding
from app.thermal.nudges import CONFIDENCE, USUAL_HOLD_H, NudgeEvidence
from app.thermal.series import ZoneSeries
from app.thermal.state_space import StateSpace


class Confirmation(BaseModel):
    """What random nudges of the setpoint say about the response to heat.

    A model that they contradict is refused.
    """

    status: Literal["confirmed", "unconfirmed"] = Field(
        default="unconfirmed", description="`unconfirmed` without nudges, or with too few to tell."
    )
    factor: float | None = Field(
        default=None,
        description="The model's response over the one that nudges measured. 1 is right. Null "
        "where they measured none.",
    )
    lower: float | None = Field(default=None, description="Of the factor's 90% interval.")
    upper: float | None = None


def confirm(plant: StateSpace, series: ZoneSeries) -> tuple[Confirmation, list[Finding]]:
    """The findings hold a refusal where the nudges contradict the plant, and nothing otherwise."""
    evidence = NudgeEvidence.of(plant, series)
    if evidence is None:
        return Confirmation(), []
    refusals = _contradiction(evidence, USUAL_HOLD_H) or _contradiction(
        NudgeEvidence.of(plant, series, limits.LONG_NUDGE_H), limits.LONG_NUDGE_H
    )
    if (interval := evidence.interval(CONFIDENCE)) is None:
        return Confirmation(), refusals
    lower, upper = interval
    close = max(1 / lower, upper) <= limits.CONFIRMED_FACTOR
    status: Literal["confirmed", "unconfirmed"] = (
        "confirmed" if close and not refusals else "unconfirmed"
    )
    return Confirmation(status=status, factor=evidence.factor, lower=lower, upper=upper), refusals


def _contradiction(evidence: NudgeEvidence | None, over_h: float) -> list[Finding]:
    tolerated = np.geomspace(1 / limits.TOLERATED_FACTOR, limits.TOLERATED_FACTOR)
    if evidence is None or evidence.allows(tolerated, limits.CONTRADICTION_CONFIDENCE):
        return []
    factor = evidence.factor
    message = (
        f"Over {over_h:g} h, the model's response to heat is {factor:.2g} times the one that the "
        "nudges measured."
        if factor
        else "The nudges moved the temperature one way, and the logged heat the other."
    )
    figures = {"factor": factor, "over_h": over_h}
    return [finding("refusal", "contradicted_by_nudges", message, **figures)]
