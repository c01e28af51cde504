"""Finds zones and sites by name, among those that the caller's key may see."""

from collections.abc import Collection, Iterable
from typing import Annotated, Any, NamedTuple, cast

from fastapi import Path
from sqlalchemy import ColumnElement, Select, select, true
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.api.types import Identifier
from app.errors import NotFound
from app.zones.tables import Site, Zone

ZoneName = Annotated[
    Identifier, Path(description="Your own id for the zone.", examples=["office-2"])
]
SiteName = Annotated[Identifier, Path(description="Your own id for the site.", examples=["campus"])]

_NAMES_IN_A_QUERY = 10_000


class Address(NamedTuple):
    """A zone or a site, as a request names it."""

    kind: type[Zone] | type[Site]
    name: str

    @property
    def word(self) -> str:
        return self.kind.__name__.lower()

    def not_found(self) -> NotFound:
        return NotFound(
            f"{self.word}_not_found",
            f"There is no {self.word} '{self.name}'. Check its spelling, "
            f"or create it with PUT /v1/{self.word}s/{{{self.word}}}.",
        )


def find(session: Session, caller: Caller, address: Address, *, lock: bool = False) -> Zone | Site:
    """`lock` makes other writers of this zone or site wait until the transaction ends."""
    statement = select(address.kind).where(address.kind.name == address.name)
    place = cast(Zone | Site | None, session.scalar(locked(statement) if lock else statement))
    if place is None:
        raise address.not_found()
    caller.check_site(place.site_name)
    return place


def find_zone(session: Session, caller: Caller, name: str, *, lock: bool = False) -> Zone:
    return cast(Zone, find(session, caller, Address(Zone, name), lock=lock))


def find_site(session: Session, caller: Caller, name: str, *, lock: bool = False) -> Site:
    return cast(Site, find(session, caller, Address(Site, name), lock=lock))


def find_all(
    session: Session, caller: Caller, addresses: Collection[Address]
) -> dict[Address, Zone | Site]:
    """Those that exist and that the caller may see."""
    found: dict[Address, Zone | Site] = {}
    for kind in (Zone, Site):
        names = [each.name for each in addresses if each.kind is kind and "\x00" not in each.name]
        for first in range(0, len(names), _NAMES_IN_A_QUERY):
            named = kind.name.in_(names[first : first + _NAMES_IN_A_QUERY])
            places: Iterable[Any] = session.scalars(select(kind).where(named))
            found |= {Address(kind, p.name): p for p in places if caller.may_see(p.site_name)}
    return found


def visible_to(caller: Caller) -> ColumnElement[bool]:
    """A condition on `Zone`."""
    return true() if caller.site is None else in_site(caller.site)


def in_site(name: str) -> ColumnElement[bool]:
    return Zone.site_id.in_(select(Site.id).where(Site.name == name))


def locked(statement: Select[Any]) -> Select[Any]:
    """Lock sites before zones, and each kind in the order of its ids, so that none deadlocks."""
    return statement.with_for_update(key_share=True).execution_options(populate_existing=True)
