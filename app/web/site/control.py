"""Replanning and nudges, and the address and key that the BMS needs."""

from fastapi import Request, Response

from app.access.keys import create_key, list_keys, revoke_key
from app.access.schemas import KeyRequest
from app.api.types import ApiModel, Identifier
from app.control.plan_schemas import SitePlanSettings
from app.control.plan_settings import save_site_settings
from app.control.setpoints.serving import site_setpoints
from app.errors import Conflict, NotFound
from app.measurements.site_import.reading import natural_order
from app.monitoring.site_health import site_health
from app.web.responses import dashboard_router, done, validated
from app.web.site.viewing import SiteAdmin, SiteReader

router = dashboard_router()


class ControlForm(ApiModel):
    """`max_nudge` is in the reader's unit."""

    replanning: bool = False
    replan_every_minutes: int = 30
    nudges: bool = False
    max_nudge: float = 0


class KeyForm(ApiModel):
    name: Identifier


@router.get("/sites/{site}/control")
def show_control(view: SiteReader, request: Request) -> Response:
    with view.database.read() as session:
        health = site_health(session, view.caller, view.site.name)
        keys = list_keys(session, view.caller) if view.caller.may("admin") else []
    setpoints = site_setpoints(view.database, view.caller, view.site.name).zones
    return view.page(
        "control.html",
        health=health,
        keys=[key for key in keys if key.site == view.site.name and not key.revoked_at],
        setpoints={name: setpoints[name] for name in sorted(setpoints, key=natural_order)},
        api=_api(request),
    )


@router.post("/sites/{site}/control")
def change_control(view: SiteAdmin, form: ControlForm) -> Response:
    if form.replanning and not view.state.replanning and not view.state.can_plan:
        raise Conflict("settings_missing", "Save the comfort hours and the tariff first.")
    changes = validated(
        SitePlanSettings,
        replan_every_minutes=form.replan_every_minutes if form.replanning else None,
        max_nudge_k=round(form.max_nudge / view.show.difference(1.0), 4) if form.nudges else None,
    )
    with view.database.write() as session:
        save_site_settings(session, view.caller, view.site.name, changes)
    return done()


@router.post("/sites/{site}/keys")
def create_bms_key(view: SiteAdmin, form: KeyForm, request: Request) -> Response:
    """The secret is in this answer only: never in an address, and not after a reload."""
    wanted = KeyRequest(name=form.name, scopes=["ingest", "control"], site=view.site.name)
    with view.database.write() as session:
        key = create_key(session, view.caller, wanted)
    return view.panel("new_key.html", key=key, api=_api(request))


@router.post("/sites/{site}/keys/{key_id}/revocation")
def revoke(view: SiteAdmin, key_id: Identifier) -> Response:
    with view.database.write() as session:
        sites = {key.id: key.site for key in list_keys(session, view.caller)}
        if sites.get(key_id) != view.site.name:
            raise NotFound("key_not_found", "This site has no such key. Reload the page.")
        revoke_key(session, view.caller, key_id)
    return done()


def _api(request: Request) -> str:
    return f"{str(request.base_url).rstrip('/')}/v1"
