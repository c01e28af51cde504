from dataclasses import replace

import numpy as np
import pytest

from app.simulation.buildings import MEDIUM, SLAB
from app.simulation.thermostats import Thermostat, constant
from app.simulation.zone import simulate


def test_the_steady_rise_is_that_of_the_heat_loss():
    assert MEDIUM.step_response(1e4) == pytest.approx(1 / MEDIUM.loss_kw_per_k, rel=0.01)


@pytest.mark.parametrize("building", [MEDIUM, SLAB, replace(MEDIUM, size=3)])
def test_a_run_shows_the_stated_response(building):
    # A thermostat that can never reach its setpoint gives all its heat, all the time.
    run = {"days": 2, "thermostat": Thermostat(heating_kw=1), "setpoints": constant(500)}
    off = replace(building, delivered_share=0)
    idle = simulate(off, **run).true_temp_c
    heated = simulate(off, changes={0: building}, **run).true_temp_c
    rise_k = (heated - idle)[[12, 48, 288]] / building.size
    assert rise_k == pytest.approx(building.step_response([1, 4, 24]), rel=1e-6)


def test_more_days_continue_the_same_run():
    short, long = (simulate(days=days, seed=3).series for days in (2, 5))
    assert np.array_equal(short.zone_temp_c, long.zone_temp_c[: len(short)])


def test_a_longer_step_logs_the_same_zone():
    fine, hourly = (simulate(days=2, step_minutes=step).series for step in (5, 60))
    assert hourly.zone_temp_c == pytest.approx(fine.zone_temp_c[::12])
    assert hourly.hvac_kw == pytest.approx(fine.hvac_kw.reshape(-1, 12).mean(axis=1))


@pytest.mark.parametrize("hysteresis_k", [None, 0.5])
def test_the_thermostat_holds_its_setpoint(hysteresis_k):
    zone = simulate(
        days=3, thermostat=Thermostat(hysteresis_k=hysteresis_k), setpoints=constant(21)
    )
    assert np.median(zone.true_temp_c) == pytest.approx(21, abs=0.3)
