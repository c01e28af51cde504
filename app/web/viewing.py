"""The zone that a page is about, and the frame that all its pages share."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends
from fastapi.responses import HTMLResponse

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


@dataclass(frozen=True)
class Viewing:
    database: Database
    visitor: Visitor
    zone: ZoneProfile

    @property
    def show(self) -> Display:
        return self.visitor.display(self.zone.timezone)

    @property
    def url(self) -> str:
        return zone_url(self.zone.name)

    def panel(self, template: str, **context: Any) -> HTMLResponse:
        return page(template, self.visitor, zone=self.zone, url=self.url, show=self.show, **context)

    def page(self, template: str, **context: Any) -> HTMLResponse:
        return self.panel(template, health=zone_health(self.database, self.zone), **context)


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
