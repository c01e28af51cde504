from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.access.caller import Caller
from app.measurements.grid.loading import load_series
from app.simulation.faults import stuck
from app.zones.profile import find_profile
from tests.control.office import DAY, NOW, PAST, PATH, SERIES, inputs, iso, warning_codes
from tests.support.problems import assert_problem


@pytest.mark.parametrize("readings", [1, 3])
def test_a_sensor_that_gives_zero_is_set_aside(office, readings):
    before = office.ask("predictions", **inputs())
    rows = [{"time": iso(-k / 4), "zone_temp_c": 0} for k in range(readings)]
    office.ask("measurements", measurements=rows)
    after = office.ask("predictions", **inputs())
    assert warning_codes(after) == ["reading_set_aside"]
    assert after["start"] == before["start"]
    assert after["zone_temp_c"] == pytest.approx(before["zone_temp_c"], abs=0.4)
    assert after["upper_c"][0] - after["lower_c"][0] > before["upper_c"][0] - before["lower_c"][0]


@pytest.mark.parametrize(("signal", "value"), [("hvac_kw", 9999), ("outdoor_temp_c", -40)])
def test_a_false_input_does_not_move_the_forecast(office, signal, value):
    before = office.ask("predictions", **inputs())
    office.ask("measurements", measurements=[{"time": iso(-0.25), signal: value}])
    after = office.ask("predictions", **inputs())
    assert [each["evidence"]["signal"] for each in after["warnings"]] == [signal]
    assert after["zone_temp_c"] == pytest.approx(before["zone_temp_c"], abs=0.2)


def test_a_sensor_stuck_for_twelve_hours_gives_way_to_the_model(office):
    office.post_readings(stuck(PAST, "zone_temp_c", 3.5))
    prediction = office.ask("predictions", **inputs())
    assert "zone_sensor_stuck" in warning_codes(prediction)
    assert prediction["zone_temp_c"][0] == pytest.approx(SERIES.zone_temp_c[NOW + 1], abs=0.7)
    assert_problem(
        office.post("predictions", **inputs(), max_age_minutes=60), 409, "readings_too_old"
    )


def test_a_coarse_sensor_is_not_stuck_until_the_model_says_that_it_should_have_moved(office):
    coarse = replace(PAST, zone_temp_c=np.round(PAST.zone_temp_c))
    office.post_readings(coarse)
    assert warning_codes(office.ask("predictions", **inputs())) == []
    office.post_readings(stuck(coarse, "zone_temp_c", 3.4))
    assert "zone_sensor_stuck" in warning_codes(office.ask("predictions", **inputs()))


def test_a_stuck_weather_station_is_named(office):
    office.post_readings(stuck(PAST, "outdoor_temp_c", 2))
    assert warning_codes(office.ask("predictions", **inputs())) == ["weather_sensor_stuck"]


def test_a_reading_stamped_ahead_does_not_stop_live_forecasts(office):
    now = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=1)
    office.post_readings(replace(PAST, start_s=now.timestamp() - 4 * 86_400))
    ahead = {"time": (now + timedelta(hours=9)).isoformat(), "zone_temp_c": 21}
    office.ask("measurements", measurements=[ahead])
    prediction = office.ask("predictions", **inputs() | {"start": None}, max_age_minutes=10)
    assert datetime.fromisoformat(prediction["start"]) == now
    assert warning_codes(prediction) == ["readings_in_future"]
    assert "9 h ahead" in prediction["warnings"][0]["message"]


def test_an_age_is_given_in_a_readable_unit(office):
    old = office.ask("predictions", **inputs(NOW + 5 * DAY))["warnings"][0]
    assert "5 days old" in old["message"]


def test_closures_reach_the_series(office, database):
    office.client.post(
        f"{PATH}/closures", json={"start": iso(-2), "end": iso(-0.875)}
    ).raise_for_status()
    series = load_series(database, find_profile(database, Caller.system("test"), "office"), days=1)
    assert series.closed[-10:].tolist() == [0, 1, 1, 1, 1, 0.5, 0, 0, 0, 0]


def test_a_long_run_of_unknown_readings_is_passed_over(office):
    rows = [{"time": iso(k / 60), "zone_temp_c": "unavailable"} for k in range(1, 1500)]
    office.ask("measurements", measurements=[*rows, {"time": iso(30), "zone_temp_c": 20}])
    old = office.ask("predictions", **inputs(NOW + DAY))["warnings"][0]
    assert old["evidence"]["newest_temperature_at"] == iso()
