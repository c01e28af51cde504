"""HVAC heat from the signals that a zone really logs."""

from collections.abc import Callable, Mapping

import numpy as np

from app.measurements.energy_meter import meter_power_kw
from app.measurements.readings import merged_times
from app.measurements.traces import Staircase, Trace
from app.thermal.series import FloatArray
from app.zones.heat_source import HeatKind, HeatSource
from app.zones.signals import SIGNALS

AIR_DENSITY_KG_M3 = 1.2
AIR_KJ_PER_KG_K = 1.006
WATER_KJ_PER_L_K = 4.18

Values = Mapping[str, FloatArray]


def heat_kw(source: HeatSource, traces: Mapping[str, Trace]) -> Staircase:
    """Heat (cooling negative), worked out whenever one of its signals is read and held from then.

    Averaging comes afterwards, because the mean of a product is not the product of the means.
    """
    if source.kind == "metered":
        return traces["hvac_kw"].held()
    stairs = {
        name: meter_power_kw(traces[name]) if name == "energy_kwh" else traces[name].held()
        for name in source.signals
    }
    # Signals that are logged together stay paired, however often the zone's temperature is read.
    clocked = not any(traces[name].on_change for name in stairs if name != "zone_temp_c")
    times_us = merged_times(
        [stair.times_us for name, stair in stairs.items() if name != "zone_temp_c" or not clocked]
    )
    values = {
        name: traces[name].sampled(times_us)
        if SIGNALS[name].quantity == "temperature"
        else stair.at(times_us)
        for name, stair in stairs.items()
    }
    return Staircase(times_us, _FORMULAS[source.kind](source, values))


def _air(source: HeatSource, values: Values) -> FloatArray:
    flow_m3_s = source.constant_airflow_m3_s or values["airflow_m3_s"]
    kj_per_m3_k = (source.air_density_kg_m3 or AIR_DENSITY_KG_M3) * AIR_KJ_PER_KG_K
    return _carried(flow_m3_s * kj_per_m3_k, values["supply_air_temp_c"] - values["zone_temp_c"])


def _water(source: HeatSource, values: Values) -> FloatArray:
    flow_l_s = source.constant_water_flow_l_s or values["water_flow_l_s"]
    drop_k = values["supply_water_temp_c"] - values["return_water_temp_c"]
    return _carried(flow_l_s * (source.fluid_kj_per_l_k or WATER_KJ_PER_L_K), drop_k)


def _carried(kw_per_k: FloatArray | float, difference_k: FloatArray) -> FloatArray:
    """No flow carries no heat, even while its temperatures are unknown."""
    return np.where(kw_per_k <= 0, 0.0, kw_per_k * difference_k)


def _valve(source: HeatSource, values: Values) -> FloatArray:
    return _rated(source, values, _opening(values["valve_percent"]))


def _two_valves(source: HeatSource, values: Values) -> FloatArray:
    heating_kw = _opening(values["valve_percent"]) * (source.rated_kw or 0)
    return heating_kw - _opening(values["cooling_valve_percent"]) * (source.cooling_rated_kw or 0)


def _opening(percent: FloatArray) -> FloatArray:
    return np.clip(percent / 100, 0, 1)


def _on_off(source: HeatSource, values: Values) -> FloatArray:
    return _rated(source, values, values["on_off"])


def _rated(source: HeatSource, values: Values, share: FloatArray) -> FloatArray:
    rated_kw = source.rated_kw or 0
    return _signed(source, values, share * rated_kw, share * (source.cooling_rated_kw or rated_kw))


def _stage(source: HeatSource, values: Values) -> FloatArray:
    def output_kw(stage_kw: tuple[float, ...]) -> FloatArray:
        # A stage without a rating has an unknown output.
        stages = np.arange(len(stage_kw) + 1)
        return np.asarray(np.interp(values["stage"], stages, [0, *stage_kw], right=np.nan))

    stage_kw = source.stage_kw or ()
    cooling_kw = output_kw(source.cooling_stage_kw or stage_kw)
    return _signed(source, values, output_kw(stage_kw), cooling_kw)


def _drawn(source: HeatSource, values: Values) -> FloatArray:
    drawn_kw = np.maximum(values[source.signals[0]], 0)
    cop = source.cop or 1
    return _signed(source, values, drawn_kw * cop, drawn_kw * (source.cooling_cop or cop))


def _heating_cooling(_: HeatSource, values: Values) -> FloatArray:
    return values["heating_kw"] - values["cooling_kw"]


def _signed(
    source: HeatSource, values: Values, heating_kw: FloatArray, cooling_kw: FloatArray
) -> FloatArray:
    """The output for the mode in force. A unit that is off needs no mode."""
    if source.mode != "logged":
        return -cooling_kw if source.mode == "cooling" else heating_kw
    mode = values["hvac_mode"]
    signed_kw = mode * np.where(mode < 0, cooling_kw, heating_kw)
    return np.where((heating_kw == 0) | (mode == 0), 0.0, signed_kw)


_FORMULAS: dict[HeatKind, Callable[[HeatSource, Values], FloatArray]] = {
    "air": _air,
    "water": _water,
    "valve": _valve,
    "two_valves": _two_valves,
    "stage": _stage,
    "on_off": _on_off,
    "electric": _drawn,
    "energy_meter": _drawn,
    "heating_cooling": _heating_cooling,
}
