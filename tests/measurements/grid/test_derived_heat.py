import numpy as np
import pytest

from app.measurements.grid.resampling import to_series
from app.measurements.readings import Readings
from app.zones.heat_source import HeatSource
from tests.measurements.examples import samples


def heat_kw(source: dict, *, minutes=(0, 10, 20), step=10, on_change=(), **signals):
    readings = Readings({name: samples(minutes, values) for name, values in signals.items()})
    readings["zone_temp_c"] = samples(range(0, minutes[-1] + 1, 5), 20)
    heat = HeatSource(**source)
    return to_series(
        readings, "UTC", heat=heat, step_minutes=step, logged_on_change=on_change
    ).hvac_kw


@pytest.mark.parametrize(
    ("source", "signals", "expected_kw"),
    [
        (
            {"kind": "air"},
            {"airflow_m3_s": [1, 0.5, 0], "supply_air_temp_c": [30, 12, 12]},
            [12.072, -4.8288, 0],
        ),
        ({"kind": "air", "constant_airflow_m3_s": 2}, {"supply_air_temp_c": 21}, [2.4144] * 3),
        (
            {"kind": "water"},
            {
                "water_flow_l_s": [0.1, 1, 0],
                "supply_water_temp_c": [60, 6, 6],
                "return_water_temp_c": [40, 12, 12],
            },
            [8.36, -25.08, 0],
        ),
        ({"kind": "valve", "rated_kw": 8}, {"valve_percent": [-2, 50, 103]}, [0, 4, 8]),
        (
            {"kind": "two_valves", "rated_kw": 8, "cooling_rated_kw": 4},
            {"valve_percent": [100, 0, 50], "cooling_valve_percent": [0, 100, 50]},
            [8, -4, 2],
        ),
        ({"kind": "stage", "stage_kw": [3, 5]}, {"stage": [0, 2, 3]}, [0, 5, np.nan]),
        ({"kind": "on_off", "rated_kw": 6, "mode": "cooling"}, {"on_off": [1, 0, 1]}, [-6, 0, -6]),
        (
            {"kind": "electric", "cop": 3, "cooling_cop": 4, "mode": "logged"},
            {"electric_kw": 2, "hvac_mode": [1, -1, 0]},
            [6, -8, 0],
        ),
        (
            {"kind": "electric", "cop": 3, "mode": "logged"},
            {"electric_kw": [2, 0, 2]},
            [np.nan, 0, np.nan],
        ),
        ({"kind": "energy_meter", "mode": "cooling"}, {"energy_kwh": [7, 8, 10]}, [-6, -12, -12]),
        (
            {"kind": "heating_cooling"},
            {"heating_kw": [5, 0, 0], "cooling_kw": [0, 0, 3]},
            [5, 0, -3],
        ),
    ],
)
def test_each_kind_gives_its_heat(source, signals, expected_kw):
    assert heat_kw(source, **signals) == pytest.approx(expected_kw, nan_ok=True)


def test_heat_is_multiplied_out_before_it_is_averaged():
    found = heat_kw(
        {"kind": "air"}, step=20, airflow_m3_s=[1, 0, 0], supply_air_temp_c=[30, 20, 20]
    )
    assert found[0] == pytest.approx(12.072 / 2)


@pytest.mark.parametrize(
    "counts",
    [[50, 51, 52, 0, 1, 2], [50, 51, 0, 53, 54, 55], [50, 51, 9000, 53, 54, 55]],
    ids=["reset", "zero for a moment", "spike"],
)
def test_a_meter_keeps_its_power_through_resets_and_glitches(counts):
    found = heat_kw({"kind": "energy_meter"}, minutes=range(0, 60, 10), energy_kwh=counts)
    assert found == pytest.approx([6] * 6)


def test_energy_counted_during_an_outage_is_not_spread_over_it():
    minutes = [0, 10, 20, 30, 330, 340]
    found = heat_kw({"kind": "energy_meter"}, minutes=minutes, energy_kwh=[0, 1, 2, 3, 50, 51])
    assert np.flatnonzero(np.isnan(found)).tolist() == list(range(3, 33))
