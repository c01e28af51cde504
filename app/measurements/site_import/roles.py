"""What a point measures, from the words of its name, its unit and the kind of its values."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from app.measurements.site_import.names import Name, Tags, read_name, read_place
from app.measurements.units import units_of
from app.zones.signals import SIGNALS

Mode = Literal["heating", "cooling"]
_STANDARD = re.compile(
    rf"(?i)(?<![^\W_])({'|'.join(sorted((n for n in SIGNALS if '_' in n), key=len, reverse=True))})"
    r"(?![^\W_])"
)
_PLAIN = frozenset({"filler", "zone", "place", "actual"})
_TAGS_OF_UNIT = {
    **{unit: {"temp"} for unit in units_of("temperature")},
    **{unit: {"power"} for unit in units_of("power")},
    **{unit: {"energy"} for unit in units_of("energy")},
    **{unit: {"flow"} for unit in units_of("airflow")},
    **{unit: {"solar", "irradiance"} for unit in units_of("irradiance")},
    **{unit: {"flow", "water"} for unit in ("gpm", "L/min", "L/h")},
    "cfm": {"flow", "air"},
    "%": {"percent"},
}


@dataclass(frozen=True)
class Role:
    """With no `signal`, `doubt` says why not. With one, it says what makes the role a guess.

    Of several points with one role, the one of the highest `rank` is used.
    """

    signal: str | None
    doubt: str | None = None
    mode: Mode | None = None
    rank: int = 0
    unit: str | None = None


@dataclass(frozen=True)
class Values:
    """What a point's cells are like. `switches` is true of on/off words and of only 0 and 1."""

    unit: str | None = None
    switches: bool = False
    highest: float = 0
    in_words: bool = False
    power_unit_given: bool = False


UNKNOWN = Role(None, "Its name says nothing that the importer knows.")
BARE_OUTPUT = "It has no unit, and is taken for a share of full output."
FAN = Role(None, "A fan's running is not heat.", rank=1)
_NOT_NEEDED = Role(None, "It measures something that a model does not use.")


def read_point(text: str, values: Values) -> tuple[Name, Role]:
    """The name as words, and the role. A standard name within it says the unit too."""
    if found := list(_STANDARD.finditer(text)):
        signal = SIGNALS[found[-1][1].lower()]
        rest = f"{text[: found[-1].start()]}/{text[found[-1].end() :]}"
        if not read_name(text[found[-1].end() :]).tags & {"limit", "setpoint", "other"}:
            unit = next(iter(units_of(signal.quantity)), None)
            return read_place(rest), Role(signal.name, rank=3, unit=unit)
    name = read_name(text)
    whole, last = _role(name.tags, name, values), _role(name.last_tags, name, values)
    # In "Heating/Sun Wing/VAV-3/Zone Temp", only the words after the place say what is measured.
    earlier = name.tags - name.last_tags
    if earlier & {"limit", "setpoint", "climate"}:
        return name, whole
    if last.signal and not last.doubt:
        return name, whole if whole.signal and _refines(whole, last) else last
    if not whole.signal and last.signal:
        levels = {token.level for token in name.tokens if token.tags & earlier}
        if max(levels, default=0) < name.tokens[-1].level - 1:
            return name, last
    return name, whole


def _refines(whole: Role, last: Role) -> bool:
    """As "Cooling VAV-3 Setpoint" does its last word."""
    return last.signal in ("setpoint_c", "valve_percent", "airflow_m3_s") and (
        SIGNALS[whole.signal or ""].unit == SIGNALS[last.signal or ""].unit
        or whole.signal == "water_flow_l_s"
    )


def _role(words: Tags, name: Name, values: Values) -> Role:
    by_unit = _TAGS_OF_UNIT.get(values.unit or "", set())
    tags = words | by_unit
    if by_unit - {"percent"}:
        tags -= {"temp", "power", "energy"} - by_unit
    if tags & {"other", "limit"}:
        return _NOT_NEEDED
    if "setpoint" in tags or ("climate" in tags and "temp" in tags and "actual" not in tags):
        return _setpoint(tags)
    if "occupied" in tags:
        return _NOT_NEEDED
    if "temp" in tags:
        return _NOT_NEEDED if "percent" in tags or values.in_words else _temperature(tags)
    if "solar" in tags and ("irradiance" in tags or not tags & {"power", "energy", "percent"}):
        return Role("solar_w_m2")
    if (tags & {"power", "energy"} or {"gas", "meter"} <= tags) and "percent" not in tags:
        return _power(tags, name)
    bare = _mode(tags) and tags - _PLAIN <= {"heat", "cool", "whole"} and not values.switches
    if bare and ("whole" in tags or values.power_unit_given):
        return replace(_power(tags, name), doubt="Its name does not say that it is a power.")
    if "flow" in tags and "percent" not in tags and not values.in_words:
        return _flow(tags)
    return _output(tags, values)


def _mode(tags: Tags) -> Mode | None:
    if ("heat" in tags) == ("cool" in tags):
        return None
    return "heating" if "heat" in tags else "cooling"


def _setpoint(tags: Tags) -> Role:
    others = {"flow", "supply", "return", "outdoor", "water", "valve", "power", "percent", "fan"}
    if tags & others or tags & {"status", "mode"}:
        return Role(None, "It is a setpoint, but not of a zone's temperature.")
    # "Cons" is short for consigne, but also for consumption.
    if "unsure" in tags and not tags & {"temp", "zone", "ambient"}:
        return UNKNOWN
    mode = _mode(tags) or ("heating" if "low" in tags else "cooling" if "high" in tags else None)
    signal = f"{mode}_setpoint_c" if mode else "setpoint_c"
    if "occupied" in tags and "actual" not in tags:
        return Role(signal, "It may be the occupied setpoint, and not the one in force.")
    return Role(signal, rank=1 + ("actual" in tags))


def _temperature(tags: Tags) -> Role:
    if "outdoor" in tags and not tags & {"water", "supply", "valve", "radiator"}:
        return Role("outdoor_temp_c", rank=1)
    if (
        tags & {"water", "flow", "radiator"}
        and "air" not in tags
        and "zone" not in tags - _room(tags)
    ):
        if tags & {"return", "outdoor"} or ("supply" in tags and "entering" in tags):
            return Role("return_water_temp_c", mode=_mode(tags))
        if tags & {"supply", "flow", "entering"}:
            return Role("supply_water_temp_c", mode=_mode(tags))
        if "radiator" not in tags:
            return _NOT_NEEDED
    if "supply" in tags:
        return Role("supply_air_temp_c", rank="air" in tags)
    if "return" in tags and "air" not in tags:
        return Role("return_water_temp_c", "Its name does not say that it is water.")
    if tags & {"return", "entering", "low", "high", "fan", "compressor", "reheat"}:
        return _NOT_NEEDED
    if "zone" in tags:
        return Role("zone_temp_c", rank=2)
    if tags & {"ambient", "actual"}:
        return Role("zone_temp_c", "Its name does not say that it is a room's.", rank=1)
    return Role(
        "zone_temp_c", "Its name does not say that it is a room's.", rank=-bool(_mode(tags))
    )


def _room(tags: Tags) -> set[str]:
    """The `zone` of "Room 3 Supply Water Temp" only says where the water is."""
    return {"zone"} if tags & {"supply", "return", "flow", "entering", "water"} else set()


def _flow(tags: Tags) -> Role:
    if tags & {"outdoor", "gas", "fan"} or ("return" in tags and "water" not in tags):
        return _NOT_NEEDED
    if "water" in tags or (_mode(tags) and not tags & {"air", "supply"}):
        return Role("water_flow_l_s", mode=_mode(tags))
    # "Airflow Demand" is what is asked for.
    if "output" in tags:
        return Role(None, "It is a demand, and not a measured flow.")
    return Role("airflow_m3_s", rank=bool(tags & {"air", "supply"}) + ("actual" in tags))


def _power(tags: Tags, name: Name) -> Role:
    mode, rank = _mode(tags), int("power" in tags)
    of_zone = "zone" in tags or name.equipment == "terminal"
    if tags & {"solar", "fan"} or ("actual" in tags and "pv" in (t.word for t in name.tokens)):
        return _NOT_NEEDED
    if "gas" in tags:
        doubt = None if tags & {"hvac", "heat"} else "All of this gas is taken to be for HVAC."
        return Role("gas_kw", doubt, rank=rank + 2 * (not doubt))
    if "electric" in tags and "hvac" in tags and "unit" not in tags and not of_zone:
        return Role("hvac_electric_kw", rank=rank + 2)
    if "reheat" in tags:
        return Role("reheat_kw", rank=rank)
    draws = "electric" in tags or (tags & {"unit", "compressor"} and "thermal" not in tags)
    if (
        draws
        and (mode or tags & {"hvac", "compressor"})
        and not ("hvac" in tags and mode and "electric" not in tags)
    ):
        return Role("electric_kw", mode=mode, rank=rank)
    if mode:
        return Role(f"{mode}_kw", rank=rank + 2 * ("whole" in tags))
    if tags & {"hvac", "thermal"} and not tags & {"building", "whole"}:
        return Role("hvac_kw", rank=rank)
    if "hvac" in tags:
        return Role("hvac_electric_kw", "Its name does not say that it is electric.", rank=rank)
    if not of_zone and not name.equipment and tags & {"building", "whole"}:
        return Role("building_electric_kw", rank=rank + 2 + 2 * ("whole" in tags))
    if tags & {"electric", "meter"} and not name.place and not of_zone:
        return Role("building_electric_kw", "It is taken for the whole building's.", rank=rank)
    if tags & {"coil", "load"} and "electric" not in tags and "meter" not in tags:
        return Role("hvac_kw", "Its name does not say that it is heat.", rank=-1)
    return Role(None, "Its name does not say that this power heats or cools.")


def _output(tags: Tags, values: Values) -> Role:
    """A valve, a stage, a runtime or a mode."""
    mode = _mode(tags)
    if "fan" in tags:
        return FAN if values.switches or "runtime" in tags else _NOT_NEEDED
    if "action" in tags:
        return Role("on_off", rank=1)
    if "mode" in tags or ({"heat", "cool"} <= tags and "valve" not in tags):
        return (
            Role("hvac_mode") if values.in_words else Role(None, "Its numbers' meaning is unknown.")
        )
    if "outdoor" in tags and not mode:
        return Role("outdoor_temp_c", "Its name does not say that it is a temperature.", rank=-1)
    staged = tags & {"numbered", "compressor", "aux"} and (
        values.highest <= 2 or "output" not in tags
    )
    runs = "runtime" in tags or staged or values.switches
    runs = runs and "percent" not in tags and ("valve" not in tags or values.switches)
    if runs and (mode or tags & {"compressor", "valve", "hvac"}):
        doubt = None if mode else "Its name does not say whether it heats or cools."
        return Role("on_off", doubt, mode, rank=1 + ("status" in tags))
    if "stage" in tags and "percent" not in tags:
        return Role("stage", mode=mode)
    if "valve" in tags or (mode and tags & {"output", "control", "percent"}):
        rank = 2 * ("valve" in tags) + ("actual" in tags)
        role = Role("cooling_valve_percent" if mode == "cooling" else "valve_percent", rank=rank)
        return role if mode else replace(role, doubt="Its name does not say that it heats.")
    if mode and "status" in tags:
        return Role("on_off", mode=mode)
    if mode and 0 < values.highest <= 100 and not tags & {"water", "air", "supply", "return"}:
        signal = "cooling_valve_percent" if mode == "cooling" else "valve_percent"
        return Role(signal, BARE_OUTPUT, rank=-1)
    if tags - {"filler", "zone", "place"} == {"actual"} and not values.switches:
        return Role("zone_temp_c", "Its name does not say that it is a temperature.", rank=-1)
    return UNKNOWN
