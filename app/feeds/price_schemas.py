"""A site's dated prices, as the API takes and gives them."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import BaseModel, Field, model_validator

from app.api.types import ApiModel, Cursor, Number, UtcTime

# Three years at 15 minutes.
MAX_PRICES = 110_000
# Wide enough for any currency.
MAX_PRICE_PER_KWH = 1e9


class PricePoint(ApiModel):
    time: UtcTime = Field(description="The price applies from this time.")
    price_per_kwh: Annotated[Number, Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH)] | None = (
        Field(description="It may be negative. With null, the tariff applies.")
    )
    end: UtcTime | None = Field(
        default=None,
        description="By default the next price's time. The last price lasts as long as the one "
        "before it.",
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end and self.end <= self.time:
            raise ValueError("Give an end that is later than the time")
        return self


EXAMPLE = [
    {"time": "2026-01-15T08:00:00Z", "price_per_kwh": 0.31},
    {"time": "2026-01-15T09:00:00Z", "price_per_kwh": -0.02},
]


class PriceRequest(ApiModel):
    prices: list[PricePoint] = Field(
        min_length=1, max_length=MAX_PRICES, fail_fast=True, examples=[EXAMPLE]
    )


class PricesStored(BaseModel):
    stored: int = Field(description="The number of prices.")
    start: datetime
    end: datetime = Field(description="When the last price runs out.")
    warnings: list[str] = []


class PricePeriod(ApiModel):
    start: UtcTime | None = Field(default=None, description="From this time on.")
    end: UtcTime | None = Field(default=None, description="Before this time.")


class PriceQuery(PricePeriod):
    limit: int = Field(default=10_000, ge=1, le=100_000, description="Prices in a page.")
    cursor: Cursor = None


class StoredPrice(BaseModel):
    time: datetime
    end: datetime
    price_per_kwh: float


class PricePage(BaseModel):
    prices: list[StoredPrice]
    next: str | None = Field(description="The cursor of the next page, if there is one.")


class PricesDeleted(BaseModel):
    deleted: int = Field(description="The number of prices that were deleted or shortened.")
