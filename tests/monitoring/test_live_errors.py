from dataclasses import replace

import pytest

from app.monitoring.live_errors import score
from app.simulation.faults import heat_scaled, missing, stuck
from tests.monitoring.drifting import FITTED_DAYS, NEEDS_TWICE_THE_HEAT, log, served


def test_a_week_of_ordinary_days_shows_no_drift():
    week = log(FITTED_DAYS + 7)
    scores = [score(served(), week.part(0, 24 * quarter)) for quarter in range(60, 85)]
    assert not any(live.drifting for live in scores)
    shares = [errors.share_outside_band for live in scores for errors in live.horizons]
    assert 0 < sum(shares) / len(shares) < 0.2


def test_a_zone_that_needs_twice_the_heat_drifts_within_a_day():
    live = score(served(), log(FITTED_DAYS + 1, **NEEDS_TWICE_THE_HEAT))
    assert live.drifting
    assert live.horizons[-1].bias_k > 0


@pytest.mark.parametrize(
    "fault",
    [lambda s: heat_scaled(s, 0, FITTED_DAYS), lambda s: stuck(s, "zone_temp_c", FITTED_DAYS)],
    ids=["dead meter", "stuck sensor"],
)
def test_a_fault_shows_as_drift(fault):
    assert score(served(), fault(log(FITTED_DAYS + 1))).drifting


def test_a_crowded_meeting_is_no_drift():
    meeting = {(FITTED_DAYS + 0.5, FITTED_DAYS + 0.55): 2.0}
    live = score(served(), log(FITTED_DAYS + 0.75, extra_kw=meeting))
    assert live.horizons[0].rmse_k > 2 * live.horizons[0].expected_rmse_k
    assert not live.drifting


def test_days_that_the_model_was_fitted_on_are_not_scored():
    assert score(served(), log(FITTED_DAYS)).horizons == []
    live = score(served(), log(FITTED_DAYS + 0.25))
    assert [(each.hours_ahead, each.scored_hours) for each in live.horizons] == [(1, 5), (3, 3)]


def test_inputs_that_have_stopped_are_named():
    series = missing(log(FITTED_DAYS + 1), "hvac_kw", FITTED_DAYS + 0.5)
    live = score(served(), replace(series, solar_w_m2=None))
    assert live.missing_signals == ["hvac_kw", "solar_w_m2"]
    assert not live.drifting
