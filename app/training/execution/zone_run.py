"""A zone's run: from stored readings to a verdict, and from that to a stored version.

`fit_zone` executes in the fit process. That process only reads the database, so ending it at any
moment leaves nothing half written.
"""

import time
from dataclasses import dataclass

from sqlalchemy import update
from sqlalchemy.orm import Session

from app.database.connection import Database, count
from app.errors import NotFound
from app.findings import Finding
from app.identification.gate.active import ActiveModel
from app.identification.pipeline import Progress, identify
from app.identification.report import ModelReport
from app.measurements.grid.loading import load_series, series_findings
from app.thermal.model import ThermalModel
from app.training import queue
from app.training.queue import Claim
from app.training.tables import Run, Schedule
from app.versions.packing import pack
from app.versions.schemas import FitSettings
from app.versions.store import store_version
from app.versions.tables import ActiveVersion, Version
from app.zones.profile import profile_by_id
from app.zones.tables import Zone


@dataclass(frozen=True)
class ZoneVerdict:
    """`revision` is the zone's, from before its readings were loaded."""

    revision: int
    settings: FitSettings
    findings: list[Finding]
    accepted_model: ThermalModel | None
    report: ModelReport | None
    diagnostics: bytes | None
    cpu_seconds: float

    def store(self, session: Session, claim: Claim) -> Run:
        """The run, its version and the zone's active version change together or not at all."""
        run, now = queue.claimed_run(session, claim)
        assert run.zone_id is not None
        run.settings = self.settings.model_dump(mode="json")
        run.findings = [finding.model_dump(mode="json") for finding in self.findings]
        run.cpu_seconds = self.cpu_seconds
        report = self.report.model_dump(mode="json") if self.report else None
        if self.accepted_model and self.report:
            run.version, run.activated = store_version(
                session,
                run.zone_id,
                self.accepted_model,
                window_end=self.report.window.end,
                activate=run.activate,
                training_id=run.id,
                settings=run.settings,
                findings=run.findings,
                report=report,
                diagnostics=self.diagnostics,
            )
        else:
            run.report, run.diagnostics = report, self.diagnostics
        if run.until is None and run.activate:
            schedule = update(Schedule).filter_by(zone_id=run.zone_id)
            session.execute(schedule.values(trained_revision=self.revision))
        count(session, "training_cpu_seconds", self.cpu_seconds)
        queue.finish(session, run, "accepted" if self.accepted_model else "rejected", now)
        return run


def fit_zone(database: Database, zone_id: int, claim: Claim, progress: Progress) -> ZoneVerdict:
    started_cpu_s = time.process_time()
    progress("loading", 0.0)
    zone, active = _zone_and_active_model(database, zone_id)
    profile = profile_by_id(database, zone_id)
    series = load_series(
        database, profile, days=zone.window_days, until=claim.until, step_minutes=zone.step_minutes
    )
    findings = series_findings(database, profile, series)
    settings = FitSettings(
        method=claim.method or zone.method,
        timezone=profile.timezone,
        window_days=zone.window_days,
        step_minutes=zone.step_minutes,
        heat=profile.heat.model_dump(mode="json", exclude_none=True),
    )
    outcome = identify(
        series,
        method=settings.method,
        keep_step=zone.step_minutes is not None,
        active=active,
        progress=progress,
    )
    return ZoneVerdict(
        revision=zone.revision,
        settings=settings,
        findings=findings + outcome.findings,
        accepted_model=outcome.model if outcome.accepted else None,
        report=outcome.report,
        diagnostics=pack(outcome.diagnostics) if outcome.diagnostics else None,
        cpu_seconds=time.process_time() - started_cpu_s,
    )


def _zone_and_active_model(database: Database, zone_id: int) -> tuple[Zone, ActiveModel | None]:
    with database.read() as session:
        zone = session.get(Zone, zone_id)
        if zone is None:
            raise NotFound("zone_not_found", "The zone has been deleted.")
        active = session.get(ActiveVersion, zone_id)
        version = session.get(Version, (zone_id, active.number)) if active else None
        if version is None:
            return zone, None
        model = ThermalModel.from_json(version.model)
        return zone, ActiveModel(model, ModelReport.model_validate(version.report))
