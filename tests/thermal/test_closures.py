from dataclasses import replace

import numpy as np
import pytest

from app.simulation.faults import during
from app.simulation.occupancy import OFFICE
from app.simulation.zone import simulate
from app.thermal.forecast import estimate_state, responses
from app.thermal.model import ThermalModel
from app.thermal.multilag.fit import fit_multilag
from app.thermal.spdir_service import fit_spdir

DAY = 96
ZONE = {
    "days": 24,
    "step_minutes": 15,
    "occupancy": replace(OFFICE, peak_kw=1.5, irregularity=0.2),
}


def closed_on(*days):
    """The office's log when its people stay away on some days."""
    people_kw = simulate(**ZONE).internal_kw
    away = {
        (k / DAY - 1e-9, (k + 1) / DAY - 1e-9): people_kw.min() - people_kw[k]
        for day in days
        for k in range(day * DAY, (day + 1) * DAY)
    }
    series = simulate(**ZONE, extra_kw=away).series
    return replace(series, closed=sum(during(series, day, day + 1) * 1.0 for day in days))


def worst_error_k(model, series, day, *, told):
    state = estimate_state(model, series.part(0, day * DAY + 1))
    ahead = series.part(day * DAY, (day + 1) * DAY - 1)
    weather = ahead.outdoor_temp_c, ahead.solar_w_m2
    forecast = responses(model, state, 15, *weather, ahead.closed if told else None)
    measured_c = series.zone_temp_c[day * DAY + 1 : (day + 1) * DAY]
    return np.abs(forecast.temperatures_c(ahead.hvac_kw) - measured_c).max()


@pytest.mark.parametrize(("fit", "share_left"), [(fit_multilag, 0.35), (fit_spdir, 0.7)])
def test_a_stored_model_forecasts_a_closure_that_it_has_never_seen(fit, share_left):
    series = closed_on(23)
    model = ThermalModel.from_json(fit(series.part(0, 21 * DAY)).model.to_json())
    told, untold = (worst_error_k(model, series, 23, told=told) for told in (True, False))
    assert told < share_left * untold


def test_a_closed_week_does_not_dilute_the_schedule():
    series = closed_on(7, 8, 9, 10, 11)
    told, untold = (
        worst_error_k(fit_multilag(each.part(0, 21 * DAY)).model, each, 22, told=True)
        for each in (series, replace(series, closed=None))
    )
    assert told < 0.6 * untold
