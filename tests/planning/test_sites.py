from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from app.planning import solver
from app.planning.building import Building, BuildingZone, plan_building
from app.planning.planner import plan_outputs
from app.planning.problem import Caution, Plant, Rates, SiteProblem, ZoneProblem
from app.planning.profile import Calendar
from app.planning.recurrence import recurrence
from app.planning.thermostats import following_setpoints_c, ramped_limits_c
from app.planning.usage import learn_usage
from app.simulation.buildings import HEAVY, LIGHT, MEDIUM, SLAB
from app.simulation.zone import simulate
from app.thermal.forecast import Responses
from tests.planning.test_planner import DAY, HOURS, IN_USE
from tests.support.reference_plan import ReferencePlan

COMFORT_C = (DAY.comfort_min_c, DAY.comfort_max_c)


def random_site(seed: int) -> SiteProblem:
    """Heat pumps whose gas backup starts at 2 kW."""
    random, zones = np.random.default_rng(seed), []
    for building in (LIGHT, MEDIUM, HEAVY):
        free_c = 20 + 5 * np.sin(HOURS / 4 + random.uniform(0, 7)) * np.tanh(HOURS / 4)
        forecast = Responses(free_c, building.step_response(HOURS), 0 * HOURS)
        electric, gas = np.outer([0.3, 0.4], 1 + HOURS / 50), np.outer([0, 1.2], np.ones(24))
        heating, cooling = Rates(np.array([0, 2.0]), electric, gas), Rates.at_cop(3, 24)
        passive_kw = -0.2 * IN_USE
        zones.append(
            ZoneProblem(forecast, COMFORT_C, Plant(-5, 6), heating, cooling, passive_kw=passive_kw)
        )
    return SiteProblem(
        zones,
        step_h=1,
        price_per_kwh=random.uniform(0.05, 0.4, 24),
        gas_price_per_kwh=0.05,
        other_kw=np.outer([2, 0], 1 + IN_USE),
        demand_charge_per_kw=3,
        busy_day_extra_kw=0.5 * IN_USE,
        caution=Caution(
            on_heating=0.2, on_load=0.5, on_early_per_h=0.1, on_peak=0.1, busy_day_chance=0.3
        ),
    )


@pytest.mark.parametrize("interior_point_from", [0, 10**6])
@pytest.mark.parametrize("seed", range(3))
def test_a_sites_plan_reaches_the_dense_formulations_objective(
    seed, interior_point_from, monkeypatch
):
    monkeypatch.setattr(solver, "_INTERIOR_POINT_FROM_ROWS", interior_point_from)
    site = random_site(seed)
    reference = ReferencePlan(site)
    best, least_kh = reference.judge(reference.solve("HIGHS"))
    ours, our_kh = reference.judge(plan_outputs(site).kw)
    assert ours == pytest.approx(best, rel=1e-3)
    assert our_kh <= least_kh + 0.05


def test_zones_together_have_a_lower_peak_than_zones_alone():
    site = random_site(0)
    apart_kw = [plan_outputs(replace(site, zones=[zone])).kw[0] for zone in site.zones]
    assert site.score(plan_outputs(site).kw).peak_kw < site.score(apart_kw).peak_kw


def test_the_limit_on_power_comes_before_comfort():
    site = replace(random_site(0), demand_charge_per_kw=0, max_electric_kw=4.02)
    score = site.score(plan_outputs(site).kw)
    assert score.peak_kw == pytest.approx(4.02)
    assert score.discomfort_kelvin_hours > 0.1


def test_heat_is_stored_only_in_the_hours_before_it_is_needed():
    comfort_c = np.where(HOURS >= 12, 21.0, 16.0), np.full(24, 24.0)
    forecast = Responses(np.full(24, 19.0), HEAVY.step_response(HOURS), 0 * HOURS)
    rates = Rates.at_cop(1, 24)
    zone = ZoneProblem(forecast, comfort_c, Plant(0, 50), rates, rates)
    assert zone.early_h(1, 1)[[0, 7, 8, 20]].tolist() == [8, 1, 0, 0]
    site = SiteProblem([zone], 1, np.where(HOURS < 12, 0.005, 0.3))
    assert plan_outputs(site).kw[0][:7].sum() > 1
    (cautious_kw,) = plan_outputs(replace(site, caution=Caution(on_early_per_h=0.15))).kw
    assert not cautious_kw[:7].any()
    assert cautious_kw[7:11].sum() > 1


@settings(max_examples=15)
@given(
    building=st.sampled_from([LIGHT, MEDIUM, HEAVY, SLAB]),
    step_h=st.floats(0.05, 1),
    steps=st.integers(1, 100),
    size=st.sampled_from([1e-4, 1, 100]),
)
def test_a_recurrence_reproduces_its_response(building, step_h, steps, size):
    pulse = size * np.diff(building.step_response(step_h * np.arange(1, steps + 1)), prepend=0)
    numerator, denominator = recurrence(pulse)
    error = lfilter(numerator, denominator, np.eye(1, steps)[0]) - pulse
    assert np.abs(error).sum() <= 1e-3 * pulse.sum()
    assert len(numerator) <= 8


def test_optimal_start_ramps_each_limit_at_its_rate():
    comfort_c = np.array([16, 16, 16, 16, 21, 16.0]), np.array([28, 28, 28, 28, 24, 28.0])
    lowest_c, highest_c = ramped_limits_c(comfort_c, 0.5, 4, 3)
    assert lowest_c.tolist() == [16, 16, 17, 19, 21, 16]
    assert highest_c.tolist() == [28, 28, 27, 25.5, 24, 28]


def test_a_setpoint_meets_the_zone_before_the_heat_begins():
    limits_c, zone_temp_c = (np.full(4, 16.0), np.full(4, 28.0)), np.array([19, 18.5, 20, 19.5])
    heating_c, _ = following_setpoints_c(limits_c, zone_temp_c, np.eye(4)[2], lead_in=True)
    assert heating_c.tolist() == [16, 18.5, 20, 16]


def test_heat_is_not_stored_all_night_for_a_plant_that_always_kept_its_setpoint():
    series = simulate(days=7, step_minutes=15).series
    usage = replace(learn_usage(series), hvac_range_kw=(0.0, 1.0))
    calendar = Calendar(series.start_s, 3600, 0 * HOURS, "UTC")
    cold_evening = replace(DAY.forecast, free_response_c=np.where(HOURS < 15, 21.0, 18.0))
    bill = SiteProblem([], 1, np.full(24, 0.2))

    def morning_kw(has_reserve: bool):
        logs = replace(usage, heating=replace(usage.heating, has_reserve=has_reserve))
        zone = BuildingZone("a", logs, calendar, Plant(0.0, 1.0), comfort_c=COMFORT_C)
        zones = [replace(zone, forecast=cold_evening)]
        return plan_building(Building(zones, bill, calendar, None)).courses["a"].hvac_kw[:14]

    assert not morning_kw(has_reserve=True).any()
    assert morning_kw(has_reserve=False).sum() > 2


@pytest.mark.parametrize(("night_price", "stays"), [(0.19, True), (0.02, False)])
def test_a_small_saving_leaves_the_zones_on_the_plain_schedule(night_price, stays):
    calendar = Calendar(0, 3600, 0 * HOURS, "UTC")
    comfort_c = np.full(24, 19.0), np.full(24, 24.0)
    zone = BuildingZone(
        "a", None, calendar, Plant(0, 9), comfort_c=comfort_c, forecast=DAY.forecast
    )
    bill = SiteProblem([], 1, np.where(HOURS <= 12, night_price, 0.2))
    plan = plan_building(Building([zone], bill, calendar, None))
    assert plan.follows_baseline == stays
    assert plan.score.cost == plan.baseline.cost if stays else plan.score.cost < plan.baseline.cost
