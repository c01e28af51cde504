"""Learns a meter model from a site's logs, and judges it on days that the fit has not seen."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import BaseModel, Field
from scipy.optimize import nnls

from app.findings import Finding, Severity
from app.planning.meter import KNEE_SHARES, MODES, Meter, MeterModel, weather_factors, weather_terms
from app.planning.profile import Calendar
from app.planning.usage import ZoneUsage, logged_output_kw
from app.thermal.series import BoolArray, FloatArray, ZoneSeries

# Each weekday must be seen before the held-out days begin, or the profile cannot be judged.
_LEAST_DAYS = 10.0
_HELD_OUT_SHARE = 0.25
# A zone with less of the window stays in the rest of the load.
_LEAST_COVERAGE = 0.5
# A step is used while zones with this share of the capacity have a gap, at their usual output.
_MOST_MISSING_SHARE = 0.1
# With the zones' heat, the held-out error must be below this share of that without it.
_MOST_ERROR_RATIO = 0.95
# A mode with less of the two modes' output ran too little to be priced.
_LEAST_MODE_SHARE = 0.02
# kW bought for a kW of output. Heating: a COP of 8 to an efficiency of 25%. Cooling is nearly free
# with an economiser.
_PLAUSIBLE_RATES = {"heating": (0.125, 4.0), "cooling": (0.02, 2.0)}
# The active version stays where the new one's error is this many times its own.
_CLEARLY_WORSE = 1.25
# A reading this many times the range of the others away from them is a logger's fault.
_SPIKE_RANGES = 2.0
# A morning's recovery is over within this time.
_SUSTAINED_H = 3
# Against each block's strongest term. Where heat and the weather move together, heat is the cause.
_HEAT_RIDGE = 1e-4
_WEATHER_RIDGE = 1e-2


class MeterScore(BaseModel):
    """On the held-out days, the last quarter of the window, in steps of 15 minutes."""

    mean_kw: float
    rmse_kw: float = Field(description="Given the zones' logged heat.")
    rmse_without_heat_kw: float = Field(description="From the time and the weather alone.")
    heating_kw_per_kw: float | None = Field(description="Drawn for a kW of heating, on average.")
    cooling_kw_per_kw: float | None = Field(description="Drawn for a kW of cooling, on average.")


class MeterReport(BaseModel):
    days: float = Field(description="Of readings that were used.")
    meters: dict[str, MeterScore] = Field(description="By the signal that the rates come from.")
    learnt: list[str] = Field(description="The modes that plans price by this model, not by COP.")
    expected_peak_kw: float = Field(
        description="The usual weekly peak, without the recoveries from setback."
    )


@dataclass(frozen=True, eq=False)
class MeterLogs:
    """A site's logs on one grid of 15 minutes. `meters` is by signal."""

    calendar: Calendar
    outdoor_temp_c: FloatArray
    meters: Mapping[str, FloatArray]


@dataclass(frozen=True, eq=False)
class ZoneOutput:
    """A row of heating and a row of cooling, which end with the site's logs."""

    name: str
    output_kw: FloatArray
    usage: ZoneUsage

    @classmethod
    def of(cls, name: str, series: ZoneSeries, usage: ZoneUsage) -> "ZoneOutput":
        return cls(name, np.array(logged_output_kw(series, usage.passive_kw)), usage)


@dataclass(frozen=True, eq=False)
class MeterOutcome:
    findings: list[Finding]
    model: MeterModel | None = None
    report: MeterReport | None = None

    @property
    def accepted(self) -> bool:
        return not any(finding.severity == "refusal" for finding in self.findings)


def fit_meters(
    logs: MeterLogs,
    zones: Iterable[ZoneOutput],
    active: tuple[MeterModel, float] | None = None,
) -> MeterOutcome:
    """`active` is the served model and its window's end."""
    output, capacities_kw = _output_above_knees(logs, zones)
    usable = np.isfinite(output["heating"][0] + logs.outdoor_temp_c)
    step_days = logs.calendar.step_s / 86_400
    readings = {name: without_spikes(values) for name, values in logs.meters.items()}
    days = {name: (usable & np.isfinite(kw)).sum() * step_days for name, kw in readings.items()}
    readings = {name: kw for name, kw in readings.items() if days[name] >= _LEAST_DAYS}
    if not readings or not capacities_kw:
        return MeterOutcome([_too_little_data(max(days.values()) if capacities_kw else 0.0)])

    design = _Design(logs, output, usable)
    electric = next(
        (n for n in ("hvac_electric_kw", "building_electric_kw") if n in readings), None
    )
    signals = {"electric": electric, "gas": "gas_kw" if "gas_kw" in readings else None}
    meters: dict[str, Meter] = {}
    scores: dict[str, MeterScore] = {}
    for name, signal in signals.items():
        if signal:
            meters[name] = design.fit(readings[signal])
            scores[signal] = design.score(readings[signal], meters[name])
    expected_peak_kw, errors_kw = 0.0, np.zeros(len(usable))
    if electric:
        whole_kw = readings.get("building_electric_kw", readings[electric])
        meters["electric"] = design.with_profile(meters["electric"], whole_kw)
        heating_kw = design.from_output_kw(meters["electric"], ["heating"])
        recovery_kw = heating_kw - _sustained_kw(heating_kw, logs.calendar.step_s)
        expected_peak_kw = _usual_weekly_peak_kw(whole_kw - recovery_kw, logs.calendar.step_s)
        errors_kw = design.errors_kw(meters["electric"], whole_kw)

    learnt, findings = _judge(scores, output)
    model = MeterModel(
        meters.get("electric"),
        meters.get("gas"),
        capacities_kw,
        learnt,
        expected_peak_kw,
        np.sqrt(logs.calendar.learn(errors_kw**2)).tolist(),
    )
    if "building_electric_kw" not in readings:
        findings.append(no_building_meter())
    if active and learnt and active[0].capacities_kw.keys() == capacities_kw.keys():
        findings += _against_active(design, readings, model, *active)
    report = MeterReport(
        days=max(days.values()), meters=scores, learnt=learnt, expected_peak_kw=expected_peak_kw
    )
    return MeterOutcome(findings, model, report)


def sustained_peak_kw(power_kw: FloatArray, step_s: float) -> float:
    """The usual weekly peak of what lasts for hours, and so is not a morning's recovery."""
    return _usual_weekly_peak_kw(_sustained_kw(power_kw, step_s), step_s)


def _sustained_kw(power_kw: FloatArray, step_s: float) -> FloatArray:
    """The least power in the hours that follow each step."""
    size = round(_SUSTAINED_H * 3600 / step_s)
    padded_kw = np.pad(power_kw, (0, size - 1), mode="edge")
    return np.asarray(sliding_window_view(padded_kw, size).min(axis=1))


def _usual_weekly_peak_kw(power_kw: FloatArray, step_s: float) -> float:
    """The median over the weeks, counted from the end, that are at least half logged."""
    week = round(7 * 86_400 / step_s)
    weeks = (power_kw[::-1][first : first + week] for first in range(0, len(power_kw), week))
    peaks_kw = [np.nanmax(each) for each in weeks if np.isfinite(each).sum() >= week / 2]
    return max(float(np.median(peaks_kw)), 0.0) if peaks_kw else 0.0


def _output_above_knees(
    logs: MeterLogs, zones: Iterable[ZoneOutput]
) -> tuple[dict[str, FloatArray], dict[str, list[float]]]:
    """For each mode, the zones' summed output above each knee; and each zone's capacities."""
    steps = len(logs.outdoor_temp_c)
    metered = np.isfinite(list(logs.meters.values())).any(axis=0)
    output = {mode: np.zeros((len(KNEE_SHARES[mode]), steps)) for mode in MODES}
    capacities_kw, missing_kw = {}, np.zeros(steps)
    for zone in zones:
        logged_kw = np.full((2, steps), np.nan)
        logged_kw[:, -zone.output_kw.shape[1] :] = zone.output_kw
        missing = np.isnan(logged_kw[0])
        if (metered & ~missing).sum() < min(_LEAST_COVERAGE * metered.sum(), steps / 3):
            continue
        capacities_kw[zone.name] = [zone.usage.heating.most_kw, zone.usage.cooling.most_kw]
        missing_kw += missing * sum(capacities_kw[zone.name])
        usual_kw = zone.usage.usual_output_kw(logs.calendar, logs.outdoor_temp_c)
        filled_kw = np.where(missing, usual_kw, logged_kw)
        for mode, kw, most_kw in zip(MODES, filled_kw, capacities_kw[zone.name], strict=True):
            knees_kw = most_kw * KNEE_SHARES[mode][:, None]
            output[mode] += np.maximum(np.minimum(kw, _SPIKE_RANGES * most_kw) - knees_kw, 0)
    for values in output.values():
        values[:, missing_kw > _MOST_MISSING_SHARE * np.sum(list(capacities_kw.values()))] = np.nan
    return output, capacities_kw


def without_spikes(power_kw: FloatArray) -> FloatArray:
    known_kw = power_kw[np.isfinite(power_kw)]
    if not len(known_kw):
        return power_kw
    low, high = np.quantile(known_kw, [0.005, 0.995])
    slack_kw = _SPIKE_RANGES * (high - low)
    return np.where((power_kw < low - slack_kw) | (power_kw > high + slack_kw), np.nan, power_kw)


class _Design:
    """Non-negative least squares, with a free level for each hour of each kind of day."""

    def __init__(self, logs: MeterLogs, output: dict[str, FloatArray], usable: BoolArray) -> None:
        self.logs, self.output, self.usable = logs, output, usable
        self.terms = {
            mode: output[mode][:, None] * weather_factors(mode, logs.outdoor_temp_c)
            for mode in MODES
        }
        self.weather = weather_terms(logs.calendar, logs.outdoor_temp_c)

    def fit(self, drawn_kw: FloatArray, *, with_heat: bool = True) -> Meter:
        steps = len(drawn_kw)
        blocks = [with_heat * self.terms[mode].reshape(-1, steps) for mode in MODES]
        rows = self.usable & np.isfinite(drawn_kw)
        table = np.vstack([*blocks, self.weather, drawn_kw])[:, rows]
        hours = self.logs.calendar.slots[rows, 0] // 2
        counts = np.maximum(np.bincount(hours), 1)
        table -= np.array([np.bincount(hours, row) / counts for row in table])[:, hours]
        # One scale for each block, so that the ridge keeps a rare term from taking a wild rate.
        edges = np.cumsum([len(block) for block in blocks])
        scales = np.concatenate(
            [
                np.full(len(block), np.linalg.norm(block, axis=1).max() or 1.0)
                for block in np.split(table[:-1], edges)
            ]
        )
        ridge = np.where(np.arange(len(scales)) < edges[-1], _HEAT_RIDGE, _WEATHER_RIDGE)
        matrix = np.vstack([table[:-1].T / scales, np.diag(np.sqrt(ridge))])
        weights = nnls(matrix, np.append(table[-1], np.zeros(len(scales))))[0] / scales
        heating, cooling, weather_kw = np.split(weights, edges)
        meter = Meter(heating.reshape(-1, 2), cooling.reshape(-1, 2), weather_kw, np.zeros(0))
        return self.with_profile(meter, drawn_kw)

    def with_profile(self, meter: Meter, drawn_kw: FloatArray) -> Meter:
        rest_kw = drawn_kw - self.from_output_kw(meter) - meter.weather_kw @ self.weather
        return replace(meter, profile_kw=self.logs.calendar.learn(rest_kw))

    def from_output_kw(self, meter: Meter, modes: Iterable[str] = MODES) -> FloatArray:
        return np.sum([np.tensordot(getattr(meter, m), self.terms[m]) for m in modes], axis=0)  # type: ignore[no-any-return]

    def errors_kw(self, meter: Meter, drawn_kw: FloatArray) -> FloatArray:
        rest_kw = meter.rest_kw(self.logs.calendar, self.logs.outdoor_temp_c)
        return drawn_kw - rest_kw - self.from_output_kw(meter)

    def rmse_kw(self, meter: Meter, drawn_kw: FloatArray, rows: BoolArray) -> float:
        return float(np.sqrt(np.mean(self.errors_kw(meter, drawn_kw)[rows] ** 2)))

    def held_out(self, drawn_kw: FloatArray) -> BoolArray:
        rows = self.usable & np.isfinite(drawn_kw)
        return np.asarray(rows & (rows.cumsum() > (1 - _HELD_OUT_SHARE) * rows.sum()))

    def score(self, drawn_kw: FloatArray, meter: Meter) -> MeterScore:
        held_out = self.held_out(drawn_kw)
        seen_kw = np.where(held_out, np.nan, drawn_kw)
        rates = {}
        for mode in MODES:
            total_kw = np.nansum(self.output[mode][0, self.usable])
            bought_kw = np.nansum(self.from_output_kw(meter, [mode]))
            rates[f"{mode}_kw_per_kw"] = bought_kw / total_kw if total_kw else None
        return MeterScore(
            mean_kw=drawn_kw[held_out].mean(),
            rmse_kw=self.rmse_kw(self.fit(seen_kw), drawn_kw, held_out),
            rmse_without_heat_kw=self.rmse_kw(
                self.fit(seen_kw, with_heat=False), drawn_kw, held_out
            ),
            **rates,
        )


def _judge(
    scores: dict[str, MeterScore], output: dict[str, FloatArray]
) -> tuple[list[str], list[Finding]]:
    """A mode is learnt if it ran, and meters that follow the zones give it a plausible rate."""
    trusted = [s for s in scores.values() if s.rmse_kw < _MOST_ERROR_RATIO * s.rmse_without_heat_kw]
    totals_kw = {mode: np.nansum(output[mode][0]) for mode in MODES}
    learnt, doubts = [], []
    for mode in MODES:
        confirmed, rate = (
            sum(getattr(score, f"{mode}_kw_per_kw") or 0 for score in some)
            for some in (trusted, scores.values())
        )
        lowest, highest = _PLAUSIBLE_RATES[mode]
        if totals_kw[mode] <= _LEAST_MODE_SHARE * sum(totals_kw.values()):
            continue
        if confirmed >= lowest and rate <= highest:
            learnt.append(mode)
        else:
            doubts.append((mode, rate))
    severity: Severity = "warning" if learnt else "refusal"
    findings = [_poor_fit(mode, rate, severity) for mode, rate in doubts]
    return learnt, findings or ([] if learnt else [_too_little_data(0.0)])


def _against_active(
    design: _Design,
    readings: Mapping[str, FloatArray],
    model: MeterModel,
    active: MeterModel,
    window_end_s: float,
) -> list[Finding]:
    """Both face the held-out days that came after the active version's window."""
    drawn_kw = readings.get("building_electric_kw")
    if drawn_kw is None or not (model.electric and active.electric):
        return []
    calendar = design.logs.calendar
    times_s = calendar.start_s + calendar.step_s * np.arange(len(drawn_kw))
    unseen = design.held_out(drawn_kw) & (times_s >= window_end_s)
    if unseen.sum() * calendar.step_s < 86_400:
        return []
    rates_from_kw = readings.get("hvac_electric_kw", drawn_kw)
    trial = design.fit(np.where(unseen, np.nan, rates_from_kw))
    trial = design.with_profile(trial, np.where(unseen, np.nan, drawn_kw))
    new_kw, old_kw = (design.rmse_kw(each, drawn_kw, unseen) for each in (trial, active.electric))
    if new_kw <= _CLEARLY_WORSE * old_kw:
        return []
    worse = Finding(
        code="meter_worse_than_active",
        severity="refusal",
        message=f"On the newest days the new meter model is off by {new_kw:.3g} kW, and the active "
        f"one by {old_kw:.3g} kW. The active one stays.",
        remedy="Check the meter's readings in the window for a fault.",
        evidence={"rmse_kw": new_kw, "active_rmse_kw": old_kw},
    )
    return [worse]


def no_building_meter() -> Finding:
    return Finding(
        code="no_building_meter",
        severity="warning",
        message="The site logs too little of building_electric_kw, so its power and its peak are "
        "those of the HVAC alone.",
        remedy="Post building_electric_kw to the site, if it pays a demand charge or has a limit.",
    )


def _too_little_data(days: float) -> Finding:
    return Finding(
        code="meter_too_little_data",
        severity="refusal",
        message=f"Only {days:.1f} days have a meter, the outdoor temperature and zones' heat in "
        f"kW. A meter model needs {_LEAST_DAYS:g}, with some heating or cooling.",
        remedy="Post more history, or wait. Until then, plans price heat by its COP.",
        evidence={"days": days, "needed_days": _LEAST_DAYS},
    )


def _poor_fit(mode: str, rate: float, severity: Severity) -> Finding:
    return Finding(
        code="meter_fit_poor",
        severity=severity,
        message=f"The meters do not follow the zones' {mode} on held-out days, or give it an "
        f"implausible rate ({rate:.2f} kW for each kW). Plans price {mode} by its COP.",
        remedy="Check the meters' units and clocks, and that the fuel for it is metered.",
        evidence={"mode": mode, "kw_per_kw": rate},
    )
