"""How states and signals are named on a page. A tone is a class in base.css."""

from typing import NamedTuple


class Label(NamedTuple):
    text: str
    tone: str


HEALTH = {
    "drifting": Label("Drifting", "bad"),
    "no_recent_data": Label("No recent data", "warn"),
    "learning": Label("Learning", "info"),
    "healthy": Label("Healthy", "good"),
}
RUN = {
    "queued": Label("Queued", "info"),
    "running": Label("Running", "info"),
    "accepted": Label("Accepted", "good"),
    "rejected": Label("Refused", "bad"),
    "failed": Label("Failed", "warn"),
}
# How far a zone's model can be trusted, the best first.
TRUST = {
    "confirmed": Label("Confirmed", "good"),
    "accepted": Label("Accepted", "good"),
    "warned": Label("Accepted with warnings", "warn"),
    "outdated": Label("Last run refused", "warn"),
    "drifting": Label("Drifting", "bad"),
    "withheld": Label("Withheld", "bad"),
    "refused": Label("No model", "bad"),
    "untrained": Label("Not trained", "info"),
}
TRIAL = {
    "scheduled": Label("Scheduled", "info"),
    "running": Label("Running", "info"),
    "finished": Label("Finished", "good"),
}
SEVERITY = {
    "refusal": Label("Refusal", "bad"),
    "warning": Label("Warning", "warn"),
    "info": Label("Note", "info"),
}
METHODS = {"auto": "Automatic", "spdir": "SPDIR", "multilag": "Multi-lag"}
TRIGGERS = {
    "request": "On request",
    "schedule": "By schedule",
    "drift": "Because of drift",
    "retry": "After a failure",
}
HEAT_KINDS = {
    "metered": "Metered heat",
    "air": "Airflow and supply air temperature",
    "water": "Water flow, supply and return temperatures",
    "valve": "Valve position",
    "two_valves": "A heating and a cooling valve",
    "stage": "Stage",
    "on_off": "On/off signal",
    "electric": "Electric power and a COP",
    "energy_meter": "Cumulative energy meter",
    "heating_cooling": "Heating and cooling as two signals",
}
_SIGNALS = {
    "zone_temp_c": "Zone temperature",
    "hvac_kw": "HVAC heat",
    "outdoor_temp_c": "Outdoor temperature",
    "solar_w_m2": "Sun",
    "setpoint_c": "Setpoint",
    "airflow_m3_s": "Airflow",
    "supply_air_temp_c": "Supply air temperature",
    "water_flow_l_s": "Water flow",
    "supply_water_temp_c": "Supply water temperature",
    "return_water_temp_c": "Return water temperature",
    "valve_percent": "Valve",
    "cooling_valve_percent": "Cooling valve",
    "stage": "Stage",
    "on_off": "On/off",
    "electric_kw": "Electric power",
    "hvac_mode": "HVAC mode",
    "energy_kwh": "Energy meter",
    "heating_kw": "Heating",
    "cooling_kw": "Cooling",
    "heating_setpoint_c": "Heating setpoint",
    "cooling_setpoint_c": "Cooling setpoint",
    "reheat_kw": "Reheat",
    "nudge_k": "Nudge",
    "building_electric_kw": "Building's electric meter",
    "hvac_electric_kw": "HVAC's electric meter",
    "gas_kw": "Gas meter",
}


def signal(name: str) -> str:
    return _SIGNALS.get(name, name)
