import control
import numpy as np
from pytest import approx
from scipy import signal

from tests.control.office import DAY, PATH, SERIES, Office, inputs, weather


def test_superposing_the_responses_gives_the_prediction(office):
    responses, prediction = (
        office.ask("responses", **weather()),
        office.ask("predictions", **inputs()),
    )
    changes_kw = np.diff(inputs()["hvac_kw"], prepend=0)
    rise_k = np.convolve(changes_kw, responses["step_response_k_per_kw"])[:DAY]
    assert responses["free_response_c"] + rise_k == approx(prediction["zone_temp_c"])
    assert responses["band_half_width_k"] == approx(
        prediction["upper_c"] - prediction["zone_temp_c"]
    )
    assert responses["times"] == prediction["times"]


def test_scipy_and_python_control_reproduce_the_step_response(client, database):
    office = Office(client, database)
    office.post_readings(SERIES.part(0, 14 * DAY))
    for method in ("multilag", "spdir"):
        run = office.ask("trainings?wait=true", method=method)
        assert run["status"] == "accepted", run["findings"]
        plant = client.get(f"{PATH}/models/active").json()["state_space"]
        served = office.ask("responses", outdoor_temp_c=[0] * 48, solar_w_m2=0)
        matrices, step = [np.array(plant[name]) for name in "abcd"], plant["step_minutes"]
        heat = plant["inputs"].index("hvac_kw")

        _, by_scipy = signal.dstep((*matrices, step), n=49)
        by_control = control.step_response(
            control.ss(*matrices, step), step * np.arange(49), input=heat
        )
        assert by_scipy[heat].ravel()[1:] == approx(served["step_response_k_per_kw"])
        assert by_control.outputs.ravel()[1:] == approx(served["step_response_k_per_kw"])
        assert len(served["state"]) == len(plant["a"])
