"""A run's result, ready to show. The run's page and the report both show this."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from app.findings import Finding
from app.identification.diagnostics import Diagnostics
from app.identification.report import ModelReport
from app.measurements.grid.overview import thinned
from app.thermal.series import ZoneSeries
from app.web import words
from app.web.charts.forecasts import held_out_chart
from app.web.charts.models import step_response_chart, unmeasured_heat_map
from app.web.charts.readings import SETPOINT_COLOURS, readings_chart
from app.web.charts.spec import Chart, WeekMap
from app.web.display import Display
from app.zones.signals import MAIN_SIGNALS

_POINTS = 2000


@dataclass(frozen=True, eq=False)
class FitView:
    """`status` is a run's. A run that got no stable fit has no report and no diagnostics."""

    status: str
    findings: list[Finding]
    series: ZoneSeries
    report: ModelReport | None
    diagnostics: Diagnostics | None
    show: Display

    @property
    def accepted(self) -> bool:
        return self.status == "accepted"

    @property
    def most_severe_first(self) -> list[Finding]:
        return sorted(self.findings, key=lambda each: list(words.SEVERITY).index(each.severity))

    @property
    def refusals(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity == "refusal"]

    @property
    def needs_experiment(self) -> bool:
        return any(finding.code == "too_little_excitation" for finding in self.refusals)

    @cached_property
    def readings(self) -> Chart | None:
        left_out = [
            (datetime.fromisoformat(period["start"]), datetime.fromisoformat(period["end"]))
            for finding in self.findings
            for period in finding.evidence.get("periods", [])
        ]
        signals = {
            name: thinned(self.series.times_s, values, _POINTS)
            for name in (*MAIN_SIGNALS, *SETPOINT_COLOURS)
            if (values := getattr(self.series, name)) is not None
        }
        return readings_chart(signals, self.show, left_out=left_out)

    @cached_property
    def held_out(self) -> Chart | None:
        if self.report is None or self.diagnostics is None:
            return None
        return held_out_chart(self.report, self.diagnostics, self.show)

    @cached_property
    def step_response(self) -> Chart | None:
        return step_response_chart({"This fit": self.report}, self.show) if self.report else None

    @cached_property
    def unmeasured_heat(self) -> WeekMap | None:
        """Not of a refused fit: it is worked out through the response that was not trusted."""
        if self.diagnostics is None or not self.accepted:
            return None
        return unmeasured_heat_map(self.diagnostics, self.show)
