from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import time_machine

from app.control.trials.tables import Trial

BERLIN = ZoneInfo("Europe/Berlin")
START = date(2025, 3, 10)  # The clocks change on the 30th.


def start_trial(client, site, start=START, days=28, own_controller=True) -> dict:
    request = {"start": str(start), "days": days, "own_controller": own_controller}
    answer = client.post(f"{site}/trials", json=request)
    assert answer.status_code == 201, answer.text
    return answer.json()


def hours_of(trial: dict):
    """Each hour's local time, whether it is on plans, and its weather."""
    control = {day["date"]: day["control"] for day in trial["days"]}
    time = datetime.combine(START, datetime.min.time(), BERLIN).astimezone(UTC)
    while (day := str((local := time.astimezone(BERLIN)).date())) in control:
        yield local, control[day] == "plans", 4 + 6 * np.sin(local.toordinal() * 1.3)
        time += timedelta(hours=1)


def post_meter(client, site, trial, change=lambda local, on_plans, row: row, saving=0.15) -> None:
    rng, rows = np.random.default_rng(1), []
    for local, on_plans, outdoor_c in hours_of(trial):
        kw = (20 - outdoor_c) * (2 if local.weekday() < 5 else 1) * rng.lognormal(0, 0.02)
        row = {"building_electric_kw": kw * (1 - saving * on_plans), "outdoor_temp_c": outdoor_c}
        if row := change(local, on_plans, row):
            rows.append({"time": local.isoformat(), **row})
    client.post(f"{site}/measurements", json={"measurements": rows}).raise_for_status()


def result(client, site, trial) -> dict:
    return client.get(f"{site}/trials/{trial['id']}").raise_for_status().json()


def codes(answer: dict) -> set[str]:
    return {finding["code"] for finding in answer["findings"]}


def test_a_past_trial_finds_a_planted_saving_with_energy_peak_and_comfort(client, site, zone):
    settings = {
        "tariff": [{"price_per_kwh": 0.2}],
        "comfort_schedule": [{"min_c": 21, "max_c": 24}],
    }
    client.put(f"{site}/plan-settings", json=settings).raise_for_status()
    trial = start_trial(client, site)
    post_meter(client, site, trial)
    rows = [{"time": t.isoformat(), "zone_temp_c": 21 - 0.5 * on} for t, on, _ in hours_of(trial)]
    client.post(f"{zone}/measurements", json={"measurements": rows}).raise_for_status()

    answer = result(client, site, trial)
    assert answer["days"] == trial["days"] and answer["days_used"] == 28
    for name in ("saving_percent", "energy_saving_percent", "peak_saving_percent"):
        assert answer[name]["value"] == pytest.approx(15, abs=4)
    assert 8 < answer["saving_percent"]["lower"] < answer["saving_percent"]["upper"] < 22
    assert answer["daily"][0]["cost"] == pytest.approx(0.2 * answer["daily"][0]["energy_kwh"])
    discomfort = answer["discomfort_kelvin_hours"]
    assert discomfort == pytest.approx({"plans": 12, "baseline": 0}, abs=0.4)
    assert codes(answer) == {"plans_not_served"} and "own controller" in answer["summary"]


@pytest.mark.parametrize(("days_served", "credited"), [(0, False), (3, False), (14, True)])
def test_plans_are_credited_only_if_they_were_served(client, database, site, days_served, credited):
    trial = start_trial(client, site, own_controller=False)
    post_meter(client, site, trial)
    dates = [day["date"] for day in trial["days"] if day["control"] == "plans"]
    with database.write() as session:
        session.get(Trial, trial["id"]).hours_on_plans = dict.fromkeys(dates[:days_served], 6)
    answer = result(client, site, trial)
    assert "plans_not_served" in codes(answer)
    assert ("plans cut" in answer["summary"]) == bool(answer["saving_percent"]) == credited
    assert ("25% of the time" if credited else f"on {days_served} of the 14") in answer["summary"]


def test_moving_load_to_cheap_hours_saves_money_and_no_energy(client, site):
    tariff = [{"price_per_kwh": 0.3}, {"start": "00:00", "end": "12:00", "price_per_kwh": 0.1}]
    client.put(f"{site}/plan-settings", json={"tariff": tariff}).raise_for_status()
    trial = start_trial(client, site)

    def shifted(local, on_plans, row):
        share = 1 + on_plans * (0.5 if local.hour < 12 else -0.5)
        return row | {"building_electric_kw": row["building_electric_kw"] * share}

    post_meter(client, site, trial, shifted, saving=0)
    answer = result(client, site, trial)
    assert answer["saving_percent"]["value"] == pytest.approx(25, abs=3)
    assert answer["energy_saving_percent"]["value"] == pytest.approx(0, abs=3)
    assert answer["peak_saving_percent"]["upper"] < -30


def test_gas_is_in_the_bill_and_hvac_meters_get_their_own_figure(client, site):
    settings = {"tariff": [{"price_per_kwh": 0.2}], "gas_price_per_kwh": 0.1}
    client.put(f"{site}/plan-settings", json=settings).raise_for_status()
    trial = start_trial(client, site)

    def meters(local, on_plans, row):
        kw = row["building_electric_kw"] / 2
        less = 1 - 0.2 * on_plans
        parts = {"hvac_electric_kw": kw * less / 2, "gas_kw": kw * less}
        return row | parts | {"building_electric_kw": kw + kw * less / 2}

    post_meter(client, site, trial, meters, saving=0)
    answer = result(client, site, trial)
    assert answer["meters"] == ["building_electric_kw", "gas_kw"]
    assert answer["saving_percent"]["value"] == pytest.approx(10, abs=3)
    assert answer["hvac_saving_percent"]["value"] == pytest.approx(20, abs=3)


@pytest.mark.parametrize(
    "fault",
    [
        lambda local, on_plans, row: None if on_plans and 6 <= local.hour < 10 else row,
        lambda local, _, row: row | {"building_electric_kw": 0} if local.day > 25 else row,
        lambda local, _, row: row | {"building_electric_kw": 7} if local.day > 26 else row,
        lambda local, _, row: row if local.month == 3 else None,
    ],
    ids=["hours missing", "zero", "standing still", "ends early"],
)
def test_with_gaps_in_the_meter_it_claims_nothing(client, site, fault):
    trial = start_trial(client, site)
    post_meter(client, site, trial, fault)
    answer = result(client, site, trial)
    assert codes(answer) == {"meter_gaps"}
    assert answer["saving_percent"] is answer["energy_saving_percent"] is None


def test_one_day_with_a_gap_is_left_out_and_named(client, site):
    trial = start_trial(client, site)
    post_meter(client, site, trial, lambda t, _, row: None if t.day == 20 and t.hour > 9 else row)
    answer = result(client, site, trial)
    assert answer["days_used"] == 27 and {"meter_gaps", "no_tariff"} <= codes(answer)
    assert answer["saving_percent"]["value"] == pytest.approx(15, abs=4)


def test_two_weeks_give_a_result_with_a_warning(client, site):
    trial = start_trial(client, site, days=14)
    post_meter(client, site, trial)
    answer = result(client, site, trial)
    assert answer["saving_percent"] and "short_trial" in codes(answer)


def test_too_few_days_no_meter_and_an_exporting_building_claim_nothing(client, site):
    trial, short = start_trial(client, site), start_trial(client, site, days=10)
    assert codes(result(client, site, trial)) == {"no_meter"}
    post_meter(client, site, trial, lambda t, _, row: {"building_electric_kw": -t.hour})
    assert codes(result(client, site, trial)) == {"bill_near_zero"}
    assert codes(result(client, site, short)) == {"too_few_days"}
    with time_machine.travel(datetime(2025, 3, 1, tzinfo=UTC)):
        early = result(client, site, trial)
    assert (early["status"], early["saving_percent"]) == ("scheduled", None)


def test_only_one_trial_controls_a_day_and_stopping_keeps_the_past(client, site):
    with time_machine.travel(datetime(2025, 3, 15, 12, tzinfo=UTC)):
        trial = start_trial(client, site)
        assert client.post(f"{site}/trials", json={}).json()["code"] == "trial_overlaps"
        stopped = client.post(f"{site}/trials/{trial['id']}/stop").json()
        assert (stopped["status"], stopped["days"]) == ("finished", trial["days"][:5])
        assert client.post(f"{site}/trials", json={}).json()["start"] == "2025-03-16"
    assert client.delete(f"{site}/trials/{trial['id']}").status_code == 204
    assert len(client.get(f"{site}/trials").json()["trials"]) == 1


@pytest.mark.parametrize(
    "body", [{"start": "2025-03-10T00:00:00Z"}, {"start": 0}, {"start": "0001-01-01"}, {"days": 0}]
)
def test_a_bad_request_names_its_field(client, site, body):
    answer = client.post(f"{site}/trials", json=body)
    assert answer.status_code == 422 and next(iter(body)) in answer.json()["detail"]
