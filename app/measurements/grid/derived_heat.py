"""HVAC heat from the signals that a zone really logs."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from app.identification import limits
from app.measurements.grid.coarse_counts import coarse_count_kwh, steadiest_power_kw
from app.measurements.grid.traces import Staircase, Trace
from app.measurements.readings import HOUR_US, Samples, merged_times
from app.thermal.series import FloatArray, true_runs
from app.zones.heat_source import HeatKind, HeatSource
from app.zones.signals import SIGNALS


def meter_power_kw(meter: Trace) -> Staircase:
    """The mean power between each two counts.

    The energy of an interval in which the meter was reset is unknown. That interval is a silence
    like any other: bridged at the power before it if short, and a gap if not.
    """
    counts = _without_glitches(meter.samples)
    starts_us, lengths_us = counts.times_us[:-1], np.diff(counts.times_us)
    used_kwh = np.diff(counts.values)
    power_kw = used_kwh * (HOUR_US / lengths_us)
    logged = replace(meter, on_change=False)
    known = (power_kw >= 0) & SIGNALS["hvac_kw"].plausible(power_kw)
    known &= lengths_us <= meter.bridged_us
    if not known.any():
        return Staircase(starts_us[:0], power_kw[:0])
    if not meter.on_change and (count_kwh := coarse_count_kwh(used_kwh[known])):
        for first, stop in true_runs(known):
            power_kw[first:stop] = steadiest_power_kw(counts[first : stop + 1], count_kwh)

    starts_us, power_kw, lengths_us = starts_us[known], power_kw[known], lengths_us[known]
    ends_us = starts_us + lengths_us
    silences_us = np.append(starts_us[1:], meter.until_us) - ends_us
    last = np.flatnonzero(silences_us > logged.bridged_us)
    power = Staircase(
        np.insert(starts_us, last + 1, ends_us[last]), np.insert(power_kw, last + 1, np.nan)
    )
    if meter.on_change and ends_us[-1] == counts.times_us[-1]:
        return _stopped_once_overdue(power, int(ends_us[-1] + lengths_us[-1]))
    return power


def coarse_count(meter: Trace) -> tuple[float, float]:
    """A meter's step in kWh, and the minutes that it takes at peak power. Zeros if it is fine."""
    used_kwh = np.diff(meter.samples.values)
    if not (count_kwh := coarse_count_kwh(used_kwh[used_kwh >= 0])):
        return 0.0, 0.0
    power_kw = meter_power_kw(meter).values
    if not (running_kw := power_kw[power_kw > 0]).size:
        return 0.0, 0.0
    return count_kwh, 60 * count_kwh / float(np.quantile(running_kw, 1 - limits.RARE_SHARE))


def _stopped_once_overdue(power: Staircase, due_us: int) -> Staircase:
    """A meter that logs on change and has not counted again when it was due has stopped."""
    stop = -1 if np.isnan(power.values[-1]) else None
    return Staircase(np.append(power.times_us[:stop], due_us), np.append(power.values[:stop], 0.0))


def _without_glitches(counts: Samples) -> Samples:
    """Drop counts that leave the meter's course and come back, as when a gateway reports 0."""
    if (counts.values[1:] >= counts.values[:-1]).all():
        return counts
    changed = np.diff(counts.values, prepend=np.nan) != 0
    levels = counts.values[changed]
    before, level, after = levels[:-2], levels[1:-1], levels[2:]
    excursion = np.maximum(before - level, level - after)
    glitch = (before > 0) & (after >= before) & (excursion > after - before)
    return counts[~np.concatenate([[False], glitch, [False]])[np.cumsum(changed) - 1]]


AIR_DENSITY_KG_M3 = 1.2
AIR_KJ_PER_KG_K = 1.006
WATER_KJ_PER_L_K = 4.18

Values = Mapping[str, FloatArray]


def heat_signals(source: HeatSource, logged: Collection[str]) -> tuple[str, ...]:
    """The signals that heat needs. A constant flow stops with `on_off`, where that is logged."""
    constant_flow = source.constant_airflow_m3_s or source.constant_water_flow_l_s
    return (*source.signals, "on_off") if constant_flow and "on_off" in logged else source.signals


def heat_kw(source: HeatSource, traces: Mapping[str, Trace]) -> Staircase:
    """Heat (cooling negative), worked out whenever one of its signals is read and held from then.

    Averaging comes afterwards, because the mean of a product is not the product of the means.
    """
    if source.kind == "metered":
        return traces["hvac_kw"].held()
    stairs = {
        name: meter_power_kw(traces[name]) if name == "energy_kwh" else traces[name].held()
        for name in heat_signals(source, traces)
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
    flow_m3_s = _flow(source.constant_airflow_m3_s, values, "airflow_m3_s")
    kj_per_m3_k = (source.air_density_kg_m3 or AIR_DENSITY_KG_M3) * AIR_KJ_PER_KG_K
    return _carried(flow_m3_s * kj_per_m3_k, values["supply_air_temp_c"] - values["zone_temp_c"])


def _water(source: HeatSource, values: Values) -> FloatArray:
    flow_l_s = _flow(source.constant_water_flow_l_s, values, "water_flow_l_s")
    drop_k = values["supply_water_temp_c"] - values["return_water_temp_c"]
    return _carried(flow_l_s * (source.fluid_kj_per_l_k or WATER_KJ_PER_L_K), drop_k)


def _flow(constant: float | None, values: Values, signal: str) -> FloatArray | float:
    return constant * values.get("on_off", 1.0) if constant else values[signal]


def _carried(kw_per_k: FloatArray | float, difference_k: FloatArray) -> FloatArray:
    """No flow carries no heat, even while its temperatures are unknown."""
    return np.where(kw_per_k <= 0, 0.0, kw_per_k * difference_k)


def _valve(source: HeatSource, values: Values) -> FloatArray:
    return _rated(source, values, _opening(values["valve_percent"]))


def _two_valves(source: HeatSource, values: Values) -> FloatArray:
    heating, cooling = source.full_output
    heating_kw = _opening(values["valve_percent"]) * heating
    return heating_kw - _opening(values["cooling_valve_percent"]) * cooling


def _opening(percent: FloatArray) -> FloatArray:
    return np.clip(percent / 100, 0, 1)


def _on_off(source: HeatSource, values: Values) -> FloatArray:
    return _rated(source, values, values["on_off"])


def _rated(source: HeatSource, values: Values, share: FloatArray) -> FloatArray:
    heating, cooling = source.full_output
    return _signed(source, values, share * heating, share * cooling)


def _stage(source: HeatSource, values: Values) -> FloatArray:
    def output_kw(stage_kw: tuple[float, ...]) -> FloatArray:
        # A stage without a rating has an unknown output.
        stages = np.arange(len(stage_kw) + 1)
        return np.asarray(np.interp(values["stage"], stages, [0, *stage_kw], right=np.nan))

    heating, cooling = source.stage_outputs
    return _signed(source, values, output_kw(heating), output_kw(cooling))


def _drawn(source: HeatSource, values: Values) -> FloatArray:
    drawn_kw = np.maximum(values[source.signals[0]], 0)
    cop = source.cop or 1
    return _signed(source, values, drawn_kw * cop, drawn_kw * (source.cooling_cop or cop))


def _heating_cooling(_: HeatSource, values: Values) -> FloatArray:
    return np.subtract(values.get("heating_kw", 0.0), values.get("cooling_kw", 0.0))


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
