"""Creating a zone, changing its settings and deleting it."""

from typing import Any

from fastapi import Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.api.dependencies import Db
from app.api.types import Identifier
from app.errors import Conflict
from app.measurements.grid.resampling import signals_used
from app.web.pages.forms import KINDS_BY_SETTING, DeletionForm, GroupedForm
from app.web.responses import dashboard_router, done, page, validated
from app.web.templating import zone_url
from app.web.viewing import ZoneAdmin, ZoneReader
from app.web.visitor import Admin, Visitor
from app.zones.lookup import find_zone
from app.zones.schemas import ZoneSettings
from app.zones.tables import Site, Zone
from app.zones.timezones import known_timezones
from app.zones.zones import delete_zone, put_zone

router = dashboard_router()


class PlaceForm(GroupedForm):
    timezone: str | None = None
    site: str | None = None

    def settings(self, **more: Any) -> ZoneSettings:
        # A site gives its zones their time zone.
        place = {"site": self.site, "timezone": None if self.site else self.timezone}
        return validated(ZoneSettings, heat=self.heat_source(), **place, **more)


class NewZoneForm(PlaceForm):
    name: Identifier


class SettingsForm(PlaceForm):
    method: str
    window_days: int | None = None
    step_minutes: int | None = None
    retrain_every_minutes: int | None = None


@router.get("/new-zone")
def show_new_zone(visitor: Admin, db: Db) -> Response:
    with db.read() as session:
        return page("new_zone.html", visitor, **_choices(session, visitor))


@router.post("/new-zone")
def create_zone(visitor: Admin, form: NewZoneForm, db: Db) -> Response:
    form.site = form.site or visitor.caller.site
    with db.write() as session:
        if session.scalar(select(Zone.id).filter_by(name=form.name)):
            raise Conflict("zone_exists", "A zone has this name already. Choose another.")
        put_zone(session, visitor.caller, form.name, form.settings())
    return done(f"{zone_url(form.name)}/upload")


@router.get("/zones/{zone}/settings")
def show_settings(view: ZoneReader) -> Response:
    with view.database.read() as session:
        stored = find_zone(session, view.visitor.caller, view.zone.name)
        choices = _choices(session, view.visitor)
    signals = dict.fromkeys(
        [*signals_used(view.zone.heat), *stored.logged_on_change, *stored.interval_means]
    )
    return view.page("settings.html", stored=stored, signals=signals, **choices)


@router.post("/zones/{zone}/settings")
def change_settings(view: ZoneAdmin, form: SettingsForm) -> Response:
    learning = form.model_dump(include=set(SettingsForm.model_fields) - set(PlaceForm.model_fields))
    with view.database.write() as session:
        stored = find_zone(session, view.visitor.caller, view.zone.name)
        # A window that is set is never widened, so it is sent only if the user changed it.
        if form.window_days == (stored.window_days if stored.window_chosen else None):
            del learning["window_days"]
        settings = form.settings(**form.logging(stored), **learning)
        put_zone(session, view.visitor.caller, view.zone.name, settings)
    return done(view.url)


@router.post("/zones/{zone}/deletion")
def delete(view: ZoneAdmin, form: DeletionForm) -> Response:
    form.check(view.zone.name)
    with view.database.write() as session:
        delete_zone(session, view.visitor.caller, view.zone.name)
    return done("/")


def _choices(session: Session, visitor: Visitor) -> dict[str, Any]:
    sites = session.scalars(select(Site.name).order_by(Site.name))
    return {
        "sites": list(filter(visitor.caller.may_see, sites)),
        "timezones": sorted(known_timezones()),
        "kinds_by_setting": KINDS_BY_SETTING,
    }
