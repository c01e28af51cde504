"""A zone's run: from stored readings to a verdict, and from that to a stored version.

`fit_zone` executes in the fit process. That process only reads the database, so ending it at any
moment leaves nothing half written.
"""

import time
from dataclasses import dataclass

from sqlalchemy import select, update
from sqlalchemy.orm import Session, undefer

from app.database.connection import Database, count
from app.errors import NotFound
from app.findings import Finding
from app.identification.gate.active import ActiveModel
from app.identification.pipeline import Progress, identify
from app.identification.report import ModelReport
from app.measurements.grid.loading import load_series, series_findings
from app.thermal.model import ThermalModel
from app.thermal.series import ZoneSeries
from app.training import queue
from app.training.queue import Claim
from app.training.tables import Run, Schedule
from app.versions.heat_change import heat_factor, heat_not_rated
from app.versions.packing import pack
from app.versions.schemas import FitSettings
from app.versions.store import store_version
from app.versions.tables import ActiveVersion, Version
from app.zones.profile import ZoneProfile, profile_by_id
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
            run.version, run.activated, run.findings = store_version(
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
    with database.read() as session:
        zone = session.get(Zone, zone_id)
    if zone is None:
        raise NotFound("zone_not_found", "The zone has been deleted.")
    profile = profile_by_id(database, zone_id)

    def load(days: float) -> ZoneSeries:
        return load_series(
            database, profile, days=days, until=claim.until, step_minutes=zone.step_minutes
        )

    method, series = claim.method or zone.method, load(zone.window_days)
    outcome = identify(
        series,
        method=method,
        keep_step=zone.step_minutes is not None,
        active=_comparable_active_model(database, profile),
        progress=progress,
        wider=None if zone.window_chosen else load,
    )
    findings = series_findings(database, profile, outcome.series or series) + outcome.findings
    if not profile.heat.in_kw:
        findings.append(heat_not_rated(profile.heat))
    return ZoneVerdict(
        revision=zone.revision,
        settings=FitSettings(
            method=method,
            timezone=profile.timezone,
            window_days=outcome.widened_to_days or zone.window_days,
            step_minutes=zone.step_minutes,
            heat=profile.heat.model_dump(mode="json", exclude_none=True),
        ),
        findings=findings,
        accepted_model=outcome.model if outcome.accepted else None,
        report=outcome.report,
        diagnostics=pack(outcome.diagnostics) if outcome.diagnostics else None,
        cpu_seconds=time.process_time() - started_cpu_s,
    )


def _comparable_active_model(database: Database, zone: ZoneProfile) -> ActiveModel | None:
    """On another clock, or on heat of another kind, it would take sound readings for faulty."""
    active = select(Version).where(
        Version.zone_id == zone.id,
        ActiveVersion.zone_id == zone.id,
        ActiveVersion.number == Version.number,
    )
    with database.read() as session:
        version = session.scalar(active.options(undefer(Version.model)))
    if version is None or version.settings.get("timezone", zone.timezone) != zone.timezone:
        return None
    if (factor := heat_factor(version.settings, zone.heat)) is None:
        return None
    return ActiveModel(
        ThermalModel.from_json(version.model).with_heat_scaled(factor),
        ModelReport.model_validate(version.report).with_heat_scaled(factor),
    )
