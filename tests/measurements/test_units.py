import pytest

from app.measurements.units import UNIT_NAMES, recognise, to_si, units_of


@pytest.mark.parametrize(
    ("value", "text", "quantity", "expected"),
    [
        (-40, "deg F", "temperature", -40),
        (212, "ºF", "temperature", 100),
        (273.15, "Kelvin", "temperature", 0),
        (1, "Tons", "power", 3.516853),
        (3412.142, "Btu/hr", "power", 1),
        (3.412142, "MBH", "power", 1),
        (1, "Btu/(h·ft²)", "irradiance", 3.154591),
        (1, "kW/m²", "irradiance", 1000),
        (2118.88, "CFM", "airflow", 1),
        (1000, "l/s", "airflow", 1),
        (3.6, "m³/h", "water_flow", 1),
        (15.85032, "GPM", "water_flow", 1),
        (3.6, "MJ", "energy", 1),
        (1, "therms", "energy", 29.307107),
        (0.5, "fraction", "percent", 50),
    ],
)
def test_a_unit_converts_as_the_handbook_says(value, text, quantity, expected):
    assert recognise(text) in units_of(quantity)
    assert to_si(value, recognise(text), quantity) == pytest.approx(expected, rel=1e-6)


def test_each_units_own_name_is_recognised():
    assert tuple(map(recognise, UNIT_NAMES)) == UNIT_NAMES


@pytest.mark.parametrize("text", ["", "°", "deg", "mW", "MBtu/h", "%RH", "Trend1"])
def test_what_is_unclear_is_no_unit(text):
    assert recognise(text) is None
