from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.simulation.buildings import HEAVY, LIGHT, MEDIUM, SLAB
from app.simulation.thermostats import random_binary
from app.simulation.zone import simulate
from app.thermal.evaluation.summary import summarise
from app.thermal.evaluation.unmeasured_heat import estimate_unmeasured_heat
from app.thermal.guarantees import check_guarantees
from app.thermal.model import FitError
from app.thermal.multilag.fit import RESPONSE_HOURS, fit_multilag
from app.thermal.rc_network import RCNetwork


def response(series, **options):
    return fit_multilag(series, **options).model.state_space.step_response(RESPONSE_HOURS)


@pytest.mark.parametrize("building", [LIGHT, MEDIUM, HEAVY], ids=["light", "medium", "heavy"])
def test_the_response_is_learnt_under_a_setback_thermostat(building):
    fit = fit_multilag(simulate(building, days=21, seed=3).series)
    truth = building.step_response(RESPONSE_HOURS)
    assert fit.model.state_space.step_response(RESPONSE_HOURS) == pytest.approx(truth, rel=0.2)
    assert not fit.on_margin
    stated = summarise(fit.model.state_space, fit.response_range).response_k_per_kw[24]
    assert stated.lower < truth[-1] < stated.upper < 3 * stated.lower


def test_only_a_slab_gets_a_slow_start():
    slab, air = (fit_multilag(simulate(each, days=21).series) for each in (SLAB, MEDIUM))
    assert slab.details["lags_in_series"] and not air.details["lags_in_series"]
    early = slab.model.state_space.step_response([1, 4])
    assert early == pytest.approx(SLAB.step_response([1, 4]), rel=0.25)


def test_a_whole_degree_sensor_still_shows_the_response():
    series = simulate(HEAVY, days=21, resolution_k=5 / 9).series
    assert response(series) == pytest.approx(HEAVY.step_response(RESPONSE_HOURS), rel=0.3)


def test_readings_each_minute_are_coarsened_unless_the_step_is_fixed():
    series = simulate(days=3, step_minutes=1).series
    assert fit_multilag(series).model.state_space.step_minutes == 5
    assert fit_multilag(series, keep_step=True).model.state_space.step_minutes == 1


def test_the_response_is_learnt_between_gaps():
    series = simulate(days=21, setpoints=random_binary(19, 22)).series
    gappy = series.without(np.arange(len(series)) % 700 < 100)
    assert response(gappy) == pytest.approx(MEDIUM.step_response(RESPONSE_HOURS), rel=0.2)


@pytest.mark.parametrize("size", [0.03, 1e4])
def test_the_size_of_the_zone_does_not_matter(size):
    series = simulate(days=10, step_minutes=15).series
    scaled = replace(series, hvac_kw=series.hvac_kw * size)
    assert response(scaled) * size == pytest.approx(response(series), rel=1e-3)


def test_heat_that_never_changes_is_a_named_failure():
    series = simulate(days=8, step_minutes=30).series
    with pytest.raises(FitError) as failure:
        fit_multilag(replace(series, hvac_kw=np.ones(len(series))))
    assert failure.value.code == "heat_never_changes"


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.floats(-3, 3), st.floats(0, 5))
def test_any_data_gives_a_stable_and_monotone_plant(seed, heat_factor, noise_k):
    series = simulate(days=5, seed=seed % 7, step_minutes=30).series
    wander, noise = np.random.default_rng(seed).normal(size=(2, len(series)))
    series = replace(
        series,
        hvac_kw=heat_factor * series.hvac_kw + 0.01 * noise,
        zone_temp_c=series.zone_temp_c + noise_k * np.cumsum(wander) / 10,
    )
    plant = fit_multilag(series).model.state_space
    assert check_guarantees(plant).passed
    rise = plant.step_response(np.arange(0, 168, 0.5))
    assert (np.diff(rise) >= -1e-9 * rise[-1]).all()


def test_unmeasured_heat_follows_the_people_and_stays_unknown_in_a_gap():
    zone = simulate(days=14, seed=1)
    series = zone.series.without(np.arange(len(zone.series)) // 288 == 5)
    heat = estimate_unmeasured_heat(fit_multilag(series).model, series)
    true_kw = zone.internal_kw[: 12 * len(heat.heat_kw)].reshape(-1, 12).mean(axis=1)
    known = np.isfinite(heat.heat_kw)

    assert not known[5 * 24 : 6 * 24].any() and known.mean() > 0.9
    assert np.corrcoef(heat.heat_kw[known], true_kw[known])[0, 1] > 0.75
    tuesday_noon, tuesday_night, sunday_noon = heat.weekly_kw[[36, 27, 156]]
    assert tuesday_noon > max(tuesday_night, sunday_noon) + 0.25


def test_heat_that_chatters_on_and_off_still_shows_the_slow_response():
    series = simulate(days=14).series
    network = RCNetwork(0.9, 10, 0.7, 8, solar_aperture_m2=1)
    heat_kw = 6.0 * (np.random.default_rng(0).uniform(0, 6, len(series)) < series.hvac_kw)
    temp_c = network.simulate(5, heat_kw, series.outdoor_temp_c, series.solar_w_m2, (20, 19))
    logged = replace(series, hvac_kw=heat_kw, zone_temp_c=temp_c.round(1))
    truth = network.state_space(5).step_response(RESPONSE_HOURS)
    assert response(logged) == pytest.approx(truth, rel=0.15)
