"""Fits a stored site's meter model, and stores it as the next version."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.database.connection import Database
from app.meters.logs import calendar_on, load_meters, load_zone_logs, log_grid_us
from app.meters.serving import served_meter_model
from app.meters.tables import MeterVersion
from app.planning.meter_fit import MeterLogs, MeterOutcome, ZoneOutput, fit_meters
from app.planning.usage import learn_usage
from app.zones.closures import site_closed_periods
from app.zones.lookup import locked
from app.zones.profile import profiles_of_site
from app.zones.tables import Site


@dataclass(frozen=True, eq=False, kw_only=True)
class MeterFit(MeterOutcome):
    window_end: datetime
    zone_heat: dict[str, Any]


def fit_meter_model(
    database: Database, site_id: int, until: datetime | None = None
) -> MeterFit | None:
    """On the weeks up to `until`, or the newest zone temperature. None without a meter."""
    with database.read() as session:
        site = session.get(Site, site_id)
    zones = profiles_of_site(database, site_id)
    newest = [zone.newest_temperature_at for zone in zones if zone.newest_temperature_at]
    if site is None or not newest:
        return None
    until = min(max(newest), until or utc_now())
    grid_us = log_grid_us(until)
    if not (meters := load_meters(database, site, grid_us)):
        return None

    outdoor_c, outputs, zone_heat = np.full(len(grid_us), np.nan), [], {}
    for zone in zones:
        series = load_zone_logs(database, zone, until)
        covered_c = outdoor_c[-len(series) :]
        np.copyto(covered_c, series.outdoor_temp_c, where=np.isnan(covered_c))
        if zone.heat.in_kw and (usage := learn_usage(series)):
            outputs.append(ZoneOutput.of(str(zone.id), series, usage))
            zone_heat[str(zone.id)] = zone.heat.model_dump(mode="json", exclude_none=True)
    step_us = int(grid_us[1] - grid_us[0])
    calendar = calendar_on(grid_us, step_us, site_closed_periods(site), site.timezone)
    served = served_meter_model(database, site_id)
    active = (served.model, served.window_end.timestamp()) if served else None
    outcome = fit_meters(MeterLogs(calendar, outdoor_c, meters), outputs, active)
    return MeterFit(
        outcome.findings, outcome.model, outcome.report, window_end=until, zone_heat=zone_heat
    )


def store_meter_model(
    session: Session, site_id: int, fit: MeterFit, *, activate: bool = True
) -> int:
    """Gives the new version's number. It is served unless the active one is pinned."""
    if not (fit.accepted and fit.model and fit.report):
        raise ValueError("Only an accepted meter model is stored.")
    session.execute(locked(select(Site).filter_by(id=site_id)))
    of_site = MeterVersion.site_id == site_id
    number = 1 + (session.scalar(select(func.max(MeterVersion.number)).where(of_site)) or 0)
    pinned = session.scalar(select(MeterVersion.number).where(of_site, MeterVersion.pinned))
    if active := activate and not pinned:
        session.execute(update(MeterVersion).where(of_site).values(active=False))
    session.add(
        MeterVersion(
            site_id=site_id,
            number=number,
            active=active,
            window_end=fit.window_end,
            findings=[finding.model_dump(mode="json") for finding in fit.findings],
            report=fit.report.model_dump(mode="json"),
            zone_heat=fit.zone_heat,
            model=fit.model.to_json(),
        )
    )
    return number
