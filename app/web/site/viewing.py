"""The site that a page is about, and the frame that all its pages share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from fastapi import Depends
from fastapi.responses import HTMLResponse

from app.access.caller import Caller, Scope
from app.api.dependencies import Db
from app.database.connection import Database
from app.web.display import Display
from app.web.responses import page
from app.web.site.steps import TABS, SiteState
from app.web.templating import site_url
from app.web.visitor import SignedIn, Visitor
from app.zones.lookup import SiteName, find_site
from app.zones.tables import Site


@dataclass(frozen=True)
class SiteViewing:
    database: Database
    visitor: Visitor
    site: Site

    @property
    def caller(self) -> Caller:
        return self.visitor.caller

    @property
    def show(self) -> Display:
        return self.visitor.display(self.site.timezone)

    @property
    def url(self) -> str:
        return site_url(self.site.name)

    @cached_property
    def state(self) -> SiteState:
        return SiteState.of(self.database, self.site)

    def panel(self, template: str, **context: Any) -> HTMLResponse:
        context |= {"site": self.site, "url": self.url, "show": self.show}
        return page(f"site/{template}", self.visitor, **context)

    def page(self, template: str, **context: Any) -> HTMLResponse:
        fetched = self.site.weather_source is not None
        return self.panel(template, state=self.state, tabs=TABS, fetched_weather=fetched, **context)


def _with_scope(scope: Scope) -> Any:
    def viewing(
        site: SiteName, visitor: Annotated[Visitor, Depends(SignedIn(scope))], db: Db
    ) -> SiteViewing:
        with db.read() as session:
            return SiteViewing(db, visitor, find_site(session, visitor.caller, site))

    return Depends(viewing)


SiteReader = Annotated[SiteViewing, _with_scope("read")]
SiteUploader = Annotated[SiteViewing, _with_scope("ingest")]
SiteAdmin = Annotated[SiteViewing, _with_scope("admin")]
