"""One zone's run on readings from files, as the service would make it."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from app import __version__
from app.cli.file_input import ZoneInput
from app.errors import InvalidInput
from app.identification.pipeline import Outcome, identify
from app.measurements.readings import to_us
from app.thermal.series import ZoneSeries

DEFAULT_WINDOW_DAYS = 28


@dataclass(frozen=True)
class FitRequest:
    """With no `window_days`, a window that holds too little is widened."""

    method: str
    window_days: int | None
    until: datetime | None


@dataclass(frozen=True)
class ZoneFit:
    zone: ZoneInput
    request: FitRequest
    series: ZoneSeries
    outcome: Outcome

    def document(self) -> dict[str, Any]:
        """The run and the model as a new zone's first would be."""
        from app.versions.schemas import Model

        zone, outcome = self.zone, self.outcome
        settings = {
            "method": self.request.method,
            "timezone": zone.timezone,
            "window_days": outcome.widened_to_days
            or self.request.window_days
            or DEFAULT_WINDOW_DAYS,
            "step_minutes": zone.step_minutes,
            "heat": zone.heat.model_dump(mode="json", exclude_none=True),
        }
        now = datetime.now(UTC)
        shared = {"findings": outcome.findings, "settings": settings, "created_at": now}
        run = {"id": 1, "status": "rejected", "version": None, **shared}
        if not (outcome.accepted and outcome.report):
            return {"run": run, "model": None}
        head = {"version": 1, "active": True, "pinned": False, "training_id": 1, **shared}
        head |= {"package_version": __version__, "withheld": False, "heat_unit": zone.heat.unit}
        model = Model.model_validate(outcome.report.model_dump() | head).without_unrated_figures()
        return {"run": run | {"status": "accepted", "version": 1}, "model": model}


def fit_zone(zone: ZoneInput, request: FitRequest) -> ZoneFit:
    until_us = _newest_temperature_us(zone, request.until) if request.until else None

    def load(days: float) -> ZoneSeries:
        return zone.series(days, until_us)

    series = load(request.window_days or DEFAULT_WINDOW_DAYS)
    outcome = identify(
        series,
        method=request.method,
        keep_step=zone.step_minutes is not None,
        wider=None if request.window_days else load,
    )
    findings = zone.findings() + outcome.findings
    if not zone.heat.in_kw:
        from app.versions.heat_change import heat_not_rated

        findings.append(heat_not_rated(zone.heat))
    return ZoneFit(zone, request, outcome.series or series, replace(outcome, findings=findings))


def _newest_temperature_us(zone: ZoneInput, until: datetime) -> int:
    earlier = zone.readings.known().between(None, to_us(until) + 1).get("zone_temp_c")
    if not earlier:
        raise InvalidInput(
            "no_readings",
            f"No zone temperature is as old as {until:%Y-%m-%d %H:%M}. Check --until.",
        )
    return int(earlier.times_us[-1])
