"""The report: one HTML file with no script and no link, fit to e-mail and to print."""

from app.database.base import utc_now
from app.identification.pipeline import Outcome
from app.thermal.series import ZoneSeries
from app.web.display import Display
from app.web.fit_view import FitView
from app.web.templating import render


def render_report(title: str, series: ZoneSeries, outcome: Outcome) -> str:
    """Of a fit that was made outside the service."""
    status = "accepted" if outcome.accepted else "rejected"
    show = Display(series.timezone)
    fit = FitView(status, outcome.findings, series, outcome.report, outcome.diagnostics, show)
    return report_of(title, fit)


def report_of(title: str, fit: FitView) -> str:
    from app.web.charts.printed import to_svg_url  # matplotlib is slow to import.

    return render("report.html", title=title, fit=fit, svg_url=to_svg_url, now=utc_now())
