"""Helpers for tests that put simulated zones through the gate."""

from datetime import datetime

import numpy as np

from app.identification.pipeline import identify
from app.simulation.buildings import MEDIUM
from app.simulation.zone import START_S

HOURS = (1, 4, 12, 24)


def days_of(series, first_day, last_day):
    return series.part(round(24 * first_day / series.step_h), round(24 * last_day / series.step_h))


def as_active(series):
    outcome = identify(series)
    assert outcome.accepted, outcome.findings
    return outcome.as_active()


def codes(outcome, severity=None):
    return [each.code for each in outcome.findings if severity in (None, each.severity)]


def found(outcome, code):
    assert code in codes(outcome), outcome.findings
    return outcome.findings[codes(outcome).index(code)]


def periods_in_days(finding):
    return [
        tuple((datetime.fromisoformat(time).timestamp() - START_S) / 86_400 for time in p.values())
        for p in finding.evidence["periods"]
    ]


def off_by(outcome, building=MEDIUM, hours=HOURS):
    """The worst factor between the model's response to heat and the true one."""
    ratios = outcome.model.state_space.step_response(hours) / building.step_response(hours)
    return float(np.exp(np.abs(np.log(ratios)).max()))
