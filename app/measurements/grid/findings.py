"""What the raw readings say about a zone's settings, which its series can no longer show."""

from collections.abc import Collection

import numpy as np

from app.findings import Finding
from app.identification import limits
from app.identification.remedies import duration_text, finding
from app.measurements.grid.derived_heat import coarse_count
from app.measurements.grid.traces import Trace
from app.measurements.readings import Readings
from app.zones.heat_source import METERED, SIGNALS_OF_KIND, HeatSource

_FEWEST_SILENCES = 3


def reading_findings(
    readings: Readings, *, heat: HeatSource = METERED, logged_on_change: Collection[str] = ()
) -> list[Finding]:
    """Warnings about how signals are logged. Include the site's weather."""
    needed = dict.fromkeys(["zone_temp_c", *heat.signals, "outdoor_temp_c"])
    findings = [_missing(name, readings, heat) for name in needed if name not in readings]
    until_us = (readings.span_us or (0, 0))[1]
    for name in (*needed, "solar_w_m2", "setpoint_c"):
        if name in readings and name not in logged_on_change:
            findings += _on_change(name, Trace.of(readings[name], until_us, on_change=False))
    if "energy_kwh" in heat.signals and "energy_kwh" in readings:
        on_change = "energy_kwh" in logged_on_change
        findings += _coarse_meter(Trace.of(readings["energy_kwh"], until_us, on_change=on_change))
    return findings


def _coarse_meter(meter: Trace) -> list[Finding]:
    count_kwh, minutes = coarse_count(meter)
    if minutes < limits.COARSE_COUNT_MINUTES:
        return []
    message = (
        f"The meter counts in steps of {count_kwh:.3g} kWh, which take "
        f"{duration_text(minutes / 60)} at full power. If the plant cycles faster than "
        "that, the model's response to heat is too low."
    )
    return [finding("warning", "coarse_meter", message, count_kwh=count_kwh, count_minutes=minutes)]


def _missing(name: str, readings: Readings, heat: HeatSource) -> Finding:
    possible = [
        kind for kind, names in SIGNALS_OF_KIND.items() if all(each in readings for each in names)
    ]
    remedy = f"Send {name}."
    if name == "outdoor_temp_c":
        remedy = f"Send {name} to the zone or to its site, or give the site a `weather_source`."
    elif name in heat.signals and (others := [kind for kind in possible if kind != heat.kind]):
        kinds = " or ".join(f"'{kind}'" for kind in others)
        remedy = f"Send {name}, or set the zone's heat to the kind {kinds}, whose signals it logs."
    return Finding(
        code="signal_missing",
        severity="warning",
        message=f"There is no reading of {name} in this window.",
        remedy=remedy,
        evidence={"signal": name, "heat_kind": heat.kind, "logged": sorted(readings)},
    )


def _on_change(name: str, trace: Trace) -> list[Finding]:
    """A log by the clock keeps its interval and repeats values. One on change does neither."""
    silences = len(trace.before_gaps())
    if silences < _FEWEST_SILENCES or trace.by_the_clock:
        return []
    if np.mean(np.diff(trace.samples.values) == 0) > 0.05:
        return []
    return [
        Finding(
            code="looks_logged_on_change",
            severity="warning",
            message=f"{name} seems to be logged only when it changes, "
            f"and its {silences} long silences count as gaps.",
            remedy=f"If that is how it is logged, add {name} to `logged_on_change`.",
            evidence={"signal": name, "silences": silences, "readings": len(trace.samples)},
        )
    ]
