"""Screens the history that a forecast starts from, by the same tests as a training's."""

from dataclasses import replace

import numpy as np

from app.control.state import carried_forward_c
from app.findings import Finding
from app.identification import limits
from app.identification.remedies import duration_text, finding, iso, quantity
from app.identification.screening.flat_readings import (
    at_a_setpoint,
    flat_runs,
    stuck_weather,
    stuck_zone_sensor,
)
from app.identification.screening.signals import signal_words
from app.thermal.model import ThermalModel
from app.thermal.series import FloatArray, SetAside, ZoneSeries


def sensor_warnings(history: ZoneSeries) -> list[Finding]:
    """What can be told of the zone's sensor without a model."""
    recent = history.set_aside_since(history.end_s - 3600 * limits.BRIDGED_H)
    warnings = [_set_aside(each) for each in recent if each.signal == "zone_temp_c"]
    if _ends_flat(history, history.zone_temp_c) and stuck_zone_sensor(history)[-1]:
        run = flat_runs(history.zone_temp_c)[-1]
        warnings.append(_stuck("zone_sensor_stuck", "zone_temp_c", history, run))
    return warnings


def screen_history(model: ThermalModel, history: ZoneSeries) -> tuple[ZoneSeries, list[Finding]]:
    """A stuck zone temperature becomes a gap, through which the model carries the zone."""
    recent = history.set_aside_since(history.end_s - 3600 * limits.BRIDGED_H)
    warnings = [_set_aside(each) for each in recent]
    for signal in model.state_space.weather_signals:
        if _ends_flat(history, getattr(history, signal)) and stuck_weather(history, signal)[-1]:
            run = flat_runs(getattr(history, signal))[-1]
            warnings.append(_stuck("weather_sensor_stuck", signal, history, run))
    if _ends_flat(history, history.zone_temp_c):
        *earlier, run = flat_runs(history.zone_temp_c)
        if stuck_zone_sensor(history)[-1] or _should_have_moved(model, history, run, earlier):
            warnings.append(_stuck("zone_sensor_stuck", "zone_temp_c", history, run))
            zone_temp_c = history.zone_temp_c.copy()
            zone_temp_c[run.start + 1 :] = np.nan
            history = replace(history, zone_temp_c=zone_temp_c)
    return history, warnings


def _ends_flat(history: ZoneSeries, values: FloatArray | None) -> bool:
    steps = max(history.steps_in(limits.STUCK_H), 2)
    return values is not None and len(values) >= steps and bool(np.ptp(values[-steps:]) < 1e-9)


def _should_have_moved(
    model: ThermalModel, history: ZoneSeries, run: slice, earlier: list[slice]
) -> bool:
    """Where long flat runs are usual, the model has to tell. Tight control is left alone."""
    held_before = any(each.stop - each.start >= run.stop - run.start for each in earlier)
    if at_a_setpoint(history, run) or (held_before and history.resolution_k < limits.COARSE_K):
        return False
    expected_c = carried_forward_c(model, history, run.start)
    band_k = model.band.at(history.step_h * np.arange(1, len(expected_c) + 1))
    beyond_k = np.abs(expected_c - history.zone_temp_c[-1]) - history.resolution_k
    return bool((beyond_k > 2 * np.maximum(band_k, limits.STILL_K)).any())


def _set_aside(false: SetAside) -> Finding:
    value, time = float(false.values[-1]), iso(false.times_s[-1])
    message = (
        f"The {signal_words(false.signal)} jumped to {quantity(false.signal, value)} at {time}. "
        "That reading was set aside, and the forecast relies on the others."
    )
    return finding(
        "warning", "reading_set_aside", message, signal=false.signal, value=value, time=time
    )


def _stuck(code: str, signal: str, history: ZoneSeries, run: slice) -> Finding:
    value, hours = float(getattr(history, signal)[-1]), (run.stop - run.start - 1) * history.step_h
    message = (
        f"The {signal_words(signal)} has stayed at exactly {quantity(signal, value)} for "
        f"{duration_text(hours)}."
    )
    if signal == "zone_temp_c":
        message += " A model's forecast starts from its own estimate instead, with a wider band."
    evidence = {signal: value, "duration_h": hours, "since": iso(history.times_s[run.start])}
    return finding("warning", code, message, **evidence)
