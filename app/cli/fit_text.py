"""A fit's verdict, in an engineer's words."""

from collections.abc import Mapping
from textwrap import fill, indent

from app.cli.fit_run import ZoneFit
from app.findings import Finding
from app.identification.pipeline import Outcome
from app.identification.report import ModelReport
from app.measurements.site_import.schemas import SiteReport, UsedPoint
from app.thermal.evaluation.summary import Estimate
from app.zones.heat_source import METERED, HeatSource

_WIDTH = 100


def describe_fit(outcome: Outcome, heat: HeatSource = METERED) -> str:
    """A refused fit's figures are not shown, so that nobody uses them."""
    if outcome.accepted and outcome.report:
        parts = ["Verdict: accepted", *_model(outcome.report, heat)]
    else:
        parts = ["Verdict: rejected. This data gives no model that a controller should use."]
    return "\n\n".join([*parts, *map(_finding, outcome.findings)])


def describe_export(found: SiteReport, in_full: bool) -> str:
    """What was understood of a building's export: `in_full`, or only what was guessed."""
    lines = [
        f"Read {found.rows:,} rows in {found.files:,} file{'s' * (found.files != 1)}. "
        f"Zones: {len(found.zones):,}. Points not used: {len(found.unused):,}."
    ]
    if in_full:
        for zone in found.zones:
            lines += ["", f"{zone.id}: heat from {zone.heat.kind if zone.heat else 'no point'}"]
            lines += [*map(_point, zone.points), *(f"  Note: {note}" for note in zone.notes)]
        lines += ["", "The site", *map(_point, found.site_points), "", "Not used"]
        lines += [*(f"  {point.name!r}: {point.reason}" for point in found.unused), ""]
    else:
        points = [*found.site_points, *(point for zone in found.zones for point in zone.points)]
        if guesses := len({point.name for point in points if point.guess}):
            lines.append(f"  Points with a guess: {guesses:,}. --dry-run shows every point.")
    lines += [f"  No readings in {file.name!r}." for file in found.skipped_files]
    lines += [f"  {skipped.sentence()}" for skipped in found.skipped]
    lines += [f"  Warning: {warning}" for warning in found.warnings]
    return "\n".join(lines + [f"  Missing: {missing.detail}" for missing in found.missing])


def _point(point: UsedPoint) -> str:
    unit, guess = f" in {point.unit}" * bool(point.unit), f" (a guess: {point.guess})"
    return f"  {point.signal}: {point.values:,} values from {point.name!r}{unit}" + guess * bool(
        point.guess
    )


def describe_zones(found: SiteReport, runs: Mapping[str, ZoneFit]) -> str:
    """A verdict for each zone, with the reasons for a refusal and the codes of its warnings."""
    width = max((len(zone.id) for zone in found.zones), default=0) + 2
    lines = []
    for zone in found.zones:
        if not (run := runs.get(zone.id)):
            lines.append(f"{zone.id:<{width}}skipped   It has no reading as old as --until.")
            continue
        outcome, findings = run.outcome, run.outcome.findings
        if outcome.accepted and outcome.report:
            rise = _estimate(outcome.report.summary.response_k_per_kw["4"], "K")
            verdict = f"accepted  {rise} per {run.zone.heat.unit} after 4 h"
            warnings = dict.fromkeys(each.code for each in findings if each.severity == "warning")
            details = [f"Warnings: {', '.join(warnings)}."] * bool(warnings)
        else:
            refusals = [each for each in findings if each.severity == "refusal"]
            verdict = f"rejected  {', '.join(each.code for each in refusals)}"
            details = [f"{each.message} {each.remedy or ''}" for each in refusals]
        lines.append(f"{zone.id:<{width}}{verdict}")
        lines += [indent(fill(text, _WIDTH - 4), "    ") for text in (*details, *zone.notes)]
    accepted = sum(run.outcome.accepted for run in runs.values())
    return "\n".join([*lines, "", f"{accepted} of {len(found.zones)} zones have a model."])


def _model(report: ModelReport, heat: HeatSource) -> list[str]:
    summary, window, scores = report.summary, report.window, report.validation
    gain = _figure(report.guarantees.dc_gains["hvac_kw"])
    zone = {
        "Time constants": " and ".join(f"{_figure(h)} h" for h in summary.time_constants_h),
        "Heat loss": _estimate(summary.heat_loss_kw_per_k, "kW/K"),
        "Gain from heat": f"{gain} K per {heat.unit}, in the end",
        "Gain from outdoors": f"{summary.outdoor_gain:.2f} K per K, in the end",
    }
    if not heat.in_kw:
        del zone["Heat loss"]
    elif summary.solar_aperture_m2 is not None:
        zone["Solar aperture"] = f"{_figure(summary.solar_aperture_m2)} m2"
    rises = {f"After {h} h": _estimate(rise, "K") for h, rise in summary.response_k_per_kw.items()}
    errors = {
        f"Over {hours} h": f"{error_k:.2f} K ({naive_k:.2f} K if no change is assumed); "
        f"90% band +/-{scores.band_half_width_k[hours]:.2f} K"
        for hours, error_k in scores.rmse_k.items()
        if error_k is not None and (naive_k := scores.last_value_rmse_k[hours]) is not None
    }
    return [
        fill(
            f"Fitted by {report.method} at {report.state_space.step_minutes:g}-minute steps, on "
            f"{window.usable_days:.1f} usable days from {window.start:%Y-%m-%d} to "
            f"{window.end:%Y-%m-%d} (UTC). The model is stable, with positive gains. "
            f"{report.method_reason}",
            _WIDTH,
        ),
        _table("The zone (with the range that the data supports)", zone),
        _table(f"Temperature rise per {heat.unit}", rises),
        _table("Forecast error (RMS) on days that the fit had not seen", errors),
    ]


def _table(title: str, rows: dict[str, str]) -> str:
    return "\n".join([title, *(f"  {name:<20}{text}" for name, text in rows.items())])


def _estimate(estimate: Estimate, unit: str) -> str:
    value, lower, upper = map(_figure, (estimate.value, estimate.lower, estimate.upper))
    return f"{value} {unit} ({lower} to {upper})"


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _finding(finding: Finding) -> str:
    lines = [f"{finding.severity.capitalize()} ({finding.code}): {finding.message}"]
    if finding.remedy:
        lines.append(f"  What to do: {finding.remedy}")
    return "\n".join(fill(line, _WIDTH, subsequent_indent="  ") for line in lines)
