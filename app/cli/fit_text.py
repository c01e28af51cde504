"""A fit's verdict, in an engineer's words."""

from textwrap import fill

from app.findings import Finding
from app.identification.pipeline import Outcome
from app.identification.report import Estimate, ModelReport

_WIDTH = 100


def describe_fit(outcome: Outcome) -> str:
    """A refused fit's figures are not shown, so that nobody uses them."""
    if outcome.accepted and outcome.report:
        parts = ["Verdict: accepted", *_model(outcome.report)]
    else:
        parts = ["Verdict: rejected. This data gives no model that a controller should use."]
    return "\n\n".join([*parts, *map(_finding, outcome.findings)])


def _model(report: ModelReport) -> list[str]:
    summary, window, scores = report.summary, report.window, report.validation
    zone = {
        "Time constants": " and ".join(f"{_figure(h)} h" for h in summary.time_constants_h),
        "Heat loss": _estimate(summary.heat_loss_kw_per_k, "kW/K"),
        "Gain from heat": f"{_figure(report.guarantees.dc_gains['hvac_kw'])} K per kW, in the end",
        "Gain from outdoors": f"{summary.outdoor_gain:.2f} K per K, in the end",
    }
    if summary.solar_aperture_m2 is not None:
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
        _table("Temperature rise for 1 kW more heat", rises),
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
