"""What a building draws, given its zones' heating and cooling, the weather and the time.

Each meter is a weekly profile, plus terms in the cold and the warmth, plus what the zones' output
buys. That rate rises with the cold (or the warmth) and with each zone's load, and never falls.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.planning.problem import Rates
from app.planning.profile import Calendar
from app.thermal.series import FloatArray

METER_FORMAT = 1
MODES = ("heating", "cooling")
KNEE_SHARES = {"heating": np.array([0, 0.25, 0.5]), "cooling": np.array([0, 0.5])}
"""The shares of a zone's capacity above which the rate may rise, as when a backup heater starts."""

_BALANCE_C = 15.0
_WEATHER_UNIT_K = 10.0
_SLOTS_IN_A_BLOCK = 6
_BLOCKS = 8


@dataclass(frozen=True, eq=False)
class Meter:
    """`heating` and `cooling` have a row for each knee: the added rate, and that for each 10 K."""

    heating: FloatArray
    cooling: FloatArray
    weather_kw: FloatArray
    profile_kw: FloatArray

    def rate(self, mode: str, outdoor_temp_c: FloatArray) -> FloatArray:
        """The kW drawn for a kW of output above each knee, in each step."""
        return np.cumsum(getattr(self, mode) @ weather_factors(mode, outdoor_temp_c), axis=0)

    def rest_kw(self, calendar: Calendar, outdoor_temp_c: FloatArray) -> FloatArray:
        from_weather_kw = self.weather_kw @ weather_terms(calendar, outdoor_temp_c)
        return np.asarray(calendar.usual(self.profile_kw) + from_weather_kw)


@dataclass(frozen=True, eq=False)
class MeterModel:
    """`capacities_kw` has the heating and the cooling capacity of each zone that was in the fit.

    Other zones' load is part of the rest. `learnt` lists the modes whose rates were confirmed.
    `expected_peak_kw` is the usual weekly peak of the load that a plan cannot move. `spread_kw` is
    a weekly profile of the standard deviation of the building's power about the model.
    """

    electric: Meter | None
    gas: Meter | None
    capacities_kw: Mapping[str, Sequence[float]]
    learnt: Sequence[str]
    expected_peak_kw: float
    spread_kw: Sequence[float]

    def rates(self, mode: str, capacity_kw: float, outdoor_temp_c: FloatArray) -> Rates:
        shares = KNEE_SHARES[mode]
        none = np.zeros((len(shares), len(outdoor_temp_c)))
        electric, gas = (
            meter.rate(mode, outdoor_temp_c) if meter else none
            for meter in (self.electric, self.gas)
        )
        return Rates(shares * capacity_kw, electric, gas)

    def rest_kw(self, calendar: Calendar, outdoor_temp_c: FloatArray) -> FloatArray:
        """A row of electricity and a row of gas, with every fitted zone idle."""
        electric_kw, gas_kw = (
            meter.rest_kw(calendar, outdoor_temp_c) if meter else np.zeros(len(outdoor_temp_c))
            for meter in (self.electric, self.gas)
        )
        return np.array([electric_kw, np.maximum(gas_kw, 0)])

    def to_json(self) -> dict[str, Any]:
        meters = {
            name: meter and {field: array.tolist() for field, array in vars(meter).items()}
            for name, meter in (("electric", self.electric), ("gas", self.gas))
        }
        return {"format": METER_FORMAT, **vars(self), **meters}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "MeterModel":
        if document["format"] != METER_FORMAT:
            raise ValueError(
                f"The meter model has format {document['format']}, and this release reads format "
                f"{METER_FORMAT}. Upgrade zonelearn."
            )
        electric, gas = (
            lists and Meter(**{name: np.array(values) for name, values in lists.items()})
            for lists in (document["electric"], document["gas"])
        )
        plain = (
            document[name] for name in ("capacities_kw", "learnt", "expected_peak_kw", "spread_kw")
        )
        return cls(electric, gas, *plain)


def weather_factors(mode: str, outdoor_temp_c: FloatArray) -> FloatArray:
    """A row of ones, and a row of the cold (for heating) or the warmth, in tens of kelvin."""
    beyond_k = (outdoor_temp_c - _BALANCE_C) * (-1 if mode == "heating" else 1)
    return np.array([np.ones(len(beyond_k)), np.maximum(beyond_k, 0) / _WEATHER_UNIT_K])


def weather_terms(calendar: Calendar, outdoor_temp_c: FloatArray) -> FloatArray:
    """The cold and the warmth in each three hours of a weekday and of other days, a row each.

    They carry the load of fresh air, which follows the fans' schedule and not the zones.
    """
    day, slot = np.divmod(calendar.slots[:, calendar.slots.shape[1] // 2], 48)
    in_block = np.arange(2 * _BLOCKS)[:, None] == (day >= 5) * _BLOCKS + slot // _SLOTS_IN_A_BLOCK
    return np.vstack([in_block * weather_factors(mode, outdoor_temp_c)[1] for mode in MODES])
