from dataclasses import replace

import numpy as np
import pytest

from app.identification.gate.confirmation import confirm
from app.identification.pipeline import identify
from app.thermal.inputs import HVAC
from app.thermal.multilag.fit import fit_multilag
from benchmarks.nudges import nudged_log
from benchmarks.varied_zones import varied_zone
from tests.identification.zones import codes, off_by

ZONE = varied_zone(301, "constant")


@pytest.fixture(scope="module")
def nudged():
    return nudged_log(ZONE, 0.5)


@pytest.fixture(scope="module")
def outcome(nudged):
    return identify(nudged)


def test_nudges_alone_give_a_right_and_confirmed_model(outcome):
    assert outcome.accepted
    assert off_by(outcome, ZONE["building"], (1, 4, 12)) < 1.25
    stated = outcome.report.confirmation
    assert stated.status == "confirmed"
    assert stated.lower < stated.factor < stated.upper


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_wrong_response_is_measured_and_refused(nudged, outcome, factor):
    wrong = outcome.model.state_space.with_input_scaled(HVAC, 1 / factor)
    stated, (refusal,) = confirm(wrong, nudged)
    assert (stated.status, refusal.code) == ("unconfirmed", "contradicted_by_nudges")
    assert stated.lower < factor < stated.upper


def test_heat_that_misses_the_nudges_is_refused(nudged):
    unnudged_kw = nudged_log(ZONE, 0).hvac_kw
    refused = identify(replace(nudged, hvac_kw=unnudged_kw))
    assert codes(refused, "refusal")


def test_nudges_that_were_logged_but_never_applied_say_nothing(nudged, outcome):
    unapplied = replace(nudged_log(varied_zone(301, "setback"), 0), nudge_k=nudged.nudge_k)
    stated, refusals = confirm(outcome.model.state_space, unapplied)
    assert (stated.status, stated.factor, refusals) == ("unconfirmed", None, [])


@pytest.mark.parametrize("offset_k", [0, 0.5, np.nan])
def test_a_signal_that_never_moves_is_no_nudge(nudged, outcome, offset_k):
    still = replace(nudged, nudge_k=np.full(len(nudged), offset_k))
    assert confirm(outcome.model.state_space, still)[0].factor is None


def test_nudges_correct_a_fit_that_a_window_contact_misleads():
    zone = varied_zone(301, "setback")
    series = nudged_log(zone, 0.5, "window")
    with_them, without = (
        fit_multilag(each).model.state_space.step_response(2) / zone["building"].step_response(2)
        for each in (series, replace(series, nudge_k=None))
    )
    assert abs(with_them - 1) < min(0.12, abs(without - 1))


def test_rescaled_heat_gives_the_same_temperatures_and_a_matching_report(outcome):
    model, report = outcome.model.with_heat_scaled(2), outcome.report.with_heat_scaled(2)
    rise = outcome.model.state_space.step_response(4)
    assert 2 * model.state_space.step_response(4) == pytest.approx(rise)
    assert 2 * report.summary.response_k_per_kw["4"].value == pytest.approx(rise)
    assert report.plant().dc_gains == pytest.approx(model.state_space.dc_gains)
    assert model.occupancy_kw == pytest.approx(2 * outcome.model.occupancy_kw)
