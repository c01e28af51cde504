from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from app.planning import solver
from app.thermal.series import true_runs
from tests.control.office import DAY, PAST, PATH, START, iso, warning_codes, weather
from tests.support.databases import both_engines
from tests.support.problems import assert_problem

ENDS_H = (10 + np.arange(1, DAY + 1) / 4) % 24
PRICES = np.where((ENDS_H > 16) & (ENDS_H <= 21), 0.35, 0.08)
LIMITS = {"comfort_min_c": 20.5, "comfort_max_c": 24, "hvac_min_kw": 0, "hvac_max_kw": 5}
REQUEST = {**weather(), **LIMITS, "price_per_kwh": PRICES.tolist()}
SAVED = {
    "hvac_min_kw": 0,
    "hvac_max_kw": 5,
    "heating_cop": 3,
    "comfort_schedule": [
        {"min_c": 16, "max_c": 28},
        {"days": ["wed", "thu"], "start": "08:00", "end": "18:00", "min_c": 20.5, "max_c": 24},
    ],
    "tariff": [{"price_per_kwh": 0.08}, {"start": "16:00", "end": "21:00", "price_per_kwh": 0.35}],
}


def test_a_plan_is_the_prediction_for_its_heat_and_beats_holding_the_limit(office):
    plan = office.ask("plans", **REQUEST, heating_cop=2.5)
    prediction = office.ask("predictions", **weather(), hvac_kw=plan["hvac_kw"].tolist())
    for name in ("zone_temp_c", "lower_c", "upper_c"):
        assert plan[name] == approx(prediction[name], abs=1e-9)
    assert plan["setpoint_c"] == approx(plan["zone_temp_c"])
    assert plan["cost"] == approx(PRICES @ plan["hvac_kw"] / 4 / 2.5)
    assert plan["energy_kwh"] == approx(plan["hvac_kw"].sum() / 4 / 2.5)
    assert plan["peak_kw"] == approx(plan["hvac_kw"].max() / 2.5)
    assert plan["discomfort_kelvin_hours"] == approx(0, abs=1e-6)
    assert plan["baseline"]["discomfort_kelvin_hours"] == approx(0, abs=1e-6)
    assert plan["cost"] < 0.95 * plan["baseline"]["cost"]
    assert plan["warnings"] == []


def test_each_option_changes_the_plan_as_it_says(office):
    plain = office.ask("plans", **REQUEST)
    assert office.ask("plans", **REQUEST, demand_charge_per_kw=9)["peak_kw"] < plain["peak_kw"] / 2
    already_paid = office.ask("plans", **REQUEST, demand_charge_per_kw=9, peak_so_far_kw=5)
    assert already_paid["cost"] == approx(plain["cost"])
    ramped_kw = office.ask("plans", **REQUEST, max_ramp_kw_per_hour=1)["hvac_kw"]
    logged_kw = office.client.get(f"{PATH}/measurements", params={"start": iso()}).json()
    changes_kw = np.diff(ramped_kw, prepend=logged_kw["measurements"][0]["hvac_kw"])
    assert np.abs(changes_kw).max() == approx(0.25)
    assert office.ask("plans", **REQUEST, band_margin=1)["lower_c"].min() == approx(20.5)


def test_a_room_outside_its_band_gets_full_heat_and_the_shortfall(office):
    plan = office.ask("plans", **{**REQUEST, "comfort_min_c": 27, "comfort_max_c": 30})
    assert plan["hvac_kw"][0] == approx(5)
    assert plan["discomfort_kelvin_hours"] == approx((27 - plan["zone_temp_c"]).clip(0).sum() / 4)
    assert warning_codes(plan) == ["comfort_not_met"]
    assert plan["warnings"][0]["evidence"]["worst_at"] == iso(0.25)


@both_engines
def test_with_saved_settings_and_a_site_forecast_the_horizon_is_enough(office):
    assert office.save(**SAVED).status_code == 200
    office.join_site_with_forecast(START, hours=24)
    plan = office.ask("plans", start=iso(), horizon_hours=24)
    assert plan["price_per_kwh"].tolist() == PRICES.tolist()
    assert plan["comfort_min_c"] == approx(np.where((ENDS_H >= 8) & (ENDS_H <= 18), 20.5, 16))
    assert plan["energy_kwh"] == approx(plan["hvac_kw"].sum() / 4 / 3)
    overridden = office.ask("plans", start=iso(), horizon_hours=24, hvac_max_kw=2, comfort_max_c=23)
    assert overridden["hvac_kw"].max() == approx(2)
    assert set(overridden["comfort_max_c"]) == {23}
    assert overridden["comfort_min_c"] == approx(plan["comfort_min_c"])


def test_settings_are_merged_checked_as_a_whole_and_audited(office):
    office.save(**SAVED)
    office.save(heating_cop=None, band_margin=0.5)
    for field, change in [
        ("hvac_min_kw", {"hvac_min_kw": 6}),
        ("tariff", {"tariff": SAVED["tariff"][1:]}),
        ("tariff[0].end", {"tariff": [{"end": "25:00", "price_per_kwh": 1}]}),
        ("comfort_schedule[0]", {"comfort_schedule": [{"min_c": 24, "max_c": 21}]}),
    ]:
        problem = assert_problem(office.save(**change), 422, "invalid_request")
        assert problem["errors"][0]["field"] == field
    saved = office.client.get(f"{PATH}/plan-settings").json()
    assert [saved[name] for name in ("hvac_min_kw", "heating_cop", "band_margin")] == [0, None, 0.5]
    assert len(saved["tariff"]) == 2
    audit = office.client.get("/v1/audit", params={"action": "zone.updated"}).json()
    assert len(audit["entries"]) == 2


def test_bad_input_is_a_422_that_names_the_field(office):
    numbers = {"outdoor_temp_c": 0, "solar_w_m2": 0, "price_per_kwh": 1}
    for field, change in [
        ("comfort_min_c", {"comfort_min_c": [20] * (DAY - 1) + [25]}),
        ("comfort_max_c", {"comfort_max_c": None}),
        ("hvac_min_kw", {"hvac_min_kw": 6}),
        ("min_running_kw", {"min_running_kw": 6}),
        ("min_running_kw", {"min_run_minutes": 30}),
        ("price_per_kwh", {"price_per_kwh": [0.1] * 24}),
        ("price_per_kwh", {"price_per_kwh": None}),
        ("heating_cop", {"heating_cop": 0}),
        ("hvac_kw", {"hvac_kw": 1}),
        ("horizon_hours", {**numbers, "horizon_hours": 57, "step_minutes": 5}),
    ]:
        problem = assert_problem(office.post("plans", **REQUEST | change), 422, "invalid_request")
        assert [error["field"] for error in problem["errors"]] == [field]


def test_a_solver_failure_is_an_error(office, monkeypatch: pytest.MonkeyPatch):
    for method in ("simplex", "ipm"):
        monkeypatch.setitem(solver._HIGHS_OPTIONS, f"{method}_iteration_limit", 1)
    assert_problem(office.post("plans", **REQUEST), 503, "plan_not_solved")


def test_plans_asked_for_at_once_do_not_corrupt_each_other(office):
    def heat_kw(comfort_min_c):
        return office.ask("plans", **{**REQUEST, "comfort_min_c": comfort_min_c})["hvac_kw"]

    limits_c = np.linspace(18, 22, 16).tolist()
    with ThreadPoolExecutor(8) as pool:
        at_once = list(pool.map(heat_kw, limits_c))
    assert np.array_equal(at_once, list(map(heat_kw, limits_c)))
    assert (np.diff(np.sum(at_once, axis=1)) > 0).all()


def test_capacity_and_cop_default_to_what_the_zone_has_shown_and_been_told(office):
    request = weather() | {"comfort_min_c": 27, "comfort_max_c": 30, "price_per_kwh": 1}
    plan = office.ask("plans", **request)
    assert plan["hvac_kw"].max() == approx(PAST.hvac_kw.max(), rel=0.05)
    assert 0 < plan["usual"]["energy_kwh"] < plan["energy_kwh"]

    heat = {"kind": "electric", "cop": 4, "mode": "heating"}
    office.client.put(PATH, json={"heat": heat}).raise_for_status()
    office.post_readings(
        SimpleNamespace(times_s=PAST.times_s, electric_kw=PAST.hvac_kw / 4), ["electric_kw"]
    )
    office.add_version()
    plan = office.ask("plans", **REQUEST)
    assert plan["energy_kwh"] == approx(plan["hvac_kw"].sum() / 4 / 4)


def test_a_heat_pump_starts_seldom_and_runs_long_enough(office):
    plant = {"min_running_kw": 2, "min_run_minutes": 60}
    request = REQUEST | weather(steps=32) | {"price_per_kwh": PRICES[:32].tolist()}
    hvac_kw = office.ask("plans", **request, **plant)["hvac_kw"]
    assert hvac_kw[hvac_kw > 0].min() >= 2
    assert all(
        stop - first >= 4 or first == 0 or stop == 32 for first, stop in true_runs(hvac_kw > 0)
    )
