from dataclasses import replace

import pytest

from app.identification.backtest import band_coverage, run_folds, score, walk_forward
from app.identification.candidates import fit_candidates
from app.simulation.buildings import HEAVY, LIGHT, MEDIUM
from app.simulation.occupancy import EMPTY
from app.simulation.thermostats import random_binary
from app.simulation.zone import simulate
from app.thermal.rc_network import RCNetwork


def test_each_fold_is_trained_before_its_first_forecast():
    series = simulate(days=31, step_minutes=30).series
    folds = walk_forward(series)
    assert [fold.training.usable_days for fold in folds] == [14, 14, 14]
    assert all(fold.training.end_s < fold.origins_s[0] for fold in folds)
    assert folds[-1].origins_s[-1] + 86_400 <= series.end_s


def test_bands_cover_nine_in_ten_unseen_errors_and_the_baselines_are_beaten():
    zones = enumerate((LIGHT, MEDIUM, HEAVY))
    recordings = [
        simulate(each, days=36, seed=seed, step_minutes=15).series for seed, each in zones
    ]
    results = run_folds(fold for series in recordings for fold in walk_forward(series))

    for hours in (1, 6, 24):
        assert band_coverage(results, hours) == pytest.approx(0.9, abs=0.06)
    rmse_k = {name: by_hours["24"] for name, by_hours in score(results).rmse_k.items()}
    assert rmse_k["model"] < 0.7 * min(rmse_k["last_value"], rmse_k["least_squares"])
    assert rmse_k["model"] < rmse_k["hourly_arx"]


@pytest.mark.parametrize("method", ["spdir", "multilag"])
def test_a_method_that_was_asked_for_is_the_only_candidate(method):
    selection = fit_candidates(simulate(days=10, step_minutes=30).series, method)
    assert [candidate.method for candidate in selection.candidates] == [method]


def test_auto_keeps_multilag_for_a_zone_of_high_order_and_says_why():
    selection = fit_candidates(simulate(days=14).series)
    assert [candidate.method for candidate in selection.candidates] == ["multilag", "spdir"]
    assert f"{selection.candidates[1].short_rmse_k:.3f} K for spdir" in selection.reason


def test_auto_keeps_spdir_where_it_is_exact():
    series = simulate(days=10, step_minutes=15, setpoints=random_binary(18, 23)).series
    plant = RCNetwork(1, 8, 1, 8, solar_aperture_m2=2)
    exact_c = plant.simulate(15, series.hvac_kw, series.outdoor_temp_c, series.solar_w_m2, (20, 18))
    assert fit_candidates(replace(series, zone_temp_c=exact_c)).candidates[0].method == "spdir"


def test_a_first_week_is_not_misjudged_for_its_unseen_weekend():
    zone = simulate(days=7, step_minutes=15, occupancy=EMPTY, setpoints=random_binary(18, 23))
    assert fit_candidates(zone.series, "multilag").candidates[0].short_rmse_k < 0.1
