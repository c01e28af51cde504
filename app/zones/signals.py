"""Every signal that a zone or a site can log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from app.thermal.series import BoolArray, FloatArray

Quantity = Literal[
    "temperature",
    "temperature_difference",
    "power",
    "irradiance",
    "airflow",
    "water_flow",
    "percent",
    "energy",
    "state",
]
Stamp = Literal["start", "end"]
IntervalMeans = Mapping[str, Stamp]
"""For each signal that is a mean over an interval, the end of the interval that its time marks."""


@dataclass(frozen=True)
class Signal:
    """`name` is the field of a measurement, and `parameter` names its point in an import.

    A `held` signal keeps its value until the next reading; any other is a sample at its time.
    `words` are the lower-case states that may be logged in place of a number.
    """

    name: str
    parameter: str
    quantity: Quantity
    unit: str
    lowest: float
    highest: float
    held: bool
    description: str
    words: Mapping[str, float] = field(default_factory=dict)

    def plausible(self, values: FloatArray) -> BoolArray:
        """Which values could be real. NaN could not."""
        return (values >= self.lowest) & (values <= self.highest)

    @property
    def range_text(self) -> str:
        return f"{self.lowest:g} to {self.highest:g} {self.unit}".strip()


_ON_OFF = {
    **dict.fromkeys(("on", "true", "active", "running", "open", "heating", "cooling"), 1.0),
    **dict.fromkeys(("off", "false", "inactive", "stopped", "closed", "idle"), 0.0),
}
_MODES = {
    **dict.fromkeys(("heat", "heating"), 1.0),
    **dict.fromkeys(("cool", "cooling"), -1.0),
    **dict.fromkeys(("off", "idle", "fan", "fan_only"), 0.0),
}
_MOST_KW = 100_000

# fmt: off
_ALL = (
    Signal("zone_temp_c", "zone_temp", "temperature", "°C", -40, 60, False,
           "Air temperature in the zone."),
    Signal("hvac_kw", "hvac", "power", "kW", -_MOST_KW, _MOST_KW, True,
           "Heat delivered to the zone: heating positive, cooling negative."),
    Signal("outdoor_temp_c", "outdoor_temp", "temperature", "°C", -80, 65, False,
           "Outdoor air temperature."),
    # Pyranometers read a little below zero at night.
    Signal("solar_w_m2", "solar", "irradiance", "W/m²", -50, 2000, True,
           "Global horizontal irradiance."),
    Signal("setpoint_c", "setpoint", "temperature", "°C", -40, 60, True,
           "The thermostat's setpoint in force."),
    Signal("airflow_m3_s", "airflow", "airflow", "m³/s", -1, 1000, True,
           "Supply airflow into the zone."),
    Signal("supply_air_temp_c", "supply_air_temp", "temperature", "°C", -40, 100, False,
           "Temperature of the air supplied to the zone."),
    Signal("water_flow_l_s", "water_flow", "water_flow", "L/s", -1, 5000, True,
           "Water flow through the zone's coils or emitters."),
    Signal("supply_water_temp_c", "supply_water_temp", "temperature", "°C", -30, 180, False,
           "Temperature of the water on its way in."),
    Signal("return_water_temp_c", "return_water_temp", "temperature", "°C", -30, 180, False,
           "Temperature of the water on its way out."),
    # Position feedback overshoots its end stops.
    Signal("valve_percent", "valve", "percent", "%", -5, 105, True,
           "Valve position, or any other output from 0 to 100%.", {"closed": 0, "off": 0}),
    Signal("cooling_valve_percent", "cooling_valve", "percent", "%", -5, 105, True,
           "Position of a separate cooling valve.", {"closed": 0, "off": 0}),
    Signal("stage", "stage", "state", "", 0, 20, True,
           "The stage that is running: 0 for none, then 1, 2 and so on.", {"off": 0}),
    Signal("on_off", "on_off", "state", "", 0, 1, True,
           "1 while the unit runs and 0 while it does not; a fraction is a duty cycle.", _ON_OFF),
    Signal("electric_kw", "electric", "power", "kW", -1, _MOST_KW, True,
           "Electric power drawn by the heater, heat pump or chiller."),
    Signal("hvac_mode", "hvac_mode", "state", "", -1, 1, True,
           "1 for heating, -1 for cooling and 0 for neither.", _MODES),
    Signal("energy_kwh", "energy", "energy", "kWh", 0, 1e12, False,
           "The count of a cumulative energy meter."),
    Signal("heating_kw", "heating", "power", "kW", -1, _MOST_KW, True,
           "Heating delivered, as a positive number."),
    Signal("cooling_kw", "cooling", "power", "kW", -1, _MOST_KW, True,
           "Cooling delivered, as a positive number."),
    Signal("heating_setpoint_c", "heating_setpoint", "temperature", "°C", -40, 60, True,
           "The heating setpoint in force."),
    Signal("cooling_setpoint_c", "cooling_setpoint", "temperature", "°C", -40, 60, True,
           "The cooling setpoint in force."),
    Signal("reheat_kw", "reheat", "power", "kW", -1, _MOST_KW, True,
           "Heat from the terminal's own coil. hvac_kw stays the net heat into the zone."),
    Signal("nudge_k", "nudge", "temperature_difference", "K", -10, 10, True,
           "The random offset that was added to the setpoints."),
    # A building with its own generation can export.
    Signal("building_electric_kw", "building_electric", "power", "kW", -_MOST_KW, _MOST_KW, True,
           "Electric power that the whole building draws. For a site."),
    Signal("hvac_electric_kw", "hvac_electric", "power", "kW", -1, _MOST_KW, True,
           "Electric power that the building's HVAC draws. For a site."),
    Signal("gas_kw", "gas", "power", "kW", -1, _MOST_KW, True,
           "Gas that the building's HVAC burns. For a site."),
)
# fmt: on

SIGNALS: Mapping[str, Signal] = {signal.name: signal for signal in _ALL}
SIGNALS_BY_PARAMETER: Mapping[str, Signal] = {signal.parameter: signal for signal in _ALL}
MAIN_SIGNALS = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2")
WEATHER_SIGNALS = ("outdoor_temp_c", "solar_w_m2")
METER_SIGNALS = ("building_electric_kw", "hvac_electric_kw", "gas_kw")
SITE_SIGNALS = (*WEATHER_SIGNALS, *METER_SIGNALS)
ZONE_SIGNALS = tuple(name for name in SIGNALS if name not in METER_SIGNALS)


def belongs_elsewhere(name: str) -> str:
    """What to tell someone who sent a site's signal to a zone, or the reverse."""
    if name in METER_SIGNALS:
        return f"{name} is a meter of the whole building. Send it to the zone's site."
    return f"A site takes only {', '.join(SITE_SIGNALS)}. Send {name} to a zone."
