"""Every finding of a run, with what to do about it."""

from datetime import UTC, datetime
from typing import Any

from app.findings import Finding, Severity
from app.thermal.series import BoolArray, ZoneSeries, true_runs

_MOST_PERIODS = 50
_UNITS = {"_kw": "kW", "_w_m2": "W/m²", "_m3_s": "m³/s", "_l_s": "L/s"}
_CHECK_HEAT_POINT = "Check that the heat point belongs to this zone"
_EXPERIMENT = (
    "Vary the setpoint for a week. The dashboard proposes such experiments, within your comfort "
    "limits, on the run's page."
)

REMEDIES: dict[str, str | None] = {
    "too_little_data": "Send more readings, or fill the gaps from the BMS's own history.",
    "gaps_left_out": None,
    "window_widened": None,
    "solar_ignored": "Repair the irradiance signal. Until then, sunny days are forecast less well.",
    "spikes_removed": "If they keep coming, check the sensor and its wiring.",
    "placeholder_readings": "Find why the BMS logs this value, which usually means a lost link. "
    "Have it send nothing instead.",
    "reading_set_aside": "If it keeps coming, check the sensor and its link to the BMS.",
    "sensor_clipped": "Widen the range of the sensor, or of its point in the BMS.",
    "solar_unit_suspect": "Send the irradiance again in W/m². For a file, give `solar_unit=kW/m2`.",
    "coarse_sensor": "Log the zone temperature to 0.1 K if the BMS allows it.",
    "zone_sensor_stuck": "Check the zone sensor and its link to the BMS.",
    "weather_sensor_stuck": "Check the weather station and its link to the BMS.",
    "temperature_never_changes": "Check the zone sensor, and that the point is not the setpoint.",
    "heat_never_changes": "Check the heat meter and the plant. If the plant is off for the season, "
    "there is nothing to learn until it runs again.",
    "heat_logged_as_zero": "Check the heat meter, or the signals that heat is derived from.",
    "heat_not_delivered": "Check the valve, pump, fan and heat source, and look for open windows.",
    "heat_sign_flipped": "Log heating as positive and cooling as negative, then send the "
    "readings again.",
    "heat_mismatch": f"{_CHECK_HEAT_POINT}, and that its clock, time zone and unit are right.",
    "heat_diverted": "If the meter also serves a hot water tank or another zone, log the zone's "
    "own heat, such as with zero while the diverter valve is open. Forecasts just after an episode "
    "are less sure until then.",
    "looks_like_interval_means": "Set the zone's `interval_means`. If only the heat is a mean, "
    'stamped at its end: {"hvac_kw": "end"}. If every column is a mean, name each with the "start" '
    'or "end" that its stamp marks, such as {"zone_temp_c": "start", "hvac_kw": "start"}.',
    "response_drifts": "Check the supply temperature, the flow and the heat meter. The new "
    "response is followed once it has lasted seven days.",
    "heat_noisy": "Log the mean of the heat over each interval, or the count of an energy meter.",
    "coarse_meter": "Log the meter with more digits, or log its power instead.",
    "too_little_excitation": _EXPERIMENT,
    "response_uncertain": _EXPERIMENT,
    "response_too_vague": _EXPERIMENT,
    "contradicted_by_nudges": f"{_CHECK_HEAT_POINT} and shows all of its heat, and that `nudge_k` "
    "is the offset that the thermostat got, at the time it got it.",
    "response_unsettled": "Wait for a few more days of readings. If something unusual happened in "
    "the newest days, exclude them.",
    "method_misses_response": "Use the method `auto`.",
    "forecast_too_poor": "Look for what the signals miss in the newest days, such as open windows "
    "or another source of heat, and exclude those periods.",
    "outdoor_gain_not_learnt": "Check that the outdoor temperature is this site's. For a room "
    "without an outside wall, this is to be expected.",
    "guarantees_broken": "Try the other method, and report this as a fault.",
    "solver_failed": "Try the other method. Look for readings in a wrong unit.",
    "constraints_infeasible": "Try the other method, or a shorter step.",
    "not_finite": "Look for readings in a wrong unit, and delete them.",
    "newest_data_faulty": "Mend the fault that the other findings name. If the zone has really "
    "changed, it is followed once there are seven days of its new behaviour.",
    "compared_with_active": None,
    "active_model_better": None,
    "response_jump_unproven": f"{_CHECK_HEAT_POINT}. If the zone has really changed, later runs "
    "will follow it; excluding the days before the change speeds that up.",
    "response_changed": "If nothing was done to the zone or its plant, check the heat meter.",
    "zone_changed": "If nothing was done to the zone or its plant, check the heat meter.",
}


def finding(
    severity: Severity, code: str, message: str, *, remedy: Any = None, **evidence: Any
) -> Finding:
    """`remedy` replaces the code's usual one. Figures in `evidence` are rounded to four digits."""
    rounded = {
        name: float(f"{value:.4g}") if isinstance(value, float) else value
        for name, value in evidence.items()
    }
    remedy = remedy or REMEDIES[code]
    return Finding(code=code, severity=severity, message=message, remedy=remedy, evidence=rounded)


def left_out(
    severity: Severity, code: str, what: str, series: ZoneSeries, where: BoolArray, **evidence: Any
) -> Finding:
    """A finding for samples that are not used."""
    hours = float(where.sum() * series.step_h)
    message = f"{what} Left out: {duration_text(hours)}."
    listed = periods(series, where)
    return finding(severity, code, message, duration_h=hours, **evidence, periods=listed)


def periods(series: ZoneSeries, where: BoolArray) -> list[dict[str, str]]:
    """The longest periods over which `where` holds, oldest first."""
    runs = sorted(true_runs(where), key=lambda run: run[0] - run[1])[:_MOST_PERIODS]
    return [
        {
            "start": iso(series.start_s + first * series.step_s),
            "end": iso(series.start_s + stop * series.step_s),
        }
        for first, stop in sorted(runs)
    ]


def duration_text(hours: float) -> str:
    """A length of time, in a unit that keeps the number small."""
    if hours < 1.5:
        return f"{hours * 60:.0f} min"
    if hours < 48:
        return f"{round(hours, 1):g} h"
    days = hours / 24
    return f"{days:.3g} days" if days < 730 else f"{days / 365.25:.1f} years"


def quantity(signal: str, value: float) -> str:
    """A signal's value with its unit. Many systems log °F, so a temperature has both."""
    if signal.endswith("_c"):
        return f"{value:.4g} °C ({value * 1.8 + 32:.4g} °F)"
    unit = next((unit for ending, unit in _UNITS.items() if signal.endswith(ending)), "")
    return f"{value:g} {unit}".strip()


def refused(findings: list[Finding]) -> bool:
    return any(each.severity == "refusal" for each in findings)


def iso(time_s: float) -> str:
    return datetime.fromtimestamp(round(time_s), UTC).isoformat().replace("+00:00", "Z")
