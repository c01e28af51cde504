from dataclasses import replace

import numpy as np
import pytest

from app.identification.backtest import band_coverage, run_folds, walk_forward
from app.identification.pipeline import identify
from app.simulation.buildings import MEDIUM, SLAB
from app.simulation.faults import in_whole_fahrenheit, logged_on_change
from app.simulation.occupancy import Occupancy
from app.simulation.zone import START_S, simulate
from app.thermal.evaluation.validation import forecast_errors
from tests.identification.zones import codes, days_of, off_by

LOGS = {
    "whole_fahrenheit": in_whole_fahrenheit,
    "on_change": lambda s: logged_on_change(
        logged_on_change(s, "zone_temp_c", 0.3), "hvac_kw", 0.2
    ),
    "each_minute": lambda series: series,
    "each_hour": lambda series: series.coarsened(60),
}


@pytest.fixture(scope="module")
def each_minute():
    return simulate(days=29, step_minutes=1).series


@pytest.mark.parametrize("log", LOGS)
def test_other_ways_of_logging_give_like_models_with_honest_bands(each_minute, log):
    results = run_folds(walk_forward(LOGS[log](each_minute), most_folds=2))
    for result in results:
        assert result.outcome.accepted
        assert off_by(result.outcome) < 1.4
        assert ("coarse_sensor" in codes(result.outcome)) == (
            log in ("whole_fahrenheit", "on_change")
        )
    assert min(band_coverage(results, hours) for hours in (1, 6, 24)) >= 0.8


def test_the_lag_of_a_slab_is_learnt_and_not_credited_to_the_sun():
    outcome = identify(simulate(replace(SLAB, aperture_m2=0), days=21).series)
    assert outcome.accepted
    assert off_by(outcome, SLAB) < 1.35
    assert outcome.report.summary.solar_aperture_m2 < 1


def test_office_gains_are_not_credited_to_the_sun():
    nine_to_five = Occupancy(0.9, ((9, 17),))
    series = simulate(replace(MEDIUM, aperture_m2=0), days=21, occupancy=nine_to_five).series
    outcome = identify(series)
    assert outcome.accepted
    # To stand in for the people, the windows would have to be about 3 m².
    assert outcome.report.summary.solar_aperture_m2 < 1


def test_a_burst_of_people_is_not_held_over_the_horizon(office, good_model):
    burst = (19.5, 19.5 + 20 / 1440)
    crowded = simulate(days=21, step_minutes=10, extra_kw={burst: 6}).series
    origin_s, hours = np.array([START_S + 86_400 * burst[1]]), np.array([6.0, 12, 24])
    calm_k, crowded_k = (
        forecast_errors(good_model.model, series, origin_s, hours).errors_k[0]
        for series in (office, crowded)
    )
    rise_k = np.max(crowded.zone_temp_c - days_of(office, 0, 21).zone_temp_c)
    assert rise_k > 1
    assert np.abs(crowded_k - calm_k).max() < rise_k / 3
