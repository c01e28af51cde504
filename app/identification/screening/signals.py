"""Faults that show in one signal alone, without a model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.remedies import duration_text, finding, iso, left_out, periods, quantity
from app.identification.screening.false_readings import without_false_readings
from app.identification.screening.flat_readings import clipped, stuck_weather, stuck_zone_sensor
from app.thermal.series import BoolArray, SetAside, ZoneSeries

_WORDS = {
    "zone_temp_c": "zone temperature",
    "hvac_kw": "HVAC heat",
    "outdoor_temp_c": "outdoor temperature",
    "solar_w_m2": "irradiance",
}


@dataclass(frozen=True, eq=False)
class Screened:
    """`series` has gaps where faults were. `faulty` marks them, apart from plain silences."""

    series: ZoneSeries
    findings: list[Finding]
    faulty: BoolArray


def screen(series: ZoneSeries) -> Screened:
    series = _without_false_samples(series)
    findings = [_false_readings(each) for each in series.set_aside_since(series.start_s)]
    series, about_sun = _without_useless_sun(series)
    findings += about_sun + _gaps(series) + _coarse_sensor(series.resolution_k)
    faulty = np.zeros(len(series), dtype=np.bool_)
    for signal, stuck in (
        ("zone_temp_c", stuck_zone_sensor(series)),
        ("outdoor_temp_c", stuck_weather(series, "outdoor_temp_c")),
        ("solar_w_m2", stuck_weather(series, "solar_w_m2")),
    ):
        if stuck.any():
            code = "zone_sensor_stuck" if signal == "zone_temp_c" else "weather_sensor_stuck"
            value = float(getattr(series, signal)[stuck][-1])
            what = f"The {_WORDS[signal]} stayed at exactly {quantity(signal, value)}."
            findings.append(left_out("warning", code, what, series, stuck, **{signal: value}))
            faulty |= stuck
    kept, about_clipping = _without_clipped(series.without(faulty))
    if has_enough_data(series) and not has_enough_data(kept):
        findings += _never_moves(series)
    return Screened(kept, findings + about_clipping, faulty)


def has_enough_data(series: ZoneSeries) -> bool:
    """The heat of the newest sample lies in the future, so a log of seven days is a step short."""
    return series.usable_days + 1.5 * series.step_h / 24 >= limits.NEEDED_DAYS


def too_little_data(series: ZoneSeries) -> Finding:
    days = np.floor(10 * series.usable_days) / 10
    return finding(
        "refusal",
        "too_little_data",
        f"There are {days:g} usable days, and training needs {limits.NEEDED_DAYS}.",
        usable_days=days,
        needed_days=limits.NEEDED_DAYS,
    )


def signal_words(signal: str) -> str:
    return _WORDS.get(signal, f"signal {signal}")


def _without_false_samples(series: ZoneSeries) -> ZoneSeries:
    """Derived heat, and a series that was not made from readings, have not been screened yet."""
    screened = {each.signal for each in series.set_aside}
    for signal in _WORDS:
        if (values := getattr(series, signal)) is not None and signal not in screened:
            values, false = without_false_readings(signal, series.times_s, values)
            if false:
                changes: dict[str, Any] = {signal: values, "set_aside": (*series.set_aside, false)}
                series = replace(series, **changes)
    return series


def _false_readings(false: SetAside) -> Finding:
    values, counts = np.unique(false.values, return_counts=True)
    words, count = signal_words(false.signal), len(false.values)
    if counts.max() < limits.PLACEHOLDER_READINGS:
        message = f"Spikes in the {words} were set aside: {count}."
        return finding("info", "spikes_removed", message, signal=false.signal, count=count)
    value = float(values[counts.argmax()])
    return finding(
        "warning",
        "placeholder_readings",
        f"The {words} jumped to exactly {quantity(false.signal, value)} in {counts.max():,} "
        "readings. They were set aside.",
        signal=false.signal,
        value=value,
        count=count,
        first=iso(false.times_s[0]),
        last=iso(false.times_s[-1]),
    )


def _without_useless_sun(series: ZoneSeries) -> tuple[ZoneSeries, list[Finding]]:
    """A model without sun is better than none, or than one of the few days that have it."""
    sunless = replace(series, solar_w_m2=None)
    if series.solar_w_m2 is None or not has_enough_data(sunless):
        return series, []
    peak = float(np.nanmax(series.solar_w_m2, initial=0))
    if 0 < peak < limits.LEAST_PEAK_SUN_W_M2:
        # A model that learnt from it would be a thousand times off under a forecast in W/m².
        message = (
            f"The irradiance never exceeds {peak:.2g} W/m², so it is probably in kW/m². "
            "The model has no sun."
        )
        evidence = {"peak_w_m2": peak, "likely_unit": "kW/m²"}
        return sunless, [finding("warning", "solar_unit_suspect", message, **evidence)]
    sunny = series.without(stuck_weather(series, "solar_w_m2"))
    if (
        has_enough_data(sunny)
        and 2 * sunny.usable_days >= sunless.usable_days
        and sunny.usable[sunless.usable][-series.steps_in(48) :].any()
    ):
        return series, []
    days = sunless.usable_days - sunny.usable_days
    message = f"The irradiance is missing or stuck on {days:.1f} days, so the model has no sun."
    return sunless, [finding("warning", "solar_ignored", message, without_sun_days=days)]


def _without_clipped(series: ZoneSeries) -> tuple[ZoneSeries, list[Finding]]:
    """Clipped weather stays in: it harms the response to heat less than daily gaps do."""
    findings = []
    for signal in ("outdoor_temp_c", "solar_w_m2", "zone_temp_c"):
        if not (where := clipped(series, signal)).any():
            continue
        values, hours = getattr(series, signal), float(where.sum() * series.step_h)
        ends = np.unique(values[where]).tolist()
        message = (
            f"The {_WORDS[signal]} stops at {' and '.join(quantity(signal, end) for end in ends)}, "
            f"for {duration_text(hours)} in all, like a sensor at the end of its range. "
        )
        evidence = {"signal": signal, "clipped_at": ends, "duration_h": hours}
        if signal == "zone_temp_c":
            message += "Those hours are left out."
            evidence["periods"] = periods(series, where)
            series = replace(series, zone_temp_c=np.where(where, np.nan, values))
        else:
            message += "Forecasts for weather beyond it are less sure."
        findings.append(finding("warning", "sensor_clipped", message, **evidence))
    return series, findings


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
    if resolution_k < limits.COARSE_K:
        return []
    message = f"The zone temperature moves in steps of {resolution_k:.2f} K, which blurs the model."
    return [finding("warning", "coarse_sensor", message, resolution_k=resolution_k)]


def _never_moves(series: ZoneSeries) -> list[Finding]:
    if (spread_k := float(np.ptp(series.zone_temp_c[series.usable]))) > 2 * limits.STILL_K:
        return []
    message = "The zone temperature never moves: either control is tight, or the sensor is stuck."
    return [finding("refusal", "too_little_excitation", message, temperature_spread_k=spread_k)]
