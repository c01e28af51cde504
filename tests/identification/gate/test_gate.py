"""Each check of a fitted model, on a good fit that is then spoilt in one way."""

from dataclasses import replace

import numpy as np
import pytest

from app.identification.candidates import fit_candidates
from app.identification.gate.active import against_active
from app.identification.gate.model_checks import model_findings
from app.identification.report import describe
from tests.identification.zones import days_of


@pytest.fixture(scope="module")
def series(office):
    return days_of(office, 3, 17)


@pytest.fixture(scope="module")
def selection(series):
    return fit_candidates(series, "multilag")


def spoilt(selection, **parts):
    return replace(selection, candidates=[replace(selection.candidates[0], **parts)])


def with_model(fit, **parts):
    return replace(fit, model=replace(fit.model, **parts))


def doubled(fit):
    plant = fit.model.state_space
    return with_model(fit, state_space=replace(plant, c=2 * plant.c))


def off_schedule(fit):
    schedule_c = fit.model.schedule_c
    wobble_k = np.sin(np.linspace(0, 2 * np.pi * 28, len(schedule_c)))
    return with_model(fit, schedule_c=schedule_c + wobble_k)


SPOILS = {
    "response_unsettled": lambda good: {"trial": doubled(good.trial)},
    "method_misses_response": lambda good: {"trial": doubled(good.trial), "fit": doubled(good.fit)},
    "forecast_too_poor": lambda good: {
        "held_out": replace(good.held_out, errors_k=good.held_out.errors_k + 6)
    },
    "outdoor_gain_not_learnt": lambda good: {
        "fit": replace(good.fit, on_margin=("outdoor_temp_c",))
    },
}


@pytest.mark.parametrize("code", SPOILS)
def test_each_flaw_gets_its_own_finding(selection, series, code):
    flawed = spoilt(selection, **SPOILS[code](selection.candidates[0]))
    assert [each.code for each in model_findings(flawed, describe(flawed, series))] == [code]


@pytest.mark.parametrize(
    ("worse", "code"),
    [(["trial"], "compared_with_active"), (["trial", "fit"], "active_model_better")],
)
def test_the_active_model_stays_only_if_it_beats_the_final_fit_too(
    selection, series, good_model, worse, code
):
    good = selection.candidates[0]
    flawed = spoilt(selection, **{part: off_schedule(getattr(good, part)) for part in worse})
    assert against_active(flawed, series, good_model, method_was_set=False).code == code
