"""Every route of the dashboard."""

from app.web.pages import (
    assets,
    outlook,
    readings,
    runs,
    settings,
    sign_in,
    upload,
    versions,
    zone,
    zones,
)
from app.web.responses import dashboard_router
from app.web.site import building, control, importing, plan, trials
from app.web.site import settings as site_settings

_OF_ZONES = (zones, zone, readings, outlook, runs, versions, upload, settings)
_OF_SITES = (building, importing, site_settings, plan, control, trials)

router = dashboard_router()
for pages in (assets, sign_in, *_OF_ZONES, *_OF_SITES):
    router.include_router(pages.router)
