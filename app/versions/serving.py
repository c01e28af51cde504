"""The model to predict with. Its number is read on each call, so no process serves a stale one."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

from sqlalchemy import Text, bindparam, cast, select

from app.database.connection import Database
from app.database.lookup import Lookup
from app.errors import Conflict, NotFound
from app.thermal.model import ThermalModel
from app.versions.heat_change import heat_changed, heat_factor
from app.versions.tables import ActiveVersion, Version
from app.zones.heat_source import HeatSource
from app.zones.profile import ZoneProfile
from app.zones.tables import Zone

# A model that has been used keeps its tabulated responses, up to about 1 MB.
_CACHED_MODELS = 256

_OF_ZONE = select(Version.number, Version.uid, cast(Zone.heat, Text)).where(
    Version.zone_id == bindparam("zone_id"), Zone.id == Version.zone_id
)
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

    def as_fitted(self, zone: ZoneProfile) -> ZoneProfile:
        """The profile to load this model's series with: on the clock that it was fitted on."""
        return replace(zone, timezone=self.timezone or zone.timezone)


def served_model(
    database: Database, zone_id: int, version: int | None = None
) -> ServedModel | None:
    """The version asked for, or else the active one, rescaled to the zone's heat settings.

    `None` while the zone has no active version, or that is withheld: `no_active_model` says which.
    A version that is asked for and withheld raises `Conflict`.
    """
    if version is None:
        row = _ACTIVE.first(database, zone_id=zone_id)
        return _load(database, zone_id, *row) if row else None
    if not (row := _NUMBERED.first(database, zone_id=zone_id, number=version)):
        raise version_not_found(version)
    if served := _load(database, zone_id, *row):
        return served
    cause = heat_changed(version)
    raise Conflict(cause.code, f"{cause.message} {cause.remedy}")


def version_not_found(number: int) -> NotFound:
    return NotFound(
        "version_not_found", f"This zone has no version {number}. Its `models` route lists them."
    )


@lru_cache(maxsize=_CACHED_MODELS)
def _load(
    database: Database, zone_id: int, number: int, uid: str, heat_json: str
) -> ServedModel | None:
    query = select(Version.model, Version.window_end, Version.settings).filter_by(
        zone_id=zone_id, number=number, uid=uid
    )
    with database.read() as session:
        row = session.execute(query).first()
    if row is None:
        raise version_not_found(number)
    factor = heat_factor(row.settings, HeatSource.model_validate_json(heat_json))
    if factor is None:
        return None
    model = ThermalModel.from_json(row.model).with_heat_scaled(factor)
    return ServedModel(number, model, row.window_end, row.settings.get("timezone"))
