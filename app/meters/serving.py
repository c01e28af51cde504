"""A site's meter models: the one that is served, the list, and rolling back."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from sqlalchemy import select, update
from sqlalchemy.orm import Session, undefer

from app.access.caller import Caller
from app.database.connection import Database
from app.errors import NotFound
from app.findings import Finding
from app.meters.schemas import MeterActivation, MeterModelList, MeterModelView, MeterSummary
from app.meters.tables import MeterVersion
from app.planning.meter import MeterModel
from app.versions.heat_change import heat_factor
from app.zones.heat_source import HeatSource
from app.zones.lookup import find_site
from app.zones.tables import Zone
from app.zones.zones import audit_change

_LISTED = 200
_View = TypeVar("_View", bound=MeterSummary)
_ZoneHeats = dict[str, tuple[str, dict[str, Any]]]
"""By id, each zone's name and its stored `heat` settings."""


@dataclass(frozen=True, eq=False)
class ServedMeterModel:
    version: int
    model: MeterModel
    window_end: datetime
    findings: list[Finding]


def served_meter_model(database: Database, site_id: int) -> ServedMeterModel | None:
    """None too while the active one is withheld: `withheld_warnings` says why."""
    with database.read() as session:
        row = _version(session, site_id, None)
        if row is None or _changed_zones(row, _heat_of_zones(session, site_id)):
            return None
        findings = [Finding.model_validate(each) for each in row.findings]
        return ServedMeterModel(
            row.number, MeterModel.from_json(row.model), row.window_end, findings
        )


def withheld_warnings(database: Database, site_id: int) -> list[Finding]:
    with database.read() as session:
        row = _version(session, site_id, None)
        if row is None or not (names := _changed_zones(row, _heat_of_zones(session, site_id))):
            return []
    others = f" and {len(names) - 1} more" if names[1:] else ""
    withheld = Finding(
        code="meter_model_withheld",
        severity="warning",
        message=f"Meter model {row.number} is withheld: the `heat` settings of "
        f"'{names[0]}'{others} have changed since it was fitted.",
        remedy="Train the site again, with no meter model pinned, or restore those settings.",
        evidence={"version": row.number, "zones": names},
    )
    return [withheld]


def _heat_of_zones(session: Session, site_id: int) -> _ZoneHeats:
    zones = session.execute(select(Zone.id, Zone.name, Zone.heat).filter_by(site_id=site_id))
    return {str(zone_id): (name, heat) for zone_id, name, heat in zones}


def _changed_zones(row: MeterVersion, zones: _ZoneHeats) -> list[str]:
    """All zones share the rates, so no rescaling makes up for a change of one zone's heat."""
    fitted = row.zone_heat or {}
    return [
        name
        for zone_id, (name, heat) in zones.items()
        if fitted.get(zone_id, heat) != heat
        and heat_factor({"heat": fitted[zone_id]}, HeatSource.model_validate(heat)) != 1
    ]


def _described(view: type[_View], row: MeterVersion, zones: _ZoneHeats) -> _View:
    withheld = bool(_changed_zones(row, zones))
    return view.model_validate(row).model_copy(update={"withheld": withheld})


def list_meter_models(session: Session, caller: Caller, site_name: str) -> MeterModelList:
    site_id = find_site(session, caller, site_name).id
    of_site, zones = (
        select(MeterVersion).filter_by(site_id=site_id),
        _heat_of_zones(session, site_id),
    )
    rows = session.scalars(of_site.order_by(MeterVersion.number.desc()).limit(_LISTED))
    return MeterModelList(models=[_described(MeterSummary, row, zones) for row in rows])


def get_meter_model(
    session: Session, caller: Caller, site_name: str, number: int | None
) -> MeterModelView:
    """The active one, unless a number is given."""
    site = find_site(session, caller, site_name)
    row = _existing(session, site.id, number)
    return _described(MeterModelView, row, _heat_of_zones(session, site.id))


def activate_meter_model(
    session: Session, caller: Caller, site_name: str, wanted: MeterActivation
) -> MeterModelView:
    site = find_site(session, caller, site_name, lock=True)
    row = _existing(session, site.id, wanted.version)
    others = (MeterVersion.site_id == site.id, MeterVersion.number != row.number)
    session.execute(update(MeterVersion).where(*others).values(active=False, pinned=False))
    row.active, row.pinned = True, wanted.pinned
    audit_change(session, caller, site, "meter_model.activated", **wanted.model_dump())
    return _described(MeterModelView, row, _heat_of_zones(session, site.id))


def _version(session: Session, site_id: int, number: int | None) -> MeterVersion | None:
    which = MeterVersion.active if number is None else MeterVersion.number == number
    query = select(MeterVersion).where(MeterVersion.site_id == site_id, which)
    return session.scalar(query.options(undefer(MeterVersion.model)))


def _existing(session: Session, site_id: int, number: int | None) -> MeterVersion:
    if row := _version(session, site_id, number):
        return row
    if number is None:
        raise NotFound(
            "no_meter_model",
            "The site has no meter model. Post its meters' readings, then train it with "
            "POST /v1/sites/{site}/trainings.",
        )
    raise NotFound(
        "version_not_found",
        f"The site has no meter model {number}. Its `meter-models` route lists them.",
    )
