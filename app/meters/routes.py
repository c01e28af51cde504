"""Routes for a site's meter model."""

from app.api.routing import api_router

router = api_router("Meter models")
