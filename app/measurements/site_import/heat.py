"""Which of a zone's points to use, and the kind of heat that they add up to."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from app.measurements.files.options import Spelling
from app.measurements.readings import HOUR_US, Readings, Samples, merged_times
from app.measurements.site_import.grouping import Candidate, Group
from app.measurements.site_import.roles import FAN, Role
from app.measurements.site_import.sampling import PointReader, Reading
from app.measurements.units import units_of
from app.zones.heat_source import SETTINGS_OF_KIND, SIGNALS_OF_KIND, HeatKind, HeatSource
from app.zones.signals import SIGNALS

# Measured heat first, then heat that follows from physics, then what needs a rating.
_KINDS_BY_MERIT: tuple[HeatKind, ...] = (
    "metered", "heating_cooling", "energy_meter", "air", "water", "electric", "two_valves",
    "valve", "stage", "on_off",
)  # fmt: skip
_SUPPLY_OF_FLOW = {"airflow_m3_s": "supply_air_temp_c", "water_flow_l_s": "supply_water_temp_c"}
# A box's own sensor must cover this share of the zone's log to be preferred to the air handler's.
_LEAST_COVER = 0.8
# Above this opening for this share of the time, a coil adds heat that matters.
_OPEN_PERCENT, _OPEN_SHARE = 5, 0.02


def best_of(candidates: Iterable[Candidate], reader: PointReader) -> Reading | None:
    """Of points with one role, a live one, then the best named, then the one with most values."""
    read = [(each, _read(each, reader)) for each in candidates]
    usable = [(each, reading) for each, reading in read if reading.usable]

    def merit(pair: tuple[Candidate, Reading]) -> tuple[bool, bool, int, int]:
        each, reading = pair
        live = reading.varies or "setpoint" in reading.signal
        return live, reading.refusal is None, each.role.rank, len(reading.samples)

    if not usable:
        return None
    chosen, reading = max(usable, key=merit)
    rivals = [
        each for each, other in usable if merit((each, other))[:3] == merit((chosen, reading))[:3]
    ]
    if len(rivals) > 1 and not any("could be" in guess for guess in reading.guesses):
        reading.guesses.append(f"{len(rivals)} points could be {reading.signal}.")
    return reading


def _read(candidate: Candidate, reader: PointReader) -> Reading:
    role = candidate.role
    reading = reader.read(candidate.point, role.signal or "", Spelling(unit=role.unit), role.mode)
    if role.doubt and role.doubt not in reading.guesses:
        reading.guesses.insert(0, role.doubt)
    return reading


def choose_points(
    zone: Group, supplies: list[Candidate], reader: PointReader, heat: HeatSource | None
) -> list[Reading]:
    """A point for each signal, and all those that tell a stage's running.

    `supplies` are the temperatures of the air handler or plant that feeds the zone. `heat` is the
    zone's, if it has one already.
    """
    _suit_roles_to_each_other(zone, heat)
    chosen = []
    for signal in dict.fromkeys(filter(None, (each.role.signal for each in zone.members))):
        if signal == "on_off":
            chosen += _running(zone.having(signal), reader)
        elif reading := best_of(zone.having(signal), reader):
            chosen.append(reading)
    by_signal = {reading.signal: reading for reading in chosen}
    for flow, supply in _SUPPLY_OF_FLOW.items():
        if flow not in by_signal:
            continue
        own = by_signal.get(supply)
        shared = best_of([each for each in supplies if each.role.signal == supply], reader)
        if shared and shared.works and not (own and _serves(own, by_signal[flow])):
            chosen = [reading for reading in chosen if reading is not own] + [shared]
    if (energy := by_signal.get("hvac_kw")) and _is_count(energy) and heat is None:
        meter = reader.read(energy.point, "energy_kwh", energy.spelling)
        chosen = [meter if reading is energy else reading for reading in chosen]
    return chosen


def _is_count(reading: Reading) -> bool:
    spelling = reading.spelling
    return spelling.unit in units_of("energy") and not spelling.energy_per_interval


def _serves(sensor: Reading, flow: Reading) -> bool:
    if sensor.refusal or flow.refusal or not sensor.works:
        return sensor.works
    hours, own_hours = (
        np.unique(each.samples.times_us // (6 * HOUR_US)) for each in (flow, sensor)
    )
    return bool(np.isin(hours, own_hours).mean() >= _LEAST_COVER)


def _suit_roles_to_each_other(zone: Group, heat: HeatSource | None) -> None:
    def recast(old: str, new: str, **changes: Any) -> None:
        for member in zone.having(old):
            member.role = replace(member.role, signal=new, **changes)

    def said_to_be(medium: str, signal: str) -> bool:
        return any(medium in member.name.tags for member in zone.having(signal))

    needed = heat.signals if heat else ()
    is_water = zone.having("water_flow_l_s") or said_to_be("water", "supply_water_temp_c")
    is_water = is_water or (zone.having("return_water_temp_c") and not zone.name.equipment)
    if (
        is_water
        and not said_to_be("air", "supply_air_temp_c")
        and not said_to_be("air", "airflow_m3_s")
    ):
        units = {member.point.values.unit for member in zone.having("airflow_m3_s")}
        if "cfm" not in units and zone.having("return_water_temp_c"):
            if not zone.having("supply_water_temp_c"):
                recast("supply_air_temp_c", "supply_water_temp_c")
            if not zone.having("water_flow_l_s"):
                recast("airflow_m3_s", "water_flow_l_s")
    for member in zone.having("return_water_temp_c"):
        if member.role.doubt and not zone.having("supply_water_temp_c"):
            member.role = Role(None, "It seems to be return air, which a model does not use.")
    if not zone.having("cooling_kw", "hvac_kw") and "heating_kw" not in needed:
        recast("heating_kw", "hvac_kw")
    if "energy_kwh" in needed and not zone.having("energy_kwh"):
        recast("hvac_kw" if zone.having("hvac_kw") else "electric_kw", "energy_kwh")
    if not zone.having("valve_percent") and "cooling_valve_percent" not in needed:
        recast("cooling_valve_percent", "valve_percent", mode="cooling")
    # With a constant flow, which a user can give later, the fan says when air is supplied.
    if zone.having("supply_air_temp_c") and not zone.has_heat:
        for member in zone.members:
            member.role = Role("on_off", rank=FAN.rank) if member.role is FAN else member.role


def _running(candidates: list[Candidate], reader: PointReader) -> list[Reading]:
    """The best point for each stage: a command and its status tell the same thing twice."""
    stages: dict[object, list[Candidate]] = {}
    directed = [each for each in candidates if each.role.mode]
    for each in directed or candidates:
        numbers = tuple(token.word for token in each.name.tokens if "numbered" in token.tags)
        stages.setdefault((each.role.mode, "aux" in each.name.tags, numbers or ("1",)), []).append(
            each
        )
    return list(filter(None, (best_of(same, reader) for same in stages.values())))


def combined(chosen: Collection[Reading]) -> Readings:
    """The zone's readings. The running of several stages adds up to one stage and one mode."""
    readings = Readings()
    for each in chosen:
        if len(each.samples):
            earlier = readings.get(each.signal)
            readings[each.signal] = earlier.updated(each.samples) if earlier else each.samples
    runs = [each for each in chosen if each.signal == "on_off" and len(each.samples)]
    if len(runs) == 1 and runs[0].modes:
        readings["hvac_mode"] = runs[0].modes
    elif len(runs) > 1:
        times_us = merged_times([each.samples.times_us for each in runs])
        stages = np.zeros(len(times_us))
        for each in runs:
            held = np.append(0.0, each.samples.values)[
                each.samples.times_us.searchsorted(times_us, side="right")
            ]
            stages += -held if each.mode == "cooling" else held
        readings["stage"] = Samples(times_us, np.abs(stages))
        readings["on_off"] = Samples(times_us, np.minimum(np.abs(stages), 1))
        readings["hvac_mode"] = Samples(times_us, np.sign(stages))
    return readings


def heat_of(chosen: Collection[Reading]) -> HeatSource | None:
    """The best kind whose signals are all there, and of those one whose signals move."""
    by_signal = {reading.signal: reading for reading in chosen}
    moving = {reading.signal for reading in chosen if reading.varies}
    kinds = [
        k for k in _KINDS_BY_MERIT if by_signal.keys() >= set(SIGNALS_OF_KIND[k]) - {"zone_temp_c"}
    ]
    if "cooling_kw" in by_signal and not {"metered", "heating_cooling"} & set(kinds):
        return HeatSource(kind="heating_cooling", mode="cooling")
    live = [kind for kind in kinds if moving & set(SIGNALS_OF_KIND[kind]) - {"zone_temp_c"}]
    if not (kind := next(iter(live or kinds), None)):
        return None
    if "mode" not in _optional(kind) or kind == "heating_cooling":
        return HeatSource(kind=kind)
    driver = by_signal[SIGNALS_OF_KIND[kind][0]]
    runs = [each for each in chosen if each.signal == "on_off"] if kind == "on_off" else [driver]
    modes = {each.mode for each in runs}
    logged = len(modes) > 1 or driver.modes or (modes == {None} and "hvac_mode" in by_signal)
    mode = "logged" if logged else driver.mode or "heating"
    settings: dict[str, Any] = {} if mode == "heating" and kind != "electric" else {"mode": mode}
    stage_count = max(sum(r.varies and r.mode == each for r in runs) for each in modes)
    if kind == "stage" and len(driver.samples):
        stage_count = int(np.ceil(driver.samples.values.max()))
    if kind == "stage" or stage_count > 1:
        return HeatSource(kind="stage", stage_count=min(max(stage_count, 1), 20), **settings)
    return HeatSource(kind=kind, **settings)


def _optional(kind: HeatKind) -> set[str]:
    needed, optional = SETTINGS_OF_KIND[kind]
    return needed | optional


def notes_on(
    heat: HeatSource | None, chosen: Collection[Reading], shared: Reading | None
) -> list[str]:
    """`shared` is the air handler's supply temperature, if the zone uses that."""
    by_signal = {reading.signal: reading for reading in chosen}
    if heat is None:
        hint = "Map a point for it, or set the zone's heat."
        if "airflow_m3_s" in by_signal:
            hint = "It has an airflow, so map a supply_air_temp_c to it."
        elif "supply_air_temp_c" in by_signal:
            hint = "If its airflow is constant, set its heat to air, with constant_airflow_m3_s."
        return [f"No point tells this zone's heat, so it cannot be trained yet. {hint}"]
    notes = []
    if shared and heat.kind == "air":
        notes.append(
            f"It has no working supply air sensor of its own, so '{shared.point.name}' serves it."
        )
        valve = by_signal.get("valve_percent")
        opening = valve.samples.values if valve else ()
        if valve and len(opening) and np.mean(valve.samples.values > _OPEN_PERCENT) > _OPEN_SHARE:
            notes.append(
                f"'{valve.point.name}' opens, and that coil's heat is not in the air handler's "
                "temperature. Mend the box's sensor, or exclude the periods of heating."
            )
    if not heat.in_kw:
        notes.append(
            f"Its heat is not in kW: the model counts it per {heat.unit}, and plans cannot price "
            f"it. Give {heat.missing_rating} in the zone's heat."
        )
        if heat.kind in ("two_valves", "stage") or heat.mode == "logged":
            notes.append(
                "Until then, its stages, its heating and its cooling count as equally strong."
            )
    return notes


def logged_on_change(readings: Readings) -> list[str]:
    """Signals with long silences that keep no interval. A sampled one also repeats no value."""
    found = []
    for name, samples in readings.items():
        intervals_us = np.diff(samples.times_us)
        if len(intervals_us) < 2 or np.count_nonzero(intervals_us > HOUR_US) < 2:
            continue
        usual_us = np.median(intervals_us)
        regular = np.mean(np.abs(intervals_us - usual_us) < usual_us / 10) > 0.5
        switched = SIGNALS[name].quantity == "state" or "setpoint" in name
        if not regular and (switched or np.mean(np.diff(samples.values) == 0) < 0.2):
            found.append(name)
    return found
