"""Reads versions, rescaled to their zone's present heat settings.

Where a function takes a number, `None` stands for the active version.
"""

from typing import Any

from sqlalchemy import Row, Select, select
from sqlalchemy.orm import Session, undefer

from app.errors import NotFound
from app.findings import Finding
from app.identification.diagnostics import Diagnostics
from app.identification.report import ModelReport
from app.versions.heat_change import heat_changed, heat_factor, heat_rescaled
from app.versions.packing import unpack
from app.versions.schemas import Model, ModelList, PageQuery
from app.versions.serving import version_not_found
from app.versions.tables import ActiveVersion, Version
from app.zones.heat_source import HeatSource
from app.zones.tables import Zone

# A version, and its zone's active number, pin and heat settings.
_Columns = tuple[Version, int, bool, dict[str, Any]]


def list_models(session: Session, zone_id: int, page: PageQuery) -> ModelList:
    """Newest first."""
    statement = _versions(zone_id).order_by(Version.number.desc()).limit(page.limit + 1)
    if page.cursor is not None:
        statement = statement.where(Version.number < int(page.cursor))
    rows = session.execute(statement).all()
    models = [_view(*row) for row in rows[: page.limit]]
    return ModelList(models=models, next=str(models[-1].version) if rows[page.limit :] else None)


def get_model(session: Session, zone_id: int, number: int | None) -> Model:
    return _view(*_find(session, _versions(zone_id), number))


def get_diagnostics(session: Session, zone_id: int, number: int | None) -> Diagnostics:
    versions = _versions(zone_id).options(undefer(Version.diagnostics))
    version, _, _, heat = _find(session, versions, number)
    if version.diagnostics is None:
        raise NotFound("no_diagnostics", "This version was stored without its data. Train again.")
    diagnostics = unpack(version.diagnostics)
    factor = heat_factor(version.settings, HeatSource.model_validate(heat)) or 1
    for heats_kw in (diagnostics.unmeasured_heat_kw.values, diagnostics.weekly_unmeasured_heat_kw):
        heats_kw[:] = [heat_kw and heat_kw * factor for heat_kw in heats_kw]
    return diagnostics


def why_withheld(session: Session, zone_id: int) -> Finding | None:
    """None unless the zone has an active version that is withheld."""
    row = session.execute(_versions(zone_id).where(Version.number == ActiveVersion.number)).first()
    if row and heat_factor(row.Version.settings, HeatSource.model_validate(row.heat)) is None:
        return heat_changed(row.number)
    return None


def _versions(zone_id: int) -> Select[*_Columns]:
    return (
        select(Version, ActiveVersion.number, ActiveVersion.pinned, Zone.heat)
        .select_from(Version)
        .join(Zone, Zone.id == Version.zone_id)
        .outerjoin(ActiveVersion, ActiveVersion.zone_id == Version.zone_id)
        .where(Version.zone_id == zone_id)
    )


def _find(session: Session, versions: Select[*_Columns], number: int | None) -> Row[*_Columns]:
    wanted = ActiveVersion.number if number is None else number
    if row := session.execute(versions.where(Version.number == wanted)).first():
        return row
    if number is not None:
        raise version_not_found(number)
    raise NotFound("no_active_model", "This zone has no model yet. Its `trainings` route says why.")


def _view(
    version: Version, active_number: int | None, pinned: bool | None, zone_heat: dict[str, Any]
) -> Model:
    report, heat = ModelReport.model_validate(version.report), HeatSource.model_validate(zone_heat)
    findings = [Finding.model_validate(finding) for finding in version.findings]
    factor = heat_factor(version.settings, heat)
    if factor is None:
        heat = HeatSource.model_validate(version.settings["heat"])
        findings.insert(0, heat_changed(version.number))
    elif factor != 1:
        report = report.with_heat_scaled(factor)
        findings.append(heat_rescaled(factor))
    if heat.in_kw:
        findings = [finding for finding in findings if finding.code != "heat_not_rated"]
    is_active = version.number == active_number
    return Model.model_validate(
        {
            **dict(report),
            "version": version.number,
            "active": is_active,
            "pinned": is_active and pinned,
            "withheld": factor is None,
            "heat_unit": heat.unit,
            "created_at": version.created_at,
            "training_id": version.training_id,
            "package_version": version.package_version,
            "settings": version.settings,
            "findings": findings,
        }
    )
