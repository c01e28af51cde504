import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from tests.control.office import (
    DAY,
    NOW,
    PAST,
    PATH,
    SERIES,
    START,
    Office,
    inputs,
    iso,
    warning_codes,
    weather,
)
from tests.support.databases import both_engines
from tests.support.problems import assert_problem


def errors_k(prediction: dict, first: int = NOW):
    measured_c = SERIES.zone_temp_c[first + 1 :][: len(prediction["times"])]
    return np.abs(prediction["zone_temp_c"] - measured_c)


def half_width_k(prediction: dict):
    return (prediction["upper_c"] - prediction["lower_c"]) / 2


@both_engines
def test_a_prediction_follows_the_zone_and_never_sees_past_its_start(office):
    before = office.ask("predictions", **inputs())
    assert (before["version"], before["start"], before["warnings"]) == (1, iso(), [])
    assert before["times"] == [iso(step / 4) for step in range(1, DAY + 1)]
    assert errors_k(before)[:4].max() < 0.3
    assert errors_k(before).mean() < 0.5
    assert 0 < half_width_k(before)[0] < half_width_k(before)[-1] < 2

    future = SERIES.part(NOW + 1, NOW + DAY)
    office.post_readings(replace(future, zone_temp_c=future.zone_temp_c + 5))
    assert office.ask("predictions", **inputs())["zone_temp_c"] == approx(before["zone_temp_c"])


def test_the_newest_reading_and_version_are_used_at_once(office):
    request = {**inputs(), "start": None}
    before = office.ask("predictions", **request)
    office.ask("measurements", measurements=[{"time": iso(0.25), "zone_temp_c": 25}])
    office.add_version("spdir")
    after = office.ask("predictions", **request)
    assert (after["start"], after["version"]) == (iso(0.25), 2)
    assert after["zone_temp_c"][0] > before["zone_temp_c"][0] + 1
    assert office.ask("predictions", **request, version=1)["version"] == 1
    assert_problem(office.post("predictions", **request, version=3), 404, "version_not_found")


def test_a_model_keeps_its_clock_when_the_time_zone_is_corrected(office):
    before = office.ask("predictions", **inputs())
    office.client.put(PATH, json={"timezone": "Asia/Tokyo"}).raise_for_status()
    assert office.ask("predictions", **inputs())["zone_temp_c"] == approx(before["zone_temp_c"])


def test_any_step_gives_the_same_temperatures_up_to_a_week_ahead(office):
    held = {"hvac_kw": 1.5, "outdoor_temp_c": 0, "solar_w_m2": 0, "horizon_hours": 168}
    at_model_step = office.ask("predictions", **held)["zone_temp_c"]
    assert len(at_model_step) == 7 * DAY
    for step_minutes in (1, 7, 60):
        prediction = office.ask("predictions", **held, step_minutes=step_minutes)
        every_seven_hours_c = prediction["zone_temp_c"][
            420 // step_minutes - 1 :: 420 // step_minutes
        ]
        assert every_seven_hours_c == approx(at_model_step[27::28])


def test_heat_does_not_act_before_its_step(office):
    request = {**weather(steps=4), "step_minutes": 5}
    off, on = (office.ask("predictions", **request, hvac_kw=[0, 0, kw, 0]) for kw in (0, 5))
    assert (on["zone_temp_c"] > off["zone_temp_c"]).tolist() == [False, False, True, True]


def test_old_readings_warn_or_are_refused(office):
    by_clock = {**inputs(), "start": None}
    assert warning_codes(office.ask("predictions", **by_clock)) == ["readings_old"]
    refusal = office.post("predictions", **by_clock, max_age_minutes=30)
    assert assert_problem(refusal, 409, "readings_too_old")["newest_temperature_at"] == iso()
    assert office.ask("predictions", **inputs(NOW + 2), max_age_minutes=30)["start"] == iso(0.5)
    refusal = office.post("predictions", **inputs(NOW + 3), max_age_minutes=30)
    assert assert_problem(refusal, 409, "readings_too_old")["age_minutes"] == 45
    assert_problem(office.post("predictions", **inputs(DAY)), 409, "no_zone_temperature")


def test_a_reading_ahead_of_the_clock_does_not_pass_for_a_fresh_one(office):
    now = datetime.now(UTC)
    by_clock = {**inputs(), "start": None}

    def post_reading(minutes_ahead):
        time = (now + timedelta(minutes=minutes_ahead)).isoformat()
        office.ask("measurements", measurements=[{"time": time, "zone_temp_c": 21}])

    post_reading(minutes_ahead=5)
    assert warning_codes(office.ask("predictions", **by_clock, max_age_minutes=1)) == ["recent_gap"]
    post_reading(minutes_ahead=120)
    assert "readings_in_future" in warning_codes(office.ask("predictions", **by_clock))
    refusal = office.post("predictions", **by_clock, max_age_minutes=30)
    assert_problem(refusal, 409, "readings_too_old")
    from_now = inputs() | {"start": (now + timedelta(minutes=5)).isoformat()}
    assert warning_codes(office.ask("predictions", **from_now, max_age_minutes=1)) == ["recent_gap"]


@pytest.mark.parametrize(
    ("later_h", "signals", "newest", "most_error_k"),
    [
        (9, ["hvac_kw", "outdoor_temp_c", "solar_w_m2"], [], 0.8),
        (9, ["hvac_kw", "zone_temp_c"], [], 0.4),
        (9, ["zone_temp_c", "outdoor_temp_c", "solar_w_m2"], [], 3),
        (9, [], [], 4),
        (12 * 24, [], ["zone_temp_c"], 3),
        (12 * 24, [], ["zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2"], 3),
        (12 * 24, [], [], 4),
    ],
)
def test_after_a_gap_the_answer_warns_and_its_wider_band_holds(
    office, later_h, signals, newest, most_error_k
):
    usual = office.ask("predictions", **inputs())
    first = NOW + 4 * later_h
    office.post_readings(SERIES.part(NOW, first + 1), signals)
    office.post_readings(SERIES.part(first, first + 1), newest)
    prediction = office.ask("predictions", **inputs(first))
    assert ("recent_gap" in warning_codes(prediction)) == (
        len(signals) < 3 or "hvac_kw" not in signals
    )
    assert ("readings_old" in warning_codes(prediction)) == ("zone_temp_c" not in signals + newest)
    assert (half_width_k(prediction) > half_width_k(usual)).all()
    assert errors_k(prediction, first)[:4].max() < most_error_k
    assert np.mean(errors_k(prediction, first) <= half_width_k(prediction)) > 0.85


def test_a_lone_reading_off_the_grid_is_the_one_predicted_from(office):
    office.ask("measurements", measurements=[{"time": iso(5.1), "zone_temp_c": 30}])
    assert office.ask("predictions", **inputs(NOW + 4 * 8))["zone_temp_c"][0] == approx(30, abs=2)


def test_an_input_that_the_model_lacks_is_ignored_with_a_warning(office):
    office.add_version("multilag", False)
    with_sun = office.ask("predictions", **inputs())
    without = office.ask("predictions", **{**inputs(), "solar_w_m2": None})
    assert (warning_codes(with_sun), warning_codes(without)) == (["input_ignored"], [])
    assert with_sun["zone_temp_c"] == approx(without["zone_temp_c"])


def test_weather_left_out_comes_from_the_site_and_is_never_extended(office):
    office.join_site_with_forecast(START, hours=6)
    request = {"start": iso(), "hvac_kw": 1, "horizon_hours": 6}
    explicit = office.ask("predictions", **request, outdoor_temp_c=2, solar_w_m2=0)["zone_temp_c"]
    assert office.ask("predictions", **request)["zone_temp_c"] == approx(explicit)
    assert office.ask("predictions", **request, outdoor_temp_c=9)["zone_temp_c"][-1] > explicit[-1]
    too_far = office.post("predictions", **{**request, "horizon_hours": 7})
    assert_problem(too_far, 422, "forecast_too_short")
    assert_problem(
        office.post("predictions", **{**request, "start": None}), 422, "forecast_too_old"
    )


def test_bad_input_is_a_422_that_names_the_field(office):
    numbers = {"hvac_kw": 1, "outdoor_temp_c": 1, "solar_w_m2": 0}
    for field, change in [
        ("hvac_kw", {"hvac_kw": [1, 2]}),
        ("hvac_kw", {"hvac_kw": []}),
        ("hvac_kw", {"hvac_kw": "2"}),
        ("hvac_kw[1]", {"hvac_kw": [1, float("nan")]}),
        ("hvac_kw[0]", {"hvac_kw": [None]}),
        ("outdoor_temp_c", {"outdoor_temp_c": 280}),
        ("outdoor_temp_c", {"outdoor_temp_c": None}),
        ("solar_w_m2", {"solar_w_m2": None}),
        ("horizon_hours", {"horizon_hours": 12}),
        ("horizon_hours", numbers),
        ("horizon_hours", {**numbers, "horizon_hours": 169}),
        ("hvac_kw", {**numbers, "hvac_kw": [1] * (7 * DAY + 1)}),
        ("step_minutes", {"step_minutes": 0}),
        ("start", {"start": "2025-01-22T10:00:00"}),
        ("heat", {"heat": 1}),
    ]:
        answer = office.client.post(f"{PATH}/predictions", content=json.dumps(inputs() | change))
        problem = assert_problem(answer, 422, "invalid_request")
        assert [error["field"] for error in problem["errors"]] == [field]


def test_without_a_model_the_answer_is_409(client, database):
    office = Office(client, database)
    office.post_readings(PAST)
    assert_problem(office.post("predictions", **inputs()), 409, "no_active_model")


def test_heat_without_a_rating_is_a_share_of_full_output_and_the_answer_says_so(office):
    office.client.put(PATH, json={"heat": {"kind": "valve"}}).raise_for_status()
    assert "heat_not_rated" in warning_codes(office.ask("responses", **weather()))
    assert "heat_not_rated" in warning_codes(office.ask("predictions", **weather(), hvac_kw=1))
    refused = office.post("predictions", **weather(), hvac_kw=5)
    assert "share of full output" in assert_problem(refused, 422, "invalid_request")["detail"]
