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

router = dashboard_router()
for pages in (assets, sign_in, zones, zone, readings, outlook, runs, versions, upload, settings):
    router.include_router(pages.router)
