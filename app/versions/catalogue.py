"""Reads versions. Where a function takes a number, `None` stands for the active version."""

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, undefer

from app.errors import NotFound
from app.identification.diagnostics import Diagnostics
from app.versions.packing import unpack
from app.versions.schemas import Model, ModelList, PageQuery
from app.versions.serving import version_not_found
from app.versions.tables import ActiveVersion, Version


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
    version, _ = _find(session, _versions(zone_id).options(undefer(Version.diagnostics)), number)
    if version.diagnostics is None:
        raise NotFound("no_diagnostics", "This version was stored without its data. Train again.")
    return unpack(version.diagnostics)


def _versions(zone_id: int) -> Select[Version, ActiveVersion]:
    versions = select(Version, ActiveVersion).where(Version.zone_id == zone_id)
    return versions.outerjoin(ActiveVersion, ActiveVersion.zone_id == Version.zone_id)


def _find(
    session: Session, versions: Select[Version, ActiveVersion], number: int | None
) -> tuple[Version, ActiveVersion | None]:
    wanted = ActiveVersion.number if number is None else number
    if row := session.execute(versions.where(Version.number == wanted)).first():
        return row[0], row[1]
    if number is not None:
        raise version_not_found(number)
    raise NotFound("no_active_model", "This zone has no model yet. Its `trainings` route says why.")


def _view(version: Version, active: ActiveVersion | None) -> Model:
    is_active = active is not None and version.number == active.number
    return Model.model_validate(
        {
            **version.report,
            "version": version.number,
            "active": is_active,
            "pinned": is_active and bool(active and active.pinned),
            "created_at": version.created_at,
            "training_id": version.training_id,
            "package_version": version.package_version,
            "settings": version.settings,
            "findings": version.findings,
        }
    )
