"""Faults that show in one signal alone: gaps, spikes, stuck and coarse sensors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from app.findings import Finding
from app.identification.remedies import finding, left_out
from app.thermal.series import BoolArray, FloatArray, ZoneSeries, true_runs

NEEDED_DAYS = 7

_WORDS = {
    "zone_temp_c": "zone temperature",
    "hvac_kw": "HVAC heat",
    "outdoor_temp_c": "outdoor temperature",
    "solar_w_m2": "irradiance",
}
_LEAST_SPIKE_K = {"zone_temp_c": 2.0, "outdoor_temp_c": 10.0}
_SPIKE_IN_LARGE_CHANGES = 4
_HEAT_SPIKE_IN_PEAKS = 5
_SHORTEST_STUCK_H = 6
_STUCK_IN_USUAL_RESTS = 4
_LONG_WEEKEND_H = 90
_WEATHER_STUCK_H = 30
_AT_SETPOINT_K = 0.3
_HELD_WITHIN_K = 0.6
_COARSE_K = 0.24
_LEAST_SHARE_WITH_SUN = 0.5


@dataclass(frozen=True, eq=False)
class Screened:
    """`series` has gaps where faults were. `faulty` marks them, apart from plain silences."""

    series: ZoneSeries
    findings: list[Finding]
    faulty: BoolArray


def screen(series: ZoneSeries) -> Screened:
    series, findings = _without_spikes(series)
    series, about_sun = _without_useless_sun(series)
    findings += about_sun + _gaps(series) + _coarse_sensor(series.resolution_k)
    faulty = np.zeros(len(series), dtype=np.bool_)
    for signal, code, stuck in (
        ("zone_temp_c", "zone_sensor_stuck", _stuck_zone_sensor(series)),
        ("outdoor_temp_c", "weather_sensor_stuck", _stuck_weather(series, series.outdoor_temp_c)),
        ("solar_w_m2", "weather_sensor_stuck", _stuck_weather(series, series.solar_w_m2)),
    ):
        if stuck.any():
            value = float(getattr(series, signal)[stuck][-1])
            unit = "W/m²" if signal == "solar_w_m2" else "°C"
            what = f"The {_WORDS[signal]} stayed at exactly {value:.4g} {unit}."
            findings.append(left_out("warning", code, what, series, stuck, **{signal: value}))
            faulty |= stuck
    kept = series.without(faulty)
    if has_enough_data(series) and not has_enough_data(kept):
        findings += _never_moves(series.zone_temp_c[series.usable])
    return Screened(kept, findings, faulty)


def has_enough_data(series: ZoneSeries) -> bool:
    """The heat of the newest sample lies in the future, so a log of seven days is a step short."""
    return series.usable_days + 1.5 * series.step_h / 24 >= NEEDED_DAYS


def too_little_data(series: ZoneSeries) -> Finding:
    days = np.floor(10 * series.usable_days) / 10
    return finding(
        "refusal",
        "too_little_data",
        f"There are {days:g} usable days, and training needs {NEEDED_DAYS}.",
        usable_days=days,
        needed_days=NEEDED_DAYS,
    )


def _without_spikes(series: ZoneSeries) -> tuple[ZoneSeries, list[Finding]]:
    """A spike of a sample or two is bridged like any short silence."""
    findings = []
    for signal in ("zone_temp_c", "outdoor_temp_c", "hvac_kw"):
        values = getattr(series, signal).copy()
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < 5:
            continue
        usual = median_filter(values[known], 5, mode="mirror")
        if signal == "hvac_kw":
            # A unit may well run for one step only, so heat is held against its usual peaks.
            running = np.abs(values[known][values[known] != 0])
            limit = _HEAT_SPIKE_IN_PEAKS * np.quantile(running, 0.98) if running.size else 0
        else:
            large_change = np.quantile(np.abs(np.diff(usual)), 0.99)
            limit = max(_LEAST_SPIKE_K[signal], _SPIKE_IN_LARGE_CHANGES * large_change)
        spiked = np.abs(values[known] - usual) > limit
        if count := int(spiked.sum()):
            values[known[spiked]] = usual[spiked]
            series = replace(series, **{signal: values})
            message = f"Spikes in the {_WORDS[signal]} were bridged: {count}."
            findings.append(finding("info", "spikes_removed", message, signal=signal, count=count))
    return series, findings


def _without_useless_sun(series: ZoneSeries) -> tuple[ZoneSeries, list[Finding]]:
    """A model without sun is better than none, or than one of the few days that have it."""
    if series.solar_w_m2 is None:
        return series, []
    sunless = replace(series, solar_w_m2=None)
    sunny = series.without(_stuck_weather(series, series.solar_w_m2))
    if not has_enough_data(sunless) or (
        has_enough_data(sunny)
        and sunny.usable_days >= _LEAST_SHARE_WITH_SUN * sunless.usable_days
        and sunny.usable[sunless.usable][-series.steps_in(48) :].any()
    ):
        return series, []
    days = sunless.usable_days - sunny.usable_days
    message = f"The irradiance is missing or stuck on {days:.1f} days, so the model has no sun."
    return sunless, [finding("warning", "solar_ignored", message, without_sun_days=days)]


def _gaps(series: ZoneSeries) -> list[Finding]:
    """One finding for the times when the zone's log was silent, and one for each other signal."""
    findings = []
    unreported = np.arange(len(series)) < len(series) - 1
    for signal, words in _WORDS.items():
        values = getattr(series, signal)
        if values is not None and (gap := np.isnan(values) & unreported).any():
            what = f"The {words} is missing or excluded."
            findings.append(left_out("info", "gaps_left_out", what, series, gap, signal=signal))
            unreported &= ~gap
    return findings


def _coarse_sensor(resolution_k: float) -> list[Finding]:
    if resolution_k < _COARSE_K:
        return []
    message = f"The zone temperature moves in steps of {resolution_k:.2f} K, which blurs the model."
    return [finding("warning", "coarse_sensor", message, resolution_k=resolution_k)]


def _never_moves(zone_temp_c: FloatArray) -> list[Finding]:
    if (spread_k := float(np.ptp(zone_temp_c))) > _HELD_WITHIN_K:
        return []
    message = "The zone temperature never moves: either control is tight, or the sensor is stuck."
    return [finding("refusal", "too_little_excitation", message, temperature_spread_k=spread_k)]


def _rests(values: FloatArray) -> list[slice]:
    """The runs over which a signal does not move at all."""
    return [slice(first, stop + 1) for first, stop in true_runs(np.abs(np.diff(values)) < 1e-9)]


def _stuck_weather(series: ZoneSeries, values: FloatArray | None) -> BoolArray:
    stuck = np.zeros(len(series), dtype=np.bool_)
    for rest in _rests(values) if values is not None else []:
        stuck[rest] = (rest.stop - rest.start) * series.step_h >= _WEATHER_STUCK_H
    return stuck


def _stuck_zone_sensor(series: ZoneSeries) -> BoolArray:
    """Good control and coarse sensors also rest for hours, but they do so every few days."""
    rests = _rests(series.zone_temp_c)
    hours = np.array([rest.stop - rest.start for rest in rests]) * series.step_h
    values_c = series.zone_temp_c[[rest.start for rest in rests]]
    rank = max(3, round(series.usable_days / 3))
    usual_h = np.sort(hours)[-rank] if len(rests) >= rank else 0
    stuck = np.zeros(len(series), dtype=np.bool_)
    for index in np.flatnonzero(hours >= max(_SHORTEST_STUCK_H, _STUCK_IN_USUAL_RESTS * usual_h)):
        rest, value_c = rests[index], values_c[index]
        returns = ((np.abs(values_c - value_c) < 1e-6) & (hours >= _SHORTEST_STUCK_H)).sum() > 1
        held = returns and hours[index] <= _LONG_WEEKEND_H
        if series.setpoint_c is not None:
            held |= (np.abs(series.setpoint_c[rest] - value_c) <= _AT_SETPOINT_K).all()
        stuck[rest] = not held
    return stuck
