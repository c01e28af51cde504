from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from app.thermal.rc_network import NotPhysical, RCNetwork
from app.thermal.spdir import PUBLISHED_CONSTRAINTS, theta_state_space
from benchmarks.paper.scenarios import PERIODS_H, PLANT

networks = st.builds(
    RCNetwork,
    st.floats(0.5, 20),
    st.floats(5, 100),
    st.floats(0.2, 5),
    st.floats(0.2, 10),
    st.floats(0.1, 20),
)


def test_tustin_map_gives_table_1_of_the_paper():
    theta = PLANT.tustin_theta(5)
    assert theta[:2] == pytest.approx([1.97565, -0.97573], abs=5e-6)
    assert theta[2:5] == pytest.approx([-4.35e-3, 5.21e-5, 4.41e-3], rel=2e-3)
    assert theta[5:8] == pytest.approx([1.86e-5, 3.72e-5, 1.86e-5], rel=2e-3)
    assert theta[8:] == pytest.approx([-3.05e-2, 3.65e-4, 3.08e-2], rel=2e-3)


def test_simulation_follows_the_differential_equations():
    def rates(_, temps_c):
        zone_c, wall_c = temps_c
        inward_kw = (wall_c - zone_c) / 0.7
        return [(inward_kw + 3 + 7 * 0.5) / 9.4, ((10 - wall_c) / 0.7 - inward_kw) / 20]

    hours = np.arange(48.0)
    exact = solve_ivp(rates, (0, 48), [22, 18], t_eval=hours, rtol=1e-10, atol=1e-10)
    held = np.ones(48)
    simulated_c = PLANT.simulate(60, 3 * held, 10 * held, 500 * held, (22, 18))
    assert simulated_c == pytest.approx(exact.y[0], abs=1e-7)


def test_longest_step_of_the_papers_plant():
    assert PLANT.longest_step_minutes == pytest.approx(60 * 2 / 3 * 0.7 * 9.4)


@settings(max_examples=25)
@given(networks, st.floats(0.01, 0.99))
def test_signs_hold_below_the_longest_step(network, share):
    theta = network.tustin_theta(share * network.longest_step_minutes)
    assert PUBLISHED_CONSTRAINTS.excess(theta).max() < 0


@settings(max_examples=20)
@given(networks)
def test_held_theta_is_the_exact_plant(network):
    plant, from_theta = network.state_space(15), theta_state_space(network.held_theta(15), 15)
    for name in plant.inputs:
        assert from_theta.frequency_response(PERIODS_H, name) == pytest.approx(
            plant.frequency_response(PERIODS_H, name), rel=1e-7
        )


@settings(max_examples=25)
@given(networks, st.sampled_from([RCNetwork.tustin_theta, RCNetwork.held_theta]))
def test_network_is_recovered_from_its_theta(network, theta_of):
    recovered = RCNetwork.from_theta(theta_of(network, 3), 3)
    assert astuple(recovered) == pytest.approx(astuple(network), rel=1e-4)


@pytest.mark.parametrize(
    ("poles_and_heat", "reason"),
    [
        ([1.8, -0.9, -0.01, 0.02], "poles"),
        ([2.0, -1.0, -0.01, 0.02], "poles"),
        ([0.9, 0.0, 0.0, 0.02], "poles"),
        ([1.7, -0.72, 0.0, 0.02], "two rising lags"),
    ],
    ids=["oscillating", "integrating", "one node", "late heat"],
)
def test_theta_of_no_network_says_why(poles_and_heat, reason):
    with pytest.raises(NotPhysical, match=reason):
        RCNetwork.from_theta(np.pad(poles_and_heat, (0, 7)), 5)


def test_negative_resistance_is_refused():
    with pytest.raises(NotPhysical):
        RCNetwork(1, 1, -1, 1, 1)
