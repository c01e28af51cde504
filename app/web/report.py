"""Reports: each is one HTML file with no script, fit to e-mail and to print."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from app.database.base import utc_now
from app.identification.pipeline import Outcome
from app.thermal.series import ZoneSeries
from app.web.charts.spec import Chart, WeekMap
from app.web.display import Display
from app.web.fit_view import FitView
from app.web.templating import render
from app.zones.heat_source import METERED, HeatSource

ZoneFit = tuple[str, ZoneSeries, Outcome, HeatSource, list[str]]
"""A zone's id, its readings, what was fitted, its heat, and notes on its import."""

# A zone's charts take about a second and half a megabyte.
_MOST_ZONES_DRAWN = 30


def render_report(
    title: str, series: ZoneSeries, outcome: Outcome, heat: HeatSource = METERED
) -> str:
    """Of a fit that was made outside the service."""
    fit = _view(series, outcome, heat)
    return render_file("report.html", title, fit.show, fit=fit)


def render_site_report(title: str, fits: Sequence[ZoneFit], warnings: Sequence[str]) -> str:
    """A table of verdicts, then each zone's evidence. Refused zones get charts first."""
    drawn = sorted(range(len(fits)), key=lambda index: fits[index][2].accepted)[:_MOST_ZONES_DRAWN]
    if len(drawn) < len(fits):
        warnings = [*warnings, f"Only {len(drawn)} zones have charts here, refused ones first."]
    zones = [
        {"name": name, "fit": _view(series, outcome, heat), "notes": notes, "drawn": index in drawn}
        for index, (name, series, outcome, heat, notes) in enumerate(fits)
    ]
    show = Display(fits[0][1].timezone) if fits else Display()
    return render_file("report_of_zones.html", title, show, zones=zones, warnings=warnings)


def render_file(
    template: str, title: str, show: Display, *, fetched_weather: bool = False, **context: Any
) -> str:
    context |= {"picture": _picture, "now": utc_now(), "fetched_weather": fetched_weather}
    return render(template, title=title, show=show, **context)


def _view(series: ZoneSeries, outcome: Outcome, heat: HeatSource) -> FitView:
    status = "accepted" if outcome.accepted else "rejected"
    show = Display(series.timezone, heat_unit=heat.unit)
    return FitView(status, outcome.findings, series, outcome.report, outcome.diagnostics, show)


def _picture(chart: Chart | WeekMap) -> Markup:
    from app.web.charts.printed import to_svg_url  # matplotlib is slow to import.

    return Markup('<img src="%s" alt="%s">') % (to_svg_url(chart), chart.description)
