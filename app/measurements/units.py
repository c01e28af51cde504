"""The units that buildings log in, their spellings, and their conversion to ours."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple, TypeVar

from app.thermal.series import FloatArray
from app.zones.signals import Quantity

_BTU_H_KW = 0.29307107e-3
_LONGEST_SPELLING = 40
_Values = TypeVar("_Values", float, FloatArray)


class _Unit(NamedTuple):
    quantity: Quantity
    factor: float
    spellings: str = ""
    zero: float = 0


# Each quantity's first unit is the one stored. Spellings are as `_plain` leaves them.
_UNITS = {
    "degC": _Unit("temperature", 1, "c celsius degcelsius"),
    "degF": _Unit("temperature", 5 / 9, "f fahrenheit degfahrenheit", zero=32),
    "K": _Unit("temperature", 1, "degk kelvin", zero=273.15),
    "kW": _Unit("power", 1, "kilowatt kilowatts kwth квт"),
    "W": _Unit("power", 1e-3, "watt watts вт"),
    "MW": _Unit("power", 1e3, "megawatt megawatts мвт"),
    "BTU/h": _Unit("power", _BTU_H_KW, "btuh btus/h"),
    "kBTU/h": _Unit("power", 1e3 * _BTU_H_KW, "kbtuh mbh"),
    "MMBTU/h": _Unit("power", 1e6 * _BTU_H_KW, "mmbtuh"),
    "ton": _Unit("power", 12e3 * _BTU_H_KW, "tons tr tonsrefrigeration tonsofrefrigeration"),
    "kcal/h": _Unit("power", 1.163e-3),
    "W/m2": _Unit("irradiance", 1, "wm2 wm-2 watts/m2 вт/м2"),
    "kW/m2": _Unit("irradiance", 1e3, "kwm2 kwm-2"),
    "W/ft2": _Unit("irradiance", 1 / 0.3048**2),
    "BTU/h/ft2": _Unit("irradiance", 1e3 * _BTU_H_KW / 0.3048**2, "btu/hft2 btu/h-ft2"),
    "m3/s": _Unit("airflow", 1),
    "m3/h": _Unit("airflow", 1 / 3600, "cmh м3/ч"),
    "cfm": _Unit("airflow", 0.3048**3 / 60, "ft3/min"),
    "L/s": _Unit("water_flow", 1, "lps"),
    "L/min": _Unit("water_flow", 1 / 60, "lpm"),
    "L/h": _Unit("water_flow", 1 / 3600, "lph"),
    "gpm": _Unit("water_flow", 3.785411784 / 60, "gal/min usgpm"),
    "%": _Unit("percent", 1, "percent pct %open"),
    "fraction": _Unit("percent", 100),
    "kWh": _Unit("energy", 1, "kw-h квтч"),
    "Wh": _Unit("energy", 1e-3),
    "MWh": _Unit("energy", 1e3),
    "MJ": _Unit("energy", 1 / 3.6),
    "GJ": _Unit("energy", 1e3 / 3.6),
    "BTU": _Unit("energy", _BTU_H_KW),
    "kBTU": _Unit("energy", 1e3 * _BTU_H_KW),
    "MMBTU": _Unit("energy", 1e6 * _BTU_H_KW),
    "therm": _Unit("energy", 1e5 * _BTU_H_KW, "therms"),
    "ton-h": _Unit("energy", 12e3 * _BTU_H_KW, "tonh"),
}
UNIT_NAMES = tuple(_UNITS)
# Air and water flows share their units, but are stored in different ones.
_LITRES_A_SECOND: dict[Quantity, float] = {"airflow": 1000, "water_flow": 1}
_BY_SPELLING = {
    spelling: name
    for name, unit in _UNITS.items()
    for spelling in (name.lower(), *unit.spellings.split())
}
_REWRITES = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"°|degrees?|grados?|grad", "deg"),
        (r"[\s_]per[\s_]", "/"),
        (r"(?<=[/-])(hr|hour)s?", "h"),
        (r"(?<=/)sec", "s"),
        (r"[\s_.^·*()-]+(?!\d|h$|ft)|[\s_^·]+", ""),
    )
]


@cache
def units_of(quantity: Quantity) -> tuple[str, ...]:
    """The units that a quantity can be given in, the stored one first."""
    kinds = {quantity, *_LITRES_A_SECOND} if quantity in _LITRES_A_SECOND else {quantity}
    names = [name for name, unit in _UNITS.items() if unit.quantity in kinds]
    return tuple(sorted(names, key=lambda name: _UNITS[name].quantity != quantity))


def readable_units(quantity: Quantity) -> tuple[str, ...]:
    """The units that a file may give a quantity in. Power can be worked out from energy."""
    return units_of(quantity) + (units_of("energy") if quantity == "power" else ())


@lru_cache(maxsize=1024)
def recognise(text: str) -> str | None:
    """The unit that a text such as `deg F` or `W/m²` spells, if any."""
    # Only their case tells milliwatts from megawatts.
    if len(text) > _LONGEST_SPELLING or text.strip() in ("mW", "mWh"):
        return None
    return _BY_SPELLING.get(_plain(text))


def to_si(values: _Values, unit: str, quantity: Quantity) -> _Values:
    """Values in the unit that the quantity is stored in. An energy always becomes kWh."""
    given = _UNITS[unit]
    factor = given.factor
    if given.quantity != quantity and quantity in _LITRES_A_SECOND:
        factor *= _LITRES_A_SECOND[given.quantity] / _LITRES_A_SECOND[quantity]
    return (values - given.zero) * factor


def usual_characters(text: str) -> str:
    """With ℃ as °C and m² as m2, and the signs that get typed for a degree as that."""
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))


def _plain(text: str) -> str:
    text = usual_characters(text).lower()
    for pattern, plain in _REWRITES:
        text = pattern.sub(plain, text)
    return text
