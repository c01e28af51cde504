from dataclasses import replace

import numpy as np

from app.simulation.zone import simulate
from app.thermal.evaluation.baselines import HourlyArx, last_value_errors

SERIES = simulate(days=21, step_minutes=15).series
ORIGINS_S = SERIES.times_s[14 * 96 : 20 * 96 : 20]


def test_the_hourly_arx_is_far_better_than_the_last_value():
    arx = HourlyArx.by_least_squares(SERIES.part(0, 14 * 96))
    last_value_k = last_value_errors(SERIES, ORIGINS_S, 24).rmse_k(24)
    assert arx.forecast_errors(SERIES, ORIGINS_S, 24).rmse_k(24) < 0.4 * last_value_k


def test_the_hourly_arx_sees_no_temperature_after_its_origin():
    arx = HourlyArx.by_least_squares(SERIES.part(0, 14 * 96))
    warmer = replace(SERIES, zone_temp_c=SERIES.zone_temp_c + (SERIES.times_s > ORIGINS_S[0]))
    before, after = (arx.forecast_errors(each, ORIGINS_S[:1], 24) for each in (SERIES, warmer))
    np.testing.assert_allclose(before.errors_k - after.errors_k, 1)
