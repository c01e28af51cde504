import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.simulation.zone import simulate
from app.thermal.evaluation.baselines import Arx, last_value_errors
from app.thermal.evaluation.validation import every_step_h, forecast_errors
from app.thermal.forecast import estimate_state, responses
from app.thermal.model import Band, ThermalModel
from app.thermal.multilag.fit import fit_multilag
from app.thermal.spdir_service import fit_spdir

DAY = 96
ORIGIN = 16 * DAY + 30


@pytest.fixture(scope="module")
def series():
    return simulate(days=18, step_minutes=15, timezone="America/Chicago").series


@pytest.fixture(scope="module", params=[fit_multilag, fit_spdir])
def model(request, series):
    fitted = request.param(series.part(0, 14 * DAY), keep_step=True).model
    return replace(fitted, band=Band(np.array([0.0, 24]), np.array([0.1, 0.5])))


def forecast(model, series, origin=ORIGIN):
    state = estimate_state(model, series.part(0, origin + 1))
    ahead = series.part(origin, origin + DAY)
    answer = responses(model, state, 15, ahead.outdoor_temp_c, ahead.solar_w_m2)
    return answer.temperatures_c(ahead.hvac_kw), answer.half_width_k


def test_validation_scores_the_very_forecast_that_is_served(model, series):
    scored = forecast_errors(model, series, series.times_s[[ORIGIN]], every_step_h(0.25, 24))
    served_k = forecast(model, series)[0] - series.zone_temp_c[ORIGIN + 1 : ORIGIN + DAY + 1]
    assert scored.errors_k[0] == pytest.approx(served_k, abs=1e-6)
    assert scored.rmse_k(24) < 0.6


@settings(max_examples=10)
@given(steps=st.integers(0, DAY - 1))
def test_no_forecast_depends_on_its_future(model, series, steps):
    later = np.arange(len(series)) - ORIGIN
    changed = replace(
        series,
        zone_temp_c=series.zone_temp_c + 5 * (later > 0),
        hvac_kw=series.hvac_kw + 3 * (later >= steps),
        outdoor_temp_c=series.outdoor_temp_c + 9 * (later >= steps),
    )
    difference_k = forecast(model, changed)[0] - forecast(model, series)[0]
    assert difference_k[:steps] == pytest.approx(0, abs=1e-9)
    assert difference_k[steps] > 0.1


@pytest.mark.parametrize("step_minutes", [5, 60])
def test_the_callers_step_does_not_change_the_forecast(model, series, step_minutes):
    state = estimate_state(model, series.part(0, ORIGIN + 1))

    def hourly_c(minutes):
        ones = np.ones(24 * 60 // minutes)
        temps_c = responses(model, state, minutes, 3 * ones, 0 * ones).temperatures_c(2 * ones)
        return temps_c[60 // minutes - 1 :: 60 // minutes]

    assert hourly_c(step_minutes) == pytest.approx(hourly_c(15), abs=1e-6)


def test_a_sensor_offset_is_carried_in_full(model, series):
    shifted = replace(series, zone_temp_c=series.zone_temp_c + 2)
    assert forecast(model, shifted)[0] == pytest.approx(forecast(model, series)[0] + 2)


def test_after_a_gap_the_band_is_wider_and_nothing_is_scored_across_it(model, series):
    gappy = series.without(np.abs(np.arange(len(series)) - (ORIGIN - 20)) < 12)
    assert (forecast(model, gappy)[1] > 1.5 * forecast(model, series)[1]).all()
    across = forecast_errors(model, gappy, series.times_s[[ORIGIN - 40]], np.array([1.0, 12.0]))
    assert np.isfinite(across.errors_k[0]).tolist() == [True, False]


def test_a_stored_model_forecasts_the_same(model, series):
    stored = ThermalModel.from_json(json.loads(json.dumps(model.to_json())))
    assert np.array(forecast(stored, series)) == pytest.approx(np.array(forecast(model, series)))
    with pytest.raises(ValueError, match="Upgrade"):
        ThermalModel.from_json({**model.to_json(), "format": 99})


def test_the_baselines_on_a_zone_that_least_squares_can_hold(series):
    temp_c = np.full(len(series), 20.0)
    for k in range(1, len(series)):
        temp_c[k] = 0.9 * temp_c[k - 1] + 0.3 * series.hvac_kw[k - 1] + 1.5
    exact, origins_s = replace(series, zone_temp_c=temp_c), series.times_s[[ORIGIN]]

    assert Arx.by_least_squares(exact).forecast_errors(exact, origins_s, 24).rmse_k(24) < 1e-6
    held_k = last_value_errors(exact, origins_s, 1).errors_k[0]
    assert held_k == pytest.approx(temp_c[ORIGIN] - temp_c[ORIGIN + 1 : ORIGIN + 5])
