"""What is learnt from logs: weekly profiles, a zone's usage, and the meter model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.planning.meter import MeterModel
from app.planning.meter_fit import MeterLogs, ZoneOutput, fit_meters
from app.planning.profile import Calendar
from app.planning.usage import calendar_of, learn_usage
from app.simulation.zone import simulate

SERIES = simulate(days=21, step_minutes=15).series
CALENDAR = calendar_of(SERIES)
USAGE = learn_usage(SERIES)
IN_USE = (np.abs(SERIES.hour_of_week % 24 - 13.9) < 5) & (SERIES.hour_of_week < 120)
NOISE_KW = np.random.default_rng(0).normal(0, 0.05, len(SERIES))
COLD = np.maximum(15 - SERIES.outdoor_temp_c, 0) / 10
HEAT_PUMP_KW = SERIES.hvac_kw * (0.2 + 0.1 * COLD)
BACKUP_KW = 0.8 * np.maximum(SERIES.hvac_kw - USAGE.heating.most_kw / 2, 0)


def fit(active=None, **meters):
    logs = MeterLogs(CALENDAR, SERIES.outdoor_temp_c, meters)
    return fit_meters(logs, [ZoneOutput.of("office", SERIES, USAGE)], active)


def codes(outcome):
    return [finding.code for finding in outcome.findings]


@settings(max_examples=15)
@given(days_off=st.sets(st.integers(0, 6), max_size=3), gaps=st.floats(0, 0.5))
def test_a_profile_keeps_days_that_differ_apart(days_off, gaps):
    working = ~np.isin(SERIES.hour_of_week // 24, list(days_off))
    true_kw = 1 + 4.0 * working * (SERIES.hour_of_week % 24 >= 8)
    lost = np.random.default_rng(1).random(len(SERIES)) < gaps
    profile = CALENDAR.learn(np.where(lost, np.nan, true_kw + NOISE_KW))
    assert np.quantile(np.abs(CALENDAR.usual(profile) - true_kw), 0.99) < 0.15


def test_a_closed_day_looks_like_sunday_until_one_is_logged():
    closed = replace(CALENDAR, closed=np.ones(len(SERIES)))
    assert closed.usual(CALENDAR.learn(1.0 + IN_USE)) == pytest.approx(1)
    one_closed = Calendar(SERIES.start_s, 900, 1.0 * (np.arange(len(SERIES)) < 96), "UTC")
    logged_kw = np.where(one_closed.closed, 0.2, 1.0 + IN_USE)
    assert closed.usual(one_closed.learn(logged_kw)) == pytest.approx(0.2)


def test_the_rate_of_recovery_and_a_proportional_band_are_read_from_logs():
    hour = SERIES.hour_of_week % 24
    setpoint_c = np.where((hour >= 4) & (hour < 18), 21.0, 17.0)
    zone_temp_c = np.where(setpoint_c > 20, np.minimum(17 + 1.5 * (hour - 4), 21), 17)
    logs = replace(SERIES, zone_temp_c=zone_temp_c, heating_setpoint_c=setpoint_c)
    heating = learn_usage(replace(logs, hvac_kw=np.where(setpoint_c > 20, 3.0, 1))).heating
    assert (heating.recovery_k_per_hour, heating.error_k_per_kw) == (pytest.approx(1.5), 0)

    zone_temp_c = 21 + 0.8 * np.sin(SERIES.hour_of_week / 3)
    drooping = replace(logs, zone_temp_c=zone_temp_c, heating_setpoint_c=0 * hour + 21)
    heating = learn_usage(replace(drooping, hvac_kw=2 * (22 - zone_temp_c))).heating
    assert (heating.idle_error_k, heating.error_k_per_kw) == pytest.approx((-1, 0.5), abs=0.02)
    assert learn_usage(SERIES.part(0, 90)) is None


def test_a_heat_pumps_efficiency_and_its_backup_are_learnt_through_a_spike():
    electric_kw = 1 + 2 * IN_USE + HEAT_PUMP_KW + NOISE_KW
    electric_kw[500] = 9999
    outcome = fit(building_electric_kw=electric_kw, gas_kw=BACKUP_KW)
    model = MeterModel.from_json(outcome.model.to_json())
    rates = model.rates("heating", USAGE.heating.most_kw, np.array([5.0, -5.0]))
    assert (codes(outcome), model.learnt) == ([], ["heating"])
    assert rates.electric == pytest.approx(np.tile([0.3, 0.4], (3, 1)), abs=0.03)
    assert rates.gas == pytest.approx(np.outer([0, 0, 0.8], [1, 1]), abs=0.05)


@pytest.mark.parametrize(
    ("electric_kw", "code"),
    [
        (1000 * HEAT_PUMP_KW, "meter_fit_poor"),
        (1.0 + IN_USE + NOISE_KW, "meter_fit_poor"),
        (np.where(np.arange(len(SERIES)) < 500, HEAT_PUMP_KW, np.nan), "meter_too_little_data"),
    ],
    ids=["in watts", "heat is not on it", "five days"],
)
def test_a_useless_meter_is_refused(electric_kw, code):
    outcome = fit(building_electric_kw=electric_kw)
    assert (outcome.accepted, codes(outcome)) == (False, [code])


def test_a_fit_on_a_faulty_stretch_does_not_replace_a_sound_model():
    electric_kw = 1 + 2 * IN_USE + HEAT_PUMP_KW + NOISE_KW
    active = fit(building_electric_kw=electric_kw).model, SERIES.times_s[-300]
    assert fit(active, building_electric_kw=electric_kw).accepted
    electric_kw[:700] *= 1.08
    assert codes(fit(active, building_electric_kw=electric_kw)) == ["meter_worse_than_active"]


@pytest.mark.parametrize(("heated_at_c", "heating_c"), [(20, 20), (26, -100)])
def test_a_zone_without_logged_setpoints_is_not_held_at_its_mean(heated_at_c, heating_c):
    heats = np.arange(len(SERIES)) // 96 // 7 == 1
    zone_temp_c = np.roll(np.where(heats, heated_at_c, 23.0), 1)
    logs = replace(SERIES, zone_temp_c=zone_temp_c, hvac_kw=np.where(heats, 1.0, -2))
    unlogged = dict.fromkeys(("setpoint_c", "heating_setpoint_c", "cooling_setpoint_c"))
    setpoints_c = learn_usage(replace(logs, **unlogged)).setpoints_c
    assert [np.median(each) for each in setpoints_c] == pytest.approx([heating_c, 23])
