"""The work of a run: from stored readings to a verdict. It happens in the fit process.

That process only reads the database, so ending it at any moment leaves nothing half written.
"""

import time
from collections.abc import Callable
from functools import cache

from app.database.connection import Database
from app.errors import NotFound, Unavailable
from app.identification.gate.active import ActiveModel
from app.identification.pipeline import identify
from app.identification.report import ModelReport
from app.measurements.grid.loading import load_series, series_findings
from app.thermal.model import ThermalModel
from app.training.queue import Claim, Verdict
from app.versions.packing import pack
from app.versions.schemas import FitSettings
from app.versions.tables import ActiveVersion, Version
from app.zones.profile import profile_by_id
from app.zones.tables import Zone

_connect = cache(Database)


def reach_verdict(
    database_url: str, claim: Claim, progress: Callable[[str, float], None]
) -> Verdict | None:
    """`None` if the data could not be read: the database is away, or the zone was deleted."""
    started_cpu_s = time.process_time()
    progress("loading", 0.0)
    database = _connect(database_url)
    try:
        zone, active = _zone_and_active_model(database, claim.zone_id)
        profile = profile_by_id(database, claim.zone_id)
        series = load_series(
            database,
            profile,
            days=zone.window_days,
            until=claim.until,
            step_minutes=zone.step_minutes,
        )
        findings = series_findings(database, profile, series)
    except (Unavailable, NotFound):
        database.close()
        return None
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
    return Verdict(
        revision=zone.revision,
        settings=settings.model_dump(mode="json"),
        findings=[finding.model_dump(mode="json") for finding in findings + outcome.findings],
        accepted_model=outcome.model.to_json() if outcome.accepted and outcome.model else None,
        report=outcome.report.model_dump(mode="json") if outcome.report else None,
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
