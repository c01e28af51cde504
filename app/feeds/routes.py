"""Routes for a site's weather forecast."""

from app.access.authentication import Reader, Sender
from app.api.dependencies import Db
from app.api.routing import api_router
from app.feeds import forecasts
from app.feeds.forecast_schemas import ForecastRequest, ForecastView
from app.zones.lookup import SiteName

router = api_router("Weather and prices")


@router.post("/v1/sites/{site}/forecast", summary="Send a site's weather forecast")
def add_forecast(site: SiteName, body: ForecastRequest, caller: Sender, db: Db) -> ForecastView:
    """Predictions and plans of the site's zones use it where their request gives no weather."""
    with db.write() as session:
        return forecasts.save_forecast(session, caller, site, body)


@router.get("/v1/sites/{site}/forecast", summary="Get a site's weather forecast")
def get_forecast(site: SiteName, caller: Reader, db: Db) -> ForecastView:
    """The one that was issued last."""
    with db.read() as session:
        return forecasts.newest_forecast(session, caller, site)
