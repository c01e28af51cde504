"""The model to predict with. The database is asked each time which one it is, so none is stale."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

from sqlalchemy import bindparam, select

from app.database.connection import Database
from app.database.lookup import Lookup
from app.errors import NotFound
from app.thermal.model import ThermalModel
from app.versions.tables import ActiveVersion, Version

# A model that has been used keeps its tabulated responses, up to about 1 MB.
_CACHED_MODELS = 256

_OF_ZONE = select(Version.number, Version.uid).where(Version.zone_id == bindparam("zone_id"))
_NUMBERED = Lookup(_OF_ZONE.where(Version.number == bindparam("number")))
_ACTIVE = Lookup(
    _OF_ZONE.where(ActiveVersion.zone_id == Version.zone_id, ActiveVersion.number == Version.number)
)


@dataclass(frozen=True, eq=False)
class ServedModel:
    """`window_end` is the end of the data that the model was fitted on.

    `timezone` is the zone's at that time, which the model's schedule and sun go by.
    """

    version: int
    model: ThermalModel
    window_end: datetime
    timezone: str | None = None


def served_model(
    database: Database, zone_id: int, version: int | None = None
) -> ServedModel | None:
    """The version asked for, or else the active one. `None` while the zone has no model."""
    if version is None:
        row = _ACTIVE.first(database, zone_id=zone_id)
    elif not (row := _NUMBERED.first(database, zone_id=zone_id, number=version)):
        raise version_not_found(version)
    return _load(database, zone_id, *row) if row else None


def version_not_found(number: int) -> NotFound:
    return NotFound(
        "version_not_found", f"This zone has no version {number}. Its `models` route lists them."
    )


@lru_cache(maxsize=_CACHED_MODELS)
def _load(database: Database, zone_id: int, number: int, uid: str) -> ServedModel:
    query = select(Version.model, Version.window_end, Version.settings).filter_by(
        zone_id=zone_id, number=number, uid=uid
    )
    with database.read() as session:
        row = session.execute(query).first()
    if row is None:
        raise version_not_found(number)
    model = ThermalModel.from_json(row.model)
    return ServedModel(number, model, row.window_end, row.settings.get("timezone"))
