"""What the settings forms of zones and sites share."""

from typing import Any

from pydantic import ConfigDict

from app.api.types import ApiModel
from app.errors import InvalidInput
from app.web.responses import validated
from app.zones.heat_source import SETTINGS_OF_KIND, HeatSource
from app.zones.tables import Site, Zone

KINDS_BY_SETTING = {
    name: [kind for kind, groups in SETTINGS_OF_KIND.items() if name in set().union(*groups)]
    for name in HeatSource.model_fields
}
"""The kinds of heat for which a form shows each setting."""


class GroupedForm(ApiModel):
    """A form sends text, and leaves out what is empty. Names such as `heat.kind` form groups."""

    model_config = ConfigDict(extra="allow")

    def under(self, prefix: str) -> dict[str, Any]:
        extra = (self.model_extra or {}).items()
        return {name.removeprefix(prefix): text for name, text in extra if name.startswith(prefix)}

    def heat_source(self) -> HeatSource:
        heat = {
            name: str(text).split() if name.endswith("stage_kw") else text
            for name, text in self.under("heat.").items()
        }
        return validated(HeatSource, **heat)

    def logging(self, place: Zone | Site) -> dict[str, Any]:
        """How each signal is logged. A mere change of order would count as a change."""
        on_change = list(self.under("on_change."))
        unchanged = set(on_change) == set(place.logged_on_change)
        return {
            "logged_on_change": place.logged_on_change if unchanged else on_change,
            "interval_means": self.under("mean."),
        }


class DeletionForm(ApiModel):
    name: str

    def check(self, name: str) -> None:
        if self.name != name:
            raise InvalidInput("name_differs", "The name does not match. Nothing was deleted.")
