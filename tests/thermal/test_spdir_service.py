import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gmean

from app.identification.backtest import walk_forward
from app.thermal.guarantees import check_guarantees
from app.thermal.inputs import HVAC, OUTDOOR, SOLAR
from app.thermal.model import FitError
from app.thermal.series import ZoneSeries
from app.thermal.spdir import PUBLISHED_CONSTRAINTS
from app.thermal.spdir_service import Prefilter, fit_spdir
from benchmarks.datasets import load_zones
from benchmarks.paper.scenarios import (
    PLANT,
    SCENARIOS,
    plant_errors,
    run_scenario,
    through_a_sensor,
)
from benchmarks.spdir_zones import day_ahead_rmse_k


@pytest.fixture(scope="module")
def clean():
    return run_scenario("CL-PW", seed=0).series


@pytest.fixture(scope="module")
def logged(clean):
    return through_a_sensor(clean, seed=0)


def day_step_error_percent(series):
    return plant_errors(np.array(fit_spdir(series).details["theta"]))["24 h step, %"]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_an_ordinary_sensor_shows_the_day_step_response(scenario):
    logs = [through_a_sensor(run_scenario(scenario, seed).series, seed) for seed in range(10)]
    assert np.median([day_step_error_percent(series) for series in logs]) <= 15


def test_a_whole_degree_sensor_and_a_wild_reading_do_not_wreck_the_fit(logged):
    spiked_c = logged.zone_temp_c.copy()
    spiked_c[1000] += 10
    for zone_temp_c in (logged.zone_temp_c.round(), spiked_c):
        assert day_step_error_percent(replace(logged, zone_temp_c=zone_temp_c)) < 30


def test_only_noise_gets_a_prefilter(clean, logged):
    assert fit_spdir(clean).details["prefilter_h"] == 0
    assert fit_spdir(logged).details["prefilter_h"] > 0.1


def test_details_are_json_and_give_the_network(clean):
    gap = np.arange(len(clean)) // 100 == 5
    details = json.loads(json.dumps(fit_spdir(clean.without(gap)).details, allow_nan=False))
    theta = np.array(details["theta"])
    assert theta[[4, 7, 10]].tolist() == [0, 0, 0]
    assert PUBLISHED_CONSTRAINTS.excess(theta).max() < 1e-12
    assert details["lambda"] in details["lambda_path"]["lambda"]
    assert details["disturbance"]["w_bar_k"].count(None) == 2 + 100 + 2
    network, true = details["rc_network"], asdict(PLANT)
    # People come when the sun shines, and some of their heat is taken for it.
    assert network.pop("solar_aperture_m2") == pytest.approx(true.pop("solar_aperture_m2"), rel=0.3)
    assert network == pytest.approx(true, rel=0.02)


def test_without_sun_the_model_has_none(clean):
    fit = fit_spdir(replace(clean, solar_w_m2=None))
    assert fit.model.state_space.inputs == (HVAC, OUTDOOR)
    assert "solar_aperture_m2" not in fit.details["rc_network"]


def test_the_schedule_keeps_local_time_across_a_clock_change():
    base = replace(
        run_scenario("OL-PW", seed=0, days=17).series,
        start_s=1_710_633_600,  # 14 days before the clocks go forward.
        timezone="Europe/Berlin",
    )
    people_kw = 4.0 * ((abs(base.hour_of_week % 24 - 13) < 4) & (base.hour_of_week < 120))
    zone_c = PLANT.simulate(
        5, base.hvac_kw + people_kw, base.outdoor_temp_c, base.solar_w_m2, (24, 25)
    )

    def rmse_k(timezone):
        (fold,) = walk_forward(replace(base, zone_temp_c=zone_c, timezone=timezone))
        return fold.errors_of(fit_spdir(fold.training).model).rmse_k(6)

    assert rmse_k("Europe/Berlin") < 0.8 * rmse_k("UTC")


def test_a_fine_step_is_coarsened_unless_it_is_the_zones_own(clean):
    inputs = [np.repeat(v, 5) for v in (clean.hvac_kw, clean.outdoor_temp_c, clean.solar_w_m2)]
    zone_c = PLANT.simulate(1, *inputs, (24, 25)).round(2)
    series = ZoneSeries(clean.start_s, 60, "UTC", zone_c, *inputs)
    for keep_step, minutes in ((False, 5), (True, 1)):
        plant = fit_spdir(series, keep_step=keep_step).model.state_space
        assert plant.step_minutes == minutes
        assert plant.step_response(24) == pytest.approx(
            PLANT.state_space(1).step_response(24), rel=0.1
        )


def test_gains_that_were_not_learnt_are_named(logged):
    assert fit_spdir(logged).on_margin == ()
    assert HVAC in fit_spdir(replace(logged, hvac_kw=-logged.hvac_kw)).on_margin
    assert HVAC in fit_spdir(replace(logged, hvac_kw=20 - logged.outdoor_temp_c)).on_margin
    steady_c = np.full(len(logged), 20.0)
    assert fit_spdir(replace(logged, outdoor_temp_c=steady_c)).on_margin == (OUTDOOR,)


def test_sun_that_seems_to_cool_gets_a_gain_of_exactly_zero(logged):
    fit = fit_spdir(replace(logged, solar_w_m2=1000 - logged.solar_w_m2))
    assert fit.model.state_space.dc_gains[SOLAR] == 0


@pytest.mark.parametrize(
    ("signal", "value", "code"),
    [
        ("hvac_kw", 2.0, "heat_never_changes"),
        ("zone_temp_c", 21.0, "temperature_never_changes"),
        ("outdoor_temp_c", np.nan, "too_little_data"),
    ],
)
def test_useless_data_is_refused_by_name(logged, signal, value, code):
    with pytest.raises(FitError) as failure:
        fit_spdir(replace(logged, **{signal: np.full(len(logged), value)}))
    assert failure.value.code == code


@settings(max_examples=20)
@given(
    shifts=st.tuples(*[st.integers(0, 2000)] * 3),
    heat_exponent=st.floats(-3, 3),
    factor=st.sampled_from([2, 3, 12]),
)
def test_unrelated_signals_still_give_a_stable_monotone_plant(
    logged, shifts, heat_exponent, factor
):
    series = replace(
        logged,
        hvac_kw=np.roll(logged.hvac_kw, shifts[0]) * 10**heat_exponent,
        outdoor_temp_c=np.roll(logged.outdoor_temp_c, shifts[1]),
        solar_w_m2=np.roll(logged.solar_w_m2, shifts[2]),
    )
    plant = fit_spdir(series.coarsened(factor)).model.state_space
    assert check_guarantees(plant).passed
    assert plant.dc_gains[OUTDOOR] < 1 + 1e-6
    for name in plant.inputs:
        rise = plant.step_response(np.arange(200) * plant.step_h, name)
        assert np.diff(rise).min() >= -1e-6 * rise[-1]


def test_the_prefilter_whitens_its_noise_and_restarts_after_a_gap():
    samples = np.array([2, 3, 4, 5, 9, 10, 11])
    pole = np.exp(-1 / 3)
    mixing = sum(tap * np.eye(12, k=-lag) for lag, tap in enumerate([1, -2 * pole, pole**2]))
    prefilter = Prefilter.over(samples, step_h=1, lag_h=3)
    whitened = prefilter.apply(mixing[samples])
    assert whitened @ whitened.T == pytest.approx(np.eye(len(samples)))
    assert prefilter.undo(whitened[:, 3]) == pytest.approx(mixing[samples, 3])


def test_it_forecasts_the_sample_zones_far_better_than_the_published_form(shared_folder):
    zones = [zone for zone in load_zones(shared_folder / "data") if not zone.constant_setpoint]
    scores = [day_ahead_rmse_k(zone.series) for zone in zones]
    assert gmean([score["service"] / score["published"] for score in scores]) <= 0.7
