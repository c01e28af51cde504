"""Routes for a site's weather and prices."""

from typing import Annotated

from fastapi import Query, Request

from app.access.authentication import Admin, Reader, Sender
from app.api.bodies import MAX_JSON_BYTES, spooled_body
from app.api.dependencies import Db
from app.api.routing import api_router
from app.api.threads import run_writer
from app.feeds import forecasts, prices
from app.feeds.forecast_schemas import ForecastRequest, ForecastView
from app.feeds.price_files import PriceFileQuery, import_prices
from app.feeds.price_schemas import (
    EXAMPLE,
    PricePage,
    PricePeriod,
    PricePoint,
    PriceQuery,
    PricesDeleted,
    PricesStored,
)
from app.zones.lookup import SiteName

router = api_router("Weather and prices")

_PRICE_LIST = {"type": "array", "minItems": 1, "items": PricePoint.model_json_schema()}
_PRICES = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {
                    "type": "object",
                    "required": ["prices"],
                    "properties": {"prices": _PRICE_LIST},
                },
                "example": {"prices": EXAMPLE},
            },
            "text/csv": {
                "schema": {"type": "string"},
                "example": "time,price_per_kwh\n2026-01-15T08:00:00Z,0.31\n",
            },
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
}


@router.post(
    "/v1/sites/{site}/forecast",
    summary="Send a site's weather forecast",
    response_model_exclude_unset=True,
)
def add_forecast(site: SiteName, body: ForecastRequest, caller: Sender, db: Db) -> ForecastView:
    """Predictions and plans of the site's zones use it where their request gives no weather."""
    with db.write() as session:
        return forecasts.save_forecast(session, caller, site, body)


@router.get(
    "/v1/sites/{site}/forecast",
    summary="Get a site's weather forecast",
    response_model_exclude_unset=True,
)
def get_forecast(site: SiteName, caller: Reader, db: Db) -> ForecastView:
    """The one that was issued last. One that was fetched is matched to the site's sensors."""
    with db.read() as session:
        return forecasts.newest_forecast(session, caller, site)


@router.post("/v1/sites/{site}/prices", summary="Send a site's dated prices", openapi_extra=_PRICES)
async def add_prices(
    site: SiteName,
    query: Annotated[PriceFileQuery, Query()],
    request: Request,
    caller: Sender,
    db: Db,
) -> PricesStored:
    """The body is JSON, or a table or workbook of times and prices, at any step. They win over
    the tariff, and replace earlier prices for the time that they cover."""
    async with spooled_body(request, MAX_JSON_BYTES) as body:
        return await run_writer(import_prices, db, caller, site, body, query)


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
