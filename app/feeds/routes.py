"""Routes for a site's weather and prices."""

from typing import Annotated

from fastapi import Query

from app.access.authentication import Admin, Reader, Sender
from app.api.dependencies import Db
from app.api.routing import api_router
from app.feeds import forecasts, prices
from app.feeds.forecast_schemas import ForecastRequest, ForecastView
from app.feeds.price_schemas import (
    PricePage,
    PricePeriod,
    PriceQuery,
    PriceRequest,
    PricesDeleted,
    PricesStored,
)
from app.zones.lookup import SiteName

router = api_router("Weather and prices")


@router.post("/v1/sites/{site}/forecast", summary="Send a site's weather forecast")
def add_forecast(site: SiteName, body: ForecastRequest, caller: Sender, db: Db) -> ForecastView:
    """Predictions and plans of the site's zones use it where their request gives no weather."""
    with db.write() as session:
        return forecasts.save_forecast(session, caller, site, body)


@router.get("/v1/sites/{site}/forecast", summary="Get a site's weather forecast")
def get_forecast(site: SiteName, caller: Reader, db: Db) -> ForecastView:
    """The one that was issued last. One that was fetched is matched to the site's sensors."""
    with db.read() as session:
        return forecasts.newest_forecast(session, caller, site)


@router.post("/v1/sites/{site}/prices", summary="Send a site's dated prices")
def add_prices(site: SiteName, body: PriceRequest, caller: Sender, db: Db) -> PricesStored:
    """They replace earlier prices for the time that they cover, and win over the tariff."""
    with db.write() as session:
        return prices.save_price_request(session, caller, site, body)


@router.get("/v1/sites/{site}/prices", summary="List a site's dated prices")
def list_prices(
    site: SiteName, query: Annotated[PriceQuery, Query()], caller: Reader, db: Db
) -> PricePage:
    """Earliest first, each with the time at which it ends."""
    with db.read() as session:
        return prices.list_prices(session, caller, site, query)


@router.delete("/v1/sites/{site}/prices", summary="Delete a site's dated prices")
def delete_prices(
    site: SiteName, period: Annotated[PricePeriod, Query()], caller: Admin, db: Db
) -> PricesDeleted:
    """The tariff applies again from `start` to `end`."""
    with db.write() as session:
        return PricesDeleted(deleted=prices.delete_prices(session, caller, site, period))
