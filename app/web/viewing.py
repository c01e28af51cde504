"""The zone that a page is about, and the frame that all its pages share."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends
from fastapi.responses import HTMLResponse

from app.access.caller import Scope
from app.api.dependencies import Db
from app.database.connection import Database
from app.monitoring.health import zone_health
from app.versions.catalogue import why_withheld
from app.web.display import Display
from app.web.responses import page
from app.web.site.steps import SiteState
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
        site = self._site()
        return bool(site and site.weather_source)

    def panel(self, template: str, **context: Any) -> HTMLResponse:
        return page(template, self.visitor, zone=self.zone, url=self.url, show=self.show, **context)

    def page(self, template: str, **context: Any) -> HTMLResponse:
        health = zone_health(self.database, self.zone)
        site = self._site()
        state = site and SiteState.of(self.database, site)
        context |= {"site_step": state and state.next_step(), "health": health}
        with self.database.read() as session:
            withheld = why_withheld(session, self.zone.id)
        fetched = bool(site and site.weather_source)
        return self.panel(template, withheld=withheld, fetched_weather=fetched, **context)

    def _site(self) -> Site | None:
        with self.database.read() as session:
            return session.get(Site, self.zone.site_id) if self.zone.site_id else None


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
