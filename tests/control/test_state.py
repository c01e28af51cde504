import numpy as np

from app.control.state import half_width_k, state_at_end
from app.identification.candidates import fit_candidates
from app.simulation.occupancy import EMPTY
from app.simulation.zone import simulate
from app.thermal.forecast import responses

DAY = 96


def test_the_band_of_a_quiet_zone_allows_for_the_heat_that_a_gap_left_in_its_walls():
    series = simulate(days=24, step_minutes=15, occupancy=EMPTY, resolution_k=0).series
    model = fit_candidates(series.part(0, 14 * DAY), "multilag").candidates[0].fit.model
    hours, covered = np.arange(1.0, DAY + 1) / 4, []
    for now in range(15 * DAY, 23 * DAY, 28):
        history, ahead = series.part(now - 10 * DAY, now + 1), series.part(now, now + DAY)
        ago_h = (history.end_s - history.times_s) / 3600
        history = history.without((ago_h > 4) & (ago_h < 60))
        weather = {"outdoor_temp_c": ahead.outdoor_temp_c, "solar_w_m2": ahead.solar_w_m2}
        state = state_at_end(model, history, weather)
        forecast_c = responses(model, state, 15, **weather).temperatures_c(ahead.hvac_kw)
        errors_k = np.abs(forecast_c - series.zone_temp_c[now + 1 :][:DAY])
        covered.append(errors_k <= half_width_k(model, history, state, hours))
    assert np.mean(covered) > 0.9
