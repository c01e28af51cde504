from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.errors import InvalidInput
from app.identification.backtest import walk_forward
from app.identification.experiment import propose_experiment
from app.identification.pipeline import identify
from app.simulation.buildings import HEAVY, LIGHT, MEDIUM, SLAB
from app.simulation.faults import heat_from_elsewhen, heat_scaled
from app.simulation.thermostats import COOLING, constant, random_binary, setback
from app.simulation.weather import HOT
from app.simulation.zone import START_S, simulate
from benchmarks.datasets import load_zones
from benchmarks.imperfect_logs import drawn_zone, window_opens
from benchmarks.varied_zones import varied_zone
from tests.identification.zones import as_active, codes, days_of, found, off_by

START = datetime.fromtimestamp(START_S, UTC)


def test_ordinary_zones_are_accepted_and_right():
    zones = [varied_zone(seed, ("setback", "random")[seed % 2]) for seed in range(10)]
    outcomes = [(identify(simulate(**zone).series), zone["building"]) for zone in zones]
    errors = [off_by(outcome, building, 4) for outcome, building in outcomes if outcome.accepted]
    assert len(errors) >= 9
    assert max(errors) < 1.5


def test_nine_in_ten_folds_of_measured_zones_are_accepted(shared_folder):
    zones = load_zones(shared_folder / "data" / "measured")
    folds = [fold for zone in zones for fold in walk_forward(zone.series)]
    assert np.mean([identify(fold.training).accepted for fold in folds]) >= 0.9


@pytest.mark.parametrize("control", ["constant", "frost"])
@pytest.mark.parametrize("seed", range(4))
def test_a_held_temperature_is_refused_unless_the_response_is_right(control, seed):
    zone = varied_zone(seed, control)
    outcome = identify(replace(simulate(**zone).series, setpoint_c=None))
    if outcome.accepted:
        assert off_by(outcome, zone["building"]) < 1.5
    else:
        assert codes(outcome, "refusal") == ["too_little_excitation"]


def test_weeks_at_frost_protection_leave_the_good_model_active(good_model):
    series = simulate(days=28, step_minutes=10, setpoints=constant(8)).series
    outcome = identify(days_of(series, 14, 28), active=good_model)
    assert codes(outcome, "refusal") == ["too_little_excitation"]


@pytest.mark.parametrize(
    "zone", [{}, {"thermostat": COOLING, "climate": HOT, "setpoints": setback(24, 28)}]
)
def test_a_flipped_sign_is_named(zone):
    outcome = identify(heat_scaled(simulate(step_minutes=15, **zone).series, -1))
    assert codes(outcome, "refusal")[0] == "heat_sign_flipped"


def test_unrelated_heat_is_refused():
    series = simulate(step_minutes=15, setpoints=random_binary()).series
    assert not identify(heat_from_elsewhen(series, 7)).accepted


@pytest.mark.parametrize("building", [LIGHT, HEAVY, SLAB])
def test_following_the_experiment_turns_a_refusal_into_a_right_model(building):
    experiment = propose_experiment(20, 23, START + timedelta(days=14))
    times_s = [change.time.timestamp() for change in experiment.schedule]
    levels_c = np.array([21, *(change.setpoint_c for change in experiment.schedule)])
    series = simulate(
        building,
        days=(experiment.end - START).days,
        step_minutes=15,
        setpoints=lambda at_s, _: levels_c[np.searchsorted(times_s, at_s, side="right")],
    ).series

    before = found(identify(days_of(series, 0, 14)), "too_little_excitation")
    assert before.severity == "refusal"
    assert "experiments" in before.remedy
    after = identify(series)
    assert after.accepted
    assert off_by(after, building, (4, 12, 24)) < 1.35


@pytest.mark.parametrize(("low_c", "high_c", "days"), [(20.3, 21.3, 14), (20, 22, 7), (10, 30, 7)])
def test_the_experiment_stays_within_comfort_and_lasts_longer_for_less_room(low_c, high_c, days):
    experiment = propose_experiment(low_c, high_c, START)
    setpoints_c = [change.setpoint_c for change in experiment.schedule]
    assert low_c <= min(setpoints_c) < max(setpoints_c) <= high_c
    assert np.diff(setpoints_c).all()
    assert experiment.schedule[0].time == START
    assert experiment.schedule[-1].time < experiment.end == START + timedelta(days=days)


def test_a_fit_that_has_not_settled_carries_a_warning():
    zone = drawn_zone(22)
    outcome = window_opens(zone).identified()
    assert off_by(outcome, zone.arguments["building"]) > 1.25
    assert "last round" in found(outcome, "response_uncertain").message
    assert not codes(zone.log().identified(), "warning")


def test_a_slow_zone_gets_longer_holds():
    quick, slow = (
        propose_experiment(
            20, 23, START, model=as_active(simulate(b, step_minutes=15).series).model
        )
        for b in (MEDIUM, SLAB)
    )
    assert (quick.shortest_hold_h, slow.shortest_hold_h) == (2, 4)


@pytest.mark.parametrize("high_c", [20.5, 18, float("nan")])
def test_an_experiment_needs_room(high_c):
    with pytest.raises(InvalidInput, match="comfort_max_c"):
        propose_experiment(20, high_c, START)
