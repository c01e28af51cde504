"""A site's meter models: the one that is served, the list, and rolling back."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select, update
from sqlalchemy.orm import Session, undefer

from app.access.caller import Caller
from app.database.connection import Database
from app.errors import NotFound
from app.findings import Finding
from app.meters.schemas import MeterActivation, MeterModelList, MeterModelView, MeterSummary
from app.meters.tables import MeterVersion
from app.planning.meter import MeterModel
from app.zones.lookup import find_site
from app.zones.zones import audit_change

_LISTED = 200


@dataclass(frozen=True, eq=False)
class ServedMeterModel:
    version: int
    model: MeterModel
    window_end: datetime
    findings: list[Finding]


def served_meter_model(database: Database, site_id: int) -> ServedMeterModel | None:
    with database.read() as session:
        if (row := _version(session, site_id, None)) is None:
            return None
        findings = [Finding.model_validate(each) for each in row.findings]
        return ServedMeterModel(
            row.number, MeterModel.from_json(row.model), row.window_end, findings
        )


def list_meter_models(session: Session, caller: Caller, site_name: str) -> MeterModelList:
    of_site = select(MeterVersion).filter_by(site_id=find_site(session, caller, site_name).id)
    rows = session.scalars(of_site.order_by(MeterVersion.number.desc()).limit(_LISTED))
    return MeterModelList(models=[MeterSummary.model_validate(row) for row in rows])


def get_meter_model(
    session: Session, caller: Caller, site_name: str, number: int | None
) -> MeterModelView:
    """The active one, unless a number is given."""
    site = find_site(session, caller, site_name)
    return MeterModelView.model_validate(_existing(session, site.id, number))


def activate_meter_model(
    session: Session, caller: Caller, site_name: str, wanted: MeterActivation
) -> MeterModelView:
    site = find_site(session, caller, site_name, lock=True)
    row = _existing(session, site.id, wanted.version)
    others = (MeterVersion.site_id == site.id, MeterVersion.number != row.number)
    session.execute(update(MeterVersion).where(*others).values(active=False, pinned=False))
    row.active, row.pinned = True, wanted.pinned
    audit_change(session, caller, site, "meter_model.activated", **wanted.model_dump())
    return MeterModelView.model_validate(row)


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
