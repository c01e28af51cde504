"""The home page: the sites, and the list of zones."""

from collections import Counter
from typing import Annotated, Literal

from fastapi import Query, Response
from pydantic import BaseModel, Field
from sqlalchemy import select

from app.api.dependencies import Db
from app.measurements.influx.unrouted import list_unrouted
from app.monitoring.health import all_health
from app.monitoring.schemas import Health, ZoneHealth
from app.web import words
from app.web.responses import dashboard_router, page
from app.web.visitor import Reader
from app.zones.tables import Site

router = dashboard_router()

_ZONES_A_PAGE = 50


class Listing(BaseModel):
    search: str = ""
    status: Health | Literal[""] = ""
    page: int = Field(default=1, ge=1)


@router.get("/")
def show_zones(visitor: Reader, listing: Annotated[Listing, Query()], db: Db) -> Response:
    with db.read() as session:
        zones = all_health(session, visitor.caller)
        sites = list(filter(visitor.caller.may_see, session.scalars(select(Site.name))))
        unrouted = list_unrouted(session, visitor.caller)
    terms = listing.search.casefold().split()
    found = [zone for zone in zones if all(term in _searched_text(zone) for term in terms)]
    listed = sorted((z for z in found if listing.status in ("", z.status)), key=_urgency)
    pages = max(1, -(-len(listed) // _ZONES_A_PAGE))
    listing.page = min(listing.page, pages)
    return page(
        "zones.html",
        visitor,
        has_zones=bool(zones),
        has_sites=bool(sites),
        sites=sorted(
            (name for name in sites if all(term in name.casefold() for term in terms)),
            key=str.casefold,
        ),
        zones_in=Counter(zone.site for zone in zones),
        models_in=Counter(zone.site for zone in zones if zone.active_version),
        counts=Counter(zone.status for zone in found),
        zones=listed[(listing.page - 1) * _ZONES_A_PAGE :][:_ZONES_A_PAGE],
        listing=listing,
        pages=pages,
        unrouted=unrouted,
    )


def _searched_text(zone: ZoneHealth) -> str:
    return f"{zone.zone} {zone.site or ''}".casefold()


def _urgency(zone: ZoneHealth) -> tuple[int, bool, str]:
    run_is_fine = zone.last_training is None or zone.last_training.status == "accepted"
    return list(words.HEALTH).index(zone.status), run_is_fine, zone.zone.casefold()
