"""The zone that a page is about, and the frame that all its pages share."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends
from fastapi.responses import HTMLResponse
from sqlalchemy import select

from app.access.caller import Scope
from app.api.dependencies import Db
from app.database.connection import Database
from app.monitoring.health import zone_health
from app.web.display import Display
from app.web.responses import page
from app.web.templating import zone_url
from app.web.visitor import SignedIn, Visitor
from app.zones.lookup import ZoneName
from app.zones.profile import ZoneProfile, find_profile
from app.zones.tables import Site


@dataclass(frozen=True)
class Viewing:
    database: Database
    visitor: Visitor
    zone: ZoneProfile

    @property
    def show(self) -> Display:
        return self.visitor.display(self.zone.timezone, self.zone.heat.unit)

    @property
    def url(self) -> str:
        return zone_url(self.zone.name)

    @property
    def fetched_weather(self) -> bool:
        """Whether the zone's charts may show weather that needs its credit."""
        with self.database.read() as session:
            return bool(session.scalar(select(Site.weather_source).filter_by(id=self.zone.site_id)))

    def panel(self, template: str, **context: Any) -> HTMLResponse:
        return page(template, self.visitor, zone=self.zone, url=self.url, show=self.show, **context)

    def page(self, template: str, **context: Any) -> HTMLResponse:
        health = zone_health(self.database, self.zone)
        return self.panel(template, health=health, fetched_weather=self.fetched_weather, **context)


def _with_scope(scope: Scope) -> Any:
    def viewing(
        zone: ZoneName, visitor: Annotated[Visitor, Depends(SignedIn(scope))], db: Db
    ) -> Viewing:
        return Viewing(db, visitor, find_profile(db, visitor.caller, zone))

    return Depends(viewing)


ZoneReader = Annotated[Viewing, _with_scope("read")]
ZoneUploader = Annotated[Viewing, _with_scope("ingest")]
ZoneController = Annotated[Viewing, _with_scope("control")]
ZoneAdmin = Annotated[Viewing, _with_scope("admin")]
