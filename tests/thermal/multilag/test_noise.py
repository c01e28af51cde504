from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from app.simulation.buildings import MEDIUM
from app.simulation.zone import simulate
from app.thermal.multilag.fit import fit_multilag
from app.thermal.multilag.noise import SENSOR, STEPS, Noise
from app.thermal.multilag.terms import usable_stretches


@pytest.fixture(scope="module")
def series():
    return simulate(days=14, step_minutes=15).series


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(40, 300))
def test_noise_drawn_from_the_model_is_whitened_across_any_gaps(series, seed, gap_every):
    gappy = series.without(np.arange(len(series)) % gap_every < 3)
    noise = Noise.first_guess(gappy, usable_stretches(gappy))
    sources = np.random.default_rng(seed).normal(size=noise.variances.shape)
    sources *= np.sqrt(noise.variances)
    differenced_k = sum(lfilter(f, 1, each) for f, each in zip(noise.filters, sources, strict=True))
    errors = noise.whitened(differenced_k[noise.rows, None])[:, 0]
    assert errors.std() == pytest.approx(1, abs=0.08)
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.12


def test_the_sensor_and_the_busy_hours_are_learnt(series):
    noise = Noise.first_guess(series, usable_stretches(series))
    sensor, steps = np.random.default_rng(1).normal(size=(2, len(series)))
    busy = np.abs(series.hour_of_week % 24 - 12) < 4
    people_k = lfilter(noise.filters[STEPS], noise.filters[SENSOR], 0.3 * busy * steps)
    differenced_k = noise.differenced((0.05 * sensor + people_k)[None])[:, 0]
    for _ in range(20):
        noise = noise.refitted(differenced_k)
    assert np.sqrt(noise.variances[SENSOR]) == pytest.approx(0.05, rel=0.15)
    assert noise.variances[STEPS][busy].mean() > 5 * noise.variances[STEPS][~busy].mean()


def test_heat_that_cancels_people_within_a_sample_is_not_taken_for_the_zone():
    series = simulate(days=14).series
    hourly_kw = np.random.default_rng(0).uniform(0, 2, 14 * 24).repeat(12)
    people_kw = hourly_kw * (np.abs(series.hour_of_week % 24 - 13) < 3)
    plant = fit_multilag(replace(series, hvac_kw=series.hvac_kw - people_kw)).model.state_space
    assert plant.step_response([1, 4]) == pytest.approx(MEDIUM.step_response([1, 4]), rel=0.2)


@pytest.mark.parametrize("heat_kw", [2.5, -2.0], ids=["stove", "window"])
def test_episodes_of_unmeasured_heat_that_the_thermostat_answers_leave_the_response(heat_kw):
    starts = np.random.default_rng(0).uniform(0, 14, 12)
    episodes = {(day, day + 0.1): heat_kw for day in starts}
    plant = fit_multilag(simulate(step_minutes=10, extra_kw=episodes).series).model.state_space
    hours = [1, 4, 12]
    assert plant.step_response(hours) == pytest.approx(MEDIUM.step_response(hours), rel=0.25)
