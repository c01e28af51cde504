import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from app.thermal.evaluation.summary import summarise, time_constants_h
from app.thermal.guarantees import check_guarantees
from app.thermal.model import ResponseRange
from app.thermal.state_space import StateSpace

INPUTS = ("hvac_kw", "outdoor_temp_c", "solar_w_m2")


def random_plant(seed, order):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(order, order))
    a *= 0.95 / np.abs(np.linalg.eigvals(a)).max()
    b, c = rng.normal(size=(order, 3)), rng.normal(size=(1, order))
    return StateSpace(15, INPUTS, a, b, c, np.zeros((1, 3)))


def lags(lags_h, gains):
    """First-order lags side by side. `gains` has a row for each lag, a column for each input."""
    poles = np.exp(-0.25 / np.array(lags_h))
    b = np.array(gains) * (1 - poles)[:, None]
    return StateSpace(15, INPUTS, np.diag(poles), b, np.ones((1, len(poles))), np.zeros((1, 3)))


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 6))
def test_simulation_and_responses_agree_with_scipy(seed, order):
    plant = random_plant(seed, order)
    rng = np.random.default_rng(seed)
    inputs, start = rng.normal(size=(3, 40)), rng.normal(size=order)
    system = (plant.a, plant.b, plant.c, plant.d, 1)
    hours = 0.25 * np.arange(40)

    states = signal.dlsim(system, inputs.T, x0=start)[2]
    assert pytest.approx(states, abs=1e-8) == plant.states(inputs, start)[:, :-1].T
    rise = signal.dstep(system, n=40)[1][1][:, 0]
    assert plant.step_response(hours, "outdoor_temp_c") == pytest.approx(rise, abs=1e-8)
    decay = signal.dlsim(system, 0 * inputs.T, x0=start)[1][:, 0]
    assert plant.initial_response(hours, start) == pytest.approx(decay, abs=1e-8)


def test_a_lag_passes_71_percent_at_its_corner_frequency():
    gain = lags([10], [[2, 1, 0]]).frequency_response(2 * np.pi * 10)
    assert np.abs(gain) == pytest.approx(2 / np.sqrt(2), rel=1e-3)


@pytest.mark.parametrize(
    ("gains", "wrong_signed"),
    [
        ([2, 1, 0], ()),
        ([0, 1, 0], ("hvac_kw",)),
        ([2, -0.1, 0], ("outdoor_temp_c",)),
        ([2, 1, -1e-6], ("solar_w_m2",)),
    ],
)
def test_guarantees_name_each_wrong_signed_gain(gains, wrong_signed):
    check = check_guarantees(lags([10], [gains]))
    assert check.wrong_signed == wrong_signed
    assert check.passed == (not wrong_signed)


@pytest.mark.parametrize("pole", [1.0, 1 - 1e-12, -1.01, np.nan])
def test_a_pole_that_is_not_clearly_inside_the_circle_fails(pole):
    ones = np.ones((1, 3))
    plant = StateSpace(15, INPUTS, np.array([[pole]]), ones, ones[:, :1], 0 * ones)
    assert not check_guarantees(plant).passed


def test_summary_of_a_single_mass():
    plant = lags([20], [[5, 1, 0.01]])
    rise = plant.step_response([20.0])
    summary = summarise(plant, ResponseRange(np.array([20.0]), rise / 2, rise, (5.0, 5.0)))

    assert summary.time_constants_h == pytest.approx([20])
    assert summary.heat_loss_kw_per_k.value == pytest.approx(0.2)
    assert summary.solar_aperture_m2 == pytest.approx(2)
    after = summary.response_k_per_kw[20]
    assert after.value == pytest.approx(5 * 0.632, rel=1e-3)
    assert after.lower < after.value / 2 and after.value < after.upper < 1.25 * after.value


def test_neighbouring_lags_are_reported_as_one_time_constant():
    plant = lags([0.8, 1.2, 35, 45], [[1, 0, 0], [1, 0, 0], [4, 1, 0], [4, 0, 0]])
    assert time_constants_h(plant) == pytest.approx((1, 40), rel=0.15)
