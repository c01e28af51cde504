"""Who is asking, and what they may do."""

from dataclasses import dataclass
from typing import Literal, get_args

from app.errors import Forbidden

Scope = Literal["ingest", "read", "control", "admin"]
SCOPES: tuple[Scope, ...] = get_args(Scope)


@dataclass(frozen=True)
class Caller:
    """The holder of a key, or a part of the service. With a `site`, only that site is open."""

    name: str
    scopes: frozenset[str]
    site: str | None = None
    key_id: str | None = None

    @classmethod
    def system(cls, name: str) -> "Caller":
        """The scheduler or the command line, which need no key."""
        return cls(name, frozenset({"admin"}))

    def may(self, *any_of: Scope) -> bool:
        return "admin" in self.scopes or not self.scopes.isdisjoint(any_of)

    def may_see(self, site: str | None) -> bool:
        """`None` stands for a zone without a site, or for the installation as a whole."""
        return self.site is None or self.site == site

    def check_scope(self, *any_of: Scope) -> None:
        if not self.may(*any_of):
            raise Forbidden(
                "scope_missing",
                f"This key's scopes are {', '.join(sorted(self.scopes))}. "
                f"Use a key with the scope {' or '.join(any_of)}.",
            )

    def check_site(self, site: str | None) -> None:
        if not self.may_see(site):
            raise Forbidden(
                "outside_site",
                f"This key is for the site '{self.site}' only. Use a key for the other site, or "
                "one that is not limited to a site.",
            )
