from datetime import timedelta

import numpy as np
import pytest
import time_machine
from pytest import approx

from app.planning import solver
from tests.control.campus import KW_PER_KW, LOGS, SETTINGS, SITE, Campus, lights_kw
from tests.control.office import DAY, START, iso, weather
from tests.support.databases import both_engines
from tests.support.problems import assert_problem

MIDDLES_H = 10 + (np.arange(DAY) + 0.5) / 4


@pytest.fixture
def campus(client, database) -> Campus:
    campus = Campus(client, database)
    campus.add_zone("east")
    campus.add_zone("west")
    return campus


def heat_kw(plan, *zones):
    return np.sum([plan.zones[name].hvac_kw for name in zones or plan.zones], axis=0)


def codes(findings):
    return [finding.code for finding in findings]


def test_without_a_meter_heat_is_priced_by_cop_and_fuel_and_the_plan_says_so(campus):
    campus.save(heating_cop=3, gas_price_per_kwh=0.05)
    campus.save("/v1/zones/west", heating_cop=0.9, heating_fuel="gas")
    plan = campus.plan()
    assert (plan.priced_by, codes(plan.warnings)) == ("cop", ["priced_by_cop", "no_building_meter"])
    assert plan.building_electric_kw == approx(heat_kw(plan, "east") / 3)
    assert plan.gas_kw == approx(heat_kw(plan, "west") / 0.9)
    energy_cost = np.dot(plan.price_per_kwh, plan.building_electric_kw) + 0.05 * sum(plan.gas_kw)
    assert plan.cost == approx(energy_cost / 4)
    assert plan.discomfort_kelvin_hours < 0.05 < plan.baseline.discomfort_kelvin_hours
    for name, zone in plan.zones.items():
        body = weather() | {"hvac_kw": zone.hvac_kw}
        predicted = campus.client.post(f"/v1/zones/{name}/predictions", json=body).json()
        assert zone.zone_temp_c == approx(predicted["zone_temp_c"])
        assert max(zone.hvac_kw) <= LOGS.hvac_kw.max()
        setpoints_c = zone.heating_setpoint_c, zone.cooling_setpoint_c
        assert (np.diff([zone.comfort_min_c, *setpoints_c, zone.comfort_max_c], axis=0) >= 0).all()


@both_engines
def test_a_meter_model_prices_heat_and_forecasts_the_rest_of_the_load(campus):
    campus.add_meter(zones=2)
    assert campus.train_meters().accepted
    plan = campus.plan()
    assert (plan.priced_by, plan.meter_version, plan.warnings) == ("meter_model", 1, [])
    expected_kw = lights_kw(MIDDLES_H) + KW_PER_KW * heat_kw(plan)
    assert plan.building_electric_kw == approx(expected_kw, abs=0.15)

    campus.save(demand_charge_per_kw=20)
    shaved = campus.plan(expected_peak_kw=0)
    assert shaved.peak_kw < plan.peak_kw - 0.2
    assert campus.plan(expected_peak_kw=99).peak_kw == approx(plan.peak_kw)
    assert campus.plan(peak_so_far_kw=99).cost == approx(plan.cost)

    campus.save(demand_charge_per_kw=None, max_electric_kw=3.5)
    limited = campus.plan()
    assert max(limited.peak_kw, limited.baseline.peak_kw) <= 3.5 + 1e-6
    campus.save(max_electric_kw=2)
    assert codes(campus.plan().warnings) == ["power_limit_exceeded"]


def test_zones_without_a_plan_are_left_out_or_get_optimal_start_and_count_toward_the_peak(campus):
    alone = campus.plan()
    campus.add_zone("new", modelled=False)
    campus.add_zone("stale", zone_temp_c=LOGS.zone_temp_c[:-20])
    campus.add_zone("flat", modelled=False, zone_temp_c=np.full(len(LOGS), 21.0))
    valve = {"heat": {"kind": "valve"}, "valve_percent": 100 * LOGS.hvac_kw / LOGS.hvac_kw.max()}
    campus.add_zone("unrated", **valve)
    plan = campus.plan()
    reasons = {name: reason.code for name, reason in plan.left_out.items()}
    assert reasons == {"stale": "readings_too_old", "flat": "no_active_model"}
    sources = [zone.source for zone in plan.zones.values()]
    assert sources == ["model", "model", "optimal_start", "optimal_start"]
    assert codes(plan.zones["unrated"].warnings)[0] == "heat_not_rated"
    assert plan.zones["unrated"].hvac_kw is None
    rises_k = np.diff(plan.zones["new"].heating_setpoint_c)
    assert 0 < rises_k.max() <= 1
    assert (
        sum(plan.building_electric_kw)
        > sum(alone.building_electric_kw) + 2 * sum(plan.zones["new"].hvac_kw) * 0.8
    )
    unpriced = campus.client.post("/v1/zones/unrated/plans", json=weather())
    assert_problem(unpriced, 409, "heat_not_rated")


def test_dated_prices_closures_and_a_zones_own_settings_win(campus):
    prices = [{"time": iso(hour), "price_per_kwh": -0.1} for hour in (1, 2)]
    campus.client.post(f"{SITE}/prices", json={"prices": prices}).raise_for_status()
    closure = {"start": iso(14), "end": iso(38)}
    campus.client.post("/v1/zones/east/closures", json=closure).raise_for_status()
    campus.save("/v1/zones/west", comfort_schedule=[{"min_c": 19, "max_c": 25}], hvac_max_kw=1)
    plan = campus.plan()
    assert plan.price_per_kwh[:13] == approx([0.3] * 4 + [-0.1] * 8 + [0.3])
    assert set(plan.zones["east"].comfort_min_c[40:]) == {16}
    assert set(plan.zones["west"].comfort_min_c) == {19}
    assert max(plan.zones["west"].hvac_kw) == approx(1)
    east = campus.client.post("/v1/zones/east/plans", json=weather()).json()
    assert east["price_per_kwh"] == plan.price_per_kwh
    assert east["comfort_min_c"] == plan.zones["east"].comfort_min_c


def test_bad_input_names_its_field_and_a_solvers_failure_is_an_error(campus, monkeypatch):
    def field_of(answer):
        return assert_problem(answer, 422, "invalid_request")["errors"][0]["field"]

    assert field_of(campus.ask(solar_w_m2=[0, 0], price_per_kwh=[1] * DAY)) == "solar_w_m2"
    assert field_of(campus.ask(peak_so_far_kw=-1)) == "peak_so_far_kw"
    assert_problem(campus.ask(outdoor_temp_c=None), 422, "forecast_missing")
    for setting, field in [("tariff", "price_per_kwh"), ("comfort_schedule", "comfort_schedule")]:
        campus.save(**{setting: None})
        assert field_of(campus.ask()) == field
        campus.save(**SETTINGS)
    changed = campus.client.put(f"{SITE}/plan-settings", json={"replan_every_minutes": 0})
    assert field_of(changed) == "replan_every_minutes"
    for method in ("simplex", "ipm"):
        monkeypatch.setitem(solver._HIGHS_OPTIONS, f"{method}_iteration_limit", 1)
    assert_problem(campus.ask(), 503, "plan_not_solved")
    monkeypatch.setattr("app.control.plans.site.MAX_ZONE_STEPS", 2 * DAY - 1)
    assert field_of(campus.ask()) == "outdoor_temp_c"


def send(campus, zone: str, temperatures: dict) -> None:
    rows = [{"time": iso(hours), "zone_temp_c": value} for hours, value in temperatures.items()]
    campus.client.post(f"/v1/zones/{zone}/measurements", json={"measurements": rows})


def log_on_change(campus, *zones: str) -> None:
    for zone in zones:
        campus.client.put(f"/v1/zones/{zone}", json={"logged_on_change": ["zone_temp_c"]})


def test_an_outage_leaves_out_a_zone_that_logs_on_change_however_many_readings_say_so(campus):
    log_on_change(campus, "east", "west")
    send(campus, "east", {n / 1000: "unavailable" for n in range(1, 5001)})
    for _ in range(2):
        assert "zone_sensor_unavailable" in codes(campus.plan(start=iso(1)).zones["east"].warnings)
        for limit in (None, 600):
            plan = campus.plan(start=iso(5), max_age_minutes=limit)
            assert list(plan.zones) == ["west"]
            assert plan.left_out["east"].code == "zone_sensor_unavailable"
        send(campus, "east", {6: 21})  # A replay does not see the sensor's return.


def test_a_site_whose_temperatures_rest_is_planned_from_now(campus):
    log_on_change(campus, "east", "west")
    later = START + timedelta(hours=6)
    with time_machine.travel(later, tick=False):
        points = [{"time": iso(6 + n), "outdoor_temp_c": 2, "solar_w_m2": 0} for n in range(30)]
        campus.client.post(f"{SITE}/forecast", json={"forecast": points}).raise_for_status()
        plan = campus.plan(start=None, outdoor_temp_c=None, solar_w_m2=None, horizon_hours=24)
    assert (plan.start, list(plan.zones)) == (later, ["east", "west"])
    assert campus.plan(start=None).start == START


def test_a_start_before_every_reading_is_refused(campus):
    assert_problem(campus.ask(start=iso(-1000)), 409, "no_zone_temperature")


def test_faults_of_a_zones_readings_are_told_whatever_becomes_of_the_zone(campus):
    stuck_c = np.append(LOGS.zone_temp_c[:-DAY], np.full(DAY, 19.37))
    campus.add_zone("stuck", zone_temp_c=stuck_c)
    campus.add_zone("new", modelled=False, zone_temp_c=stuck_c)
    with time_machine.travel(START, tick=False):
        for zone in ("east", "stuck", "new"):
            send(campus, zone, {9: 21})
        plan = campus.plan(start=None)
    faults = ["readings_in_future", "zone_sensor_stuck"]
    assert codes(plan.zones["east"].warnings) == faults[:1]
    assert codes(plan.zones["new"].warnings)[:3] == ["no_active_model", *faults]
    assert [each["code"] for each in plan.left_out["stuck"].evidence["warnings"]] == faults
    assert "has stayed at exactly" in plan.left_out["stuck"].message
