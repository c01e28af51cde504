from dataclasses import replace

import numpy as np
import pytest

from app.identification.pipeline import identify
from app.identification.screening.signals import screen
from app.simulation.buildings import MEDIUM
from app.simulation.faults import during, heat_from_elsewhen, heat_scaled, missing, stuck
from app.simulation.weather import Climate
from app.simulation.zone import simulate
from tests.identification.zones import codes, days_of, found, off_by, periods_in_days


def undelivered(_, first_day, last_day):
    changes = {first_day: replace(MEDIUM, delivered_share=0), last_day: MEDIUM}
    return simulate(days=42, step_minutes=10, changes=changes).series


FAULTS = {
    "heat_logged_as_zero": lambda series, *days: heat_scaled(series, 0, *days),
    "heat_not_delivered": undelivered,
    "heat_mismatch": lambda series, *days: heat_from_elsewhen(series, 7, *days),
    "heat_sign_flipped": lambda series, *days: heat_scaled(series, -1, *days),
    "zone_sensor_stuck": lambda series, *days: stuck(series, "zone_temp_c", *days),
}


@pytest.mark.parametrize("code", FAULTS)
@pytest.mark.parametrize("until_day", [16, 24, 29], ids=["new", "most", "all"])
def test_a_good_model_outlasts_a_fault(office, good_model, code, until_day):
    series = days_of(FAULTS[code](office, 14, 42), until_day - 14, until_day)
    outcome = identify(series, active=good_model)
    assert not outcome.accepted
    assert found(outcome, code).evidence
    assert found(outcome, code).remedy


@pytest.mark.parametrize("code", FAULTS)
def test_a_bad_stretch_is_left_out_and_the_rest_is_used(office, code):
    faults = FAULTS | {
        "heat_mismatch": lambda series, *days: heat_from_elsewhen(series, 4.4, *days)
    }
    outcome = identify(days_of(faults[code](office, 8, 11), 0, 21))
    assert outcome.accepted
    assert off_by(outcome) < 1.3
    [(first_day, last_day)] = periods_in_days(found(outcome, code))
    assert 7 <= first_day <= 8.3
    assert 10.7 <= last_day <= 13.5


def test_a_few_days_of_a_very_like_week_leave_the_response_right(office):
    assert off_by(identify(days_of(heat_from_elsewhen(office, 7, 8, 11), 0, 21))) < 1.3


def test_learning_resumes_after_a_repair(office, good_model):
    series = days_of(heat_scaled(office, 0, 14, 18), 4, 25)
    assert identify(series, active=good_model).accepted


def test_four_days_without_outdoor_temperature_are_left_out(office):
    outcome = identify(days_of(missing(office, "outdoor_temp_c", 8, 12), 0, 21))
    assert outcome.accepted
    assert off_by(outcome) < 1.3
    gap = found(outcome, "gaps_left_out")
    assert gap.evidence["signal"] == "outdoor_temp_c"
    assert periods_in_days(gap) == [(8, 12)]
    assert outcome.report.window.usable_days == pytest.approx(17)


@pytest.mark.parametrize("signal", ["outdoor_temp_c", "solar_w_m2"])
def test_a_stuck_weather_station_is_left_out(office, signal):
    [finding] = screen(stuck(office, signal, 8.5, 11.5)).findings
    assert finding.code == "weather_sensor_stuck"
    assert periods_in_days(finding) == [(8.5, 11.5)]


@pytest.mark.parametrize("days", [(0, 10), (11, 14)], ids=["just_installed", "broken_since"])
def test_a_zone_is_learnt_without_sun_when_irradiance_is_lacking(office, days):
    outcome = identify(days_of(missing(office, "solar_w_m2", *days), 0, 14))
    assert outcome.accepted
    assert not outcome.model.state_space.uses_solar
    assert "solar_ignored" in codes(outcome)


@pytest.mark.parametrize(
    ("signal", "spike"), [("zone_temp_c", 0), ("outdoor_temp_c", -40), ("hvac_kw", 900)]
)
def test_spikes_are_bridged(office, signal, spike):
    values = getattr(office, signal).copy()
    values[[500, 501, 900]] = spike
    screened = screen(replace(office, **{signal: values}))
    assert [each.evidence for each in screened.findings] == [{"signal": signal, "count": 3}]
    assert getattr(screened.series, signal) == pytest.approx(getattr(office, signal), abs=1)


@pytest.mark.parametrize("setpoint_logged", [True, False])
def test_perfect_control_is_not_a_stuck_sensor(office, setpoint_logged):
    setpoint_c = office.setpoint_c if setpoint_logged else None
    held = replace(office, zone_temp_c=office.setpoint_c, setpoint_c=setpoint_c)
    assert not screen(held).faulty.any()


def test_a_stuck_sensor_that_still_flickers_is_found(office):
    flicker_c = 19 + 0.1 * np.random.default_rng(0).integers(2, size=len(office))
    zone_temp_c = np.where(during(office, 8, 11), flicker_c, office.zone_temp_c)
    outcome = identify(days_of(replace(office, zone_temp_c=zone_temp_c), 0, 21))
    assert outcome.accepted
    assert "zone_sensor_stuck" in codes(outcome)


def test_seven_days_are_enough_and_fewer_are_counted(office):
    assert identify(missing(days_of(office, 0, 7), "hvac_kw", 6.99)).accepted
    refusal = found(identify(days_of(office, 0, 6.5)), "too_little_data")
    assert refusal.evidence == {"usable_days": 6.5, "needed_days": 7}


def test_heat_that_never_changes_is_refused(office):
    assert codes(identify(heat_scaled(days_of(office, 0, 14), 0))) == ["heat_never_changes"]


def test_a_dead_meter_is_left_out_on_mild_days_too():
    # On its empty weekends this zone needs so little that no heat looks plausible.
    series = simulate(days=21, step_minutes=15, climate=Climate(mean_c=9)).series
    outcome = identify(heat_scaled(series, 0, 10, 21))
    ((first_day, last_day),) = periods_in_days(found(outcome, "heat_logged_as_zero"))
    assert first_day <= 10 and last_day == pytest.approx(21, abs=0.1)
