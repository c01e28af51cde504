from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.optimize import linprog

from app.planning.planner import plan_outputs
from app.planning.problem import Plant, Rates, SiteProblem, ZoneProblem
from app.planning.solver import Program, SolverFailure
from app.planning.thermostats import following_setpoints_c, thermostat_outputs_kw
from app.simulation.buildings import MEDIUM, SLAB
from app.thermal.forecast import Responses
from tests.support.reference_plan import reference_outputs_kw


@dataclass(frozen=True)
class OneZone:
    """A site of one, with all its fields in one place."""

    forecast: Responses
    step_h: float
    comfort_min_c: np.ndarray
    comfort_max_c: np.ndarray
    price_per_kwh: np.ndarray
    hvac_min_kw: float
    hvac_max_kw: float
    heating_cop: float = 1.0
    cooling_cop: float = 1.0
    demand_charge_per_kw: float = 0.0
    peak_so_far_kw: float = 0.0
    max_ramp_kw_per_hour: float | None = None
    min_running_kw: float = 0.0
    min_run_minutes: float = 0.0
    hvac_now_kw: float | None = None
    running_minutes: float = np.inf
    band_margin: float = 0.0

    @property
    def site(self) -> SiteProblem:
        zone = ZoneProblem(
            self.forecast,
            (self.comfort_min_c, self.comfort_max_c),
            Plant(**{name: getattr(self, name) for name in Plant.__dataclass_fields__}),
            Rates.at_cop(self.heating_cop, len(self.price_per_kwh)),
            Rates.at_cop(self.cooling_cop, len(self.price_per_kwh)),
            self.band_margin,
        )
        bill = {name: getattr(self, name) for name in ("demand_charge_per_kw", "peak_so_far_kw")}
        return SiteProblem([zone], self.step_h, self.price_per_kwh, **bill)

    def heat_holding_the_limit(self):
        return thermostat_outputs_kw(self.site, [(self.comfort_min_c, self.comfort_max_c)])[0]


def plan_heat(problem: OneZone):
    return plan_outputs(problem.site).kw[0]


HOURS = np.arange(1.0, 25)
IN_USE = (HOURS >= 8) & (HOURS <= 18)
DAY = OneZone(
    Responses(18 - HOURS / 8, MEDIUM.step_response(HOURS), np.full(24, 0.5)),
    step_h=1,
    comfort_min_c=np.where(IN_USE, 21.0, 16.0),
    comfort_max_c=np.full(24, 24.0),
    price_per_kwh=np.select([HOURS <= 7, HOURS <= 16], [0.08, 0.15], 0.35),
    hvac_min_kw=0,
    hvac_max_kw=5,
)


def drifting(problem, free_response_c):
    free_response_c = np.full(len(problem.price_per_kwh), free_response_c, dtype=float)
    return replace(problem, forecast=replace(problem.forecast, free_response_c=free_response_c))


def score(problem, hvac_kw=None):
    hvac_kw = plan_heat(problem) if hvac_kw is None else hvac_kw
    return problem.site.score([hvac_kw])


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    cop=st.floats(1, 5),
    demand_charge=st.sampled_from([0, 0.3, 12]),
    ramp=st.sampled_from([None, 3.0]),
)
def test_a_plan_costs_what_the_plain_formulation_does(seed, cop, demand_charge, ramp):
    random = np.random.default_rng(seed)
    problem = replace(
        drifting(DAY, 22 + 5 * np.sin(HOURS / 4 + random.uniform(0, 7)) * np.tanh(HOURS / 4)),
        price_per_kwh=random.uniform(0.01, 0.4, 24),
        hvac_min_kw=-4,
        cooling_cop=cop,
        demand_charge_per_kw=demand_charge,
        peak_so_far_kw=0.5,
        max_ramp_kw_per_hour=ramp,
        hvac_now_kw=1.0,
    )
    ours, plain = score(problem), score(problem, reference_outputs_kw(problem.site, "HIGHS")[0])
    assert ours.cost == pytest.approx(plain.cost, rel=1e-4, abs=1e-6)
    assert ours.discomfort_kelvin_hours == pytest.approx(0, abs=1e-6)


def test_one_step_needs_the_gap_over_the_response():
    forecast = Responses(np.array([19.0]), np.array([0.5]), np.zeros(1))
    problem = OneZone(forecast, 0.5, *np.array([[21], [24], [0.2]]), 0, 9, heating_cop=4)
    problem = replace(problem, demand_charge_per_kw=10, peak_so_far_kw=0.25, max_ramp_kw_per_hour=1)
    assert plan_heat(problem) == pytest.approx([4])
    assert vars(score(problem)) == pytest.approx(
        {"cost": 0.1 + 7.5, "energy_kwh": 0.5, "peak_kw": 1, "discomfort_kelvin_hours": 0}
    )


def test_heat_is_stored_before_the_dear_hours():
    problem = replace(DAY, comfort_min_c=np.full(24, 21.0))
    held = score(problem, problem.heat_holding_the_limit())
    assert held.discomfort_kelvin_hours == pytest.approx(0, abs=1e-9)
    assert score(problem).cost < 0.95 * held.cost
    assert score(problem).energy_kwh > held.energy_kwh


@pytest.mark.parametrize(("money", "size"), [(1e-6, 1), (1e6, 1), (1, 1e4), (1, 1e-2)])
def test_the_plan_does_not_depend_on_currency_or_size(money, size):
    forecast = replace(DAY.forecast, step_response_k_per_kw=MEDIUM.step_response(HOURS) / size)
    scaled = replace(
        DAY, forecast=forecast, price_per_kwh=money * DAY.price_per_kwh, hvac_max_kw=5 * size
    )
    assert plan_heat(scaled) / size == pytest.approx(plan_heat(DAY), abs=1e-5)


def test_free_energy_is_not_wasted():
    free, flat = (replace(DAY, price_per_kwh=np.full(24, p), hvac_min_kw=-5) for p in (0.0, 1.0))
    assert score(free).energy_kwh == pytest.approx(score(flat).energy_kwh, rel=1e-3)


def test_a_small_plant_runs_flat_out_and_the_shortfall_is_stated():
    problem = replace(DAY, comfort_min_c=np.full(24, 21.0), hvac_max_kw=0.3)
    assert plan_heat(problem) == pytest.approx(np.full(24, 0.3))
    shortfall_k = 21 - DAY.forecast.free_response_c - 0.3 * MEDIUM.step_response(HOURS)
    assert score(problem).discomfort_kelvin_hours == pytest.approx(shortfall_k.sum())


@pytest.mark.parametrize("range_kw", [(0, 0), (1, 1), (0.5, 5), (-5, -0.5), (-5, 0)])
def test_heat_stays_in_the_plants_range(range_kw):
    problem = replace(DAY, hvac_min_kw=range_kw[0], hvac_max_kw=range_kw[1])
    hvac_kw = plan_heat(problem)
    assert range_kw[0] <= hvac_kw.min() <= hvac_kw.max() <= range_kw[1]


def test_a_slab_is_started_early_where_a_thermostat_is_late():
    forecast = replace(DAY.forecast, step_response_k_per_kw=SLAB.step_response(HOURS))
    problem = replace(DAY, forecast=forecast)
    assert score(problem).discomfort_kelvin_hours < 1e-6
    assert score(problem, problem.heat_holding_the_limit()).discomfort_kelvin_hours > 1


def test_a_large_slow_zone_with_only_a_demand_charge_gets_a_level_plan():
    forecast = replace(DAY.forecast, step_response_k_per_kw=SLAB.step_response(HOURS) / 1e4)
    large = replace(DAY, forecast=forecast, hvac_max_kw=5e4, price_per_kwh=np.zeros(24))
    hvac_kw = plan_heat(replace(large, demand_charge_per_kw=15))
    assert hvac_kw[:7] == pytest.approx(np.full(7, hvac_kw.max()))
    assert score(large, hvac_kw).discomfort_kelvin_hours < 1e-6


def test_the_ramp_starts_from_the_present_heat_within_the_capacity():
    hvac_kw = plan_heat(replace(DAY, max_ramp_kw_per_hour=0.5, hvac_now_kw=9))
    assert hvac_kw[0] == pytest.approx(4.5)
    assert np.abs(np.diff(hvac_kw)).max() == pytest.approx(0.5)


@pytest.mark.parametrize(("band_margin", "lowest_c"), [(0, 21), (1, 21.5), (5, 22.5)])
def test_the_margin_moves_the_limits_inwards_until_they_meet(band_margin, lowest_c):
    hvac_kw = plan_heat(replace(DAY, band_margin=band_margin))
    assert DAY.forecast.temperatures_c(hvac_kw)[IN_USE].min() == pytest.approx(lowest_c)


@pytest.mark.parametrize("free_c", [21.2, 23.8])
def test_a_negative_price_earns_what_the_best_choice_of_modes_does(free_c):
    paid = [4, 5]
    prices = np.where(np.isin(np.arange(24), paid), -0.1, 0.2)
    problem = replace(drifting(DAY, free_c), price_per_kwh=prices, hvac_min_kw=-5)
    problem = replace(problem, comfort_min_c=np.full(24, 21.0))
    rise = np.tril(toeplitz(problem.site.zones[0].pulse_response_k_per_kw))
    rise = np.hstack([rise, -rise])

    def least_cost(heats):
        most_kw = np.full((2, 24), 5.0)
        most_kw[int(heats), paid] = 0
        limits = np.repeat([24 - free_c, free_c - 21], 24)
        bounds = list(product([0], most_kw.ravel()))
        return linprog(np.tile(prices, 2), np.vstack([rise, -rise]), limits, bounds=bounds).fun

    assert score(problem).cost <= min(map(least_cost, [True, False])) + 1e-5 < 0
    assert score(problem).discomfort_kelvin_hours < 1e-6


def test_a_day_of_negative_prices_keeps_both_modes_for_comfort():
    problem = drifting(DAY, np.where(HOURS < 12, 14, 30))
    problem = replace(problem, price_per_kwh=np.full(24, -0.05), hvac_min_kw=-9, hvac_max_kw=9)
    hvac_kw = plan_heat(problem)
    assert hvac_kw.min() < 0 < hvac_kw.max()
    assert score(problem, hvac_kw).discomfort_kelvin_hours < 1e-6


def test_setpoints_follow_the_plan_and_rest_at_the_limits():
    hvac_kw, zone_temp_c = np.resize([1.0, 0, -1], 24), np.full(24, 22.0)
    heating_c, cooling_c = following_setpoints_c(DAY.site.zones[0].comfort_c, zone_temp_c, hvac_kw)
    assert (heating_c[9:12].tolist(), cooling_c[9:12].tolist()) == ([22, 21, 21], [24, 24, 22])


def test_plans_made_at_once_equal_those_made_in_turn():
    problems = [drifting(DAY, free_c) for free_c in np.linspace(12, 20, 32)]
    with ThreadPoolExecutor(8) as pool:
        at_once = list(pool.map(plan_heat, problems))
    assert np.array_equal(at_once, [plan_heat(problem) for problem in problems])


def test_a_program_without_a_solution_is_an_error():
    program = Program()
    columns = program.columns(3, upper=1)
    program.add(program.rows(3, lower=2), columns)
    program.charge(columns, 1)
    with pytest.raises(SolverFailure, match="Infeasible"):
        program.solve()
