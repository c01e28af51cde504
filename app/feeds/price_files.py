"""Reads dated prices from a request's body, which is JSON or a file."""

import re
from typing import Annotated, BinaryIO, Literal

import numpy as np
from pydantic import AfterValidator, Field, ValidationError

from app.access.caller import Caller
from app.api.bodies import parse_json
from app.api.problems import invalid_request
from app.api.types import ApiModel, FreeText
from app.database.connection import Database
from app.errors import InvalidInput, TooLarge
from app.feeds.price_schemas import MAX_PRICE_PER_KWH, MAX_PRICES, PriceRequest, PricesStored
from app.feeds.prices import save_price_request, save_prices
from app.measurements.files import read_column
from app.measurements.files.isolation import isolated
from app.measurements.files.options import DateOrder, DecimalMark, FileOptions
from app.thermal.series import FloatArray
from app.zones.lookup import find_site
from app.zones.timezones import check_timezone

PriceUnit = Literal["per_kwh", "cents_per_kwh", "per_mwh"]

_DIVISORS: dict[PriceUnit, int] = {"per_kwh": 1, "cents_per_kwh": 100, "per_mwh": 1000}
# The first that matches a header wins.
_UNITS_IN_HEADERS: dict[PriceUnit, str] = {
    "per_mwh": r"mwh",
    "cents_per_kwh": r"(¢|cents?|(?<![^\W_])(c|ct|snt|p|pence|rp|gr|[öø]re))[\W_]*(per[\W_]*)?kwh",
    "per_kwh": r"kwh",
}
# In dollars, euros or pounds, a typical price above this is in cents or for a MWh.
_MOST_WITHOUT_UNIT = 2
_PRICE_HEADER = re.compile(r"price|preis|prix|prijs|pris|precio|prezzo|/\s*[km]wh", re.IGNORECASE)
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*(\{|\[\s*[{\]])")


class PriceFileQuery(ApiModel):
    """For a file only."""

    price: FreeText | None = Field(
        default=None, description="The column of prices, if the file has several of numbers."
    )
    price_unit: PriceUnit | None = Field(default=None, description="If the header does not say.")
    date_order: DateOrder | None = Field(
        default=None, description="How to read a date such as 02/04/2025."
    )
    decimal: DecimalMark | None = Field(default=None, description="The decimal mark.")
    file_timezone: Annotated[FreeText, AfterValidator(check_timezone)] | None = Field(
        default=None, description="The time zone of times without an offset, if not the site's."
    )
    sheet: Annotated[FreeText, Field(max_length=1000)] | None = Field(
        default=None, description="The one sheet of a workbook to read."
    )


def import_prices(
    database: Database, caller: Caller, site_name: str, body: BinaryIO, query: PriceFileQuery
) -> PricesStored:
    """All of them are stored, or none."""
    with database.read() as session:
        timezone = find_site(session, caller, site_name).timezone
    is_json = _JSON_START.match(body.read(1024))
    body.seek(0)
    if is_json:
        request = _request(body.read(), query)
        with database.write() as session:
            return save_price_request(session, caller, site_name, request)

    options = FileOptions.model_validate(query.model_dump(exclude={"price", "price_unit"}))
    samples, header, skipped, warnings = isolated(
        read_column, body, timezone, options, query.price, parameter="price", likely=_PRICE_HEADER
    )
    warnings = [*warnings, *(each.sentence() for each in skipped)]
    if not len(samples):
        raise InvalidInput("no_prices", " ".join(["No row has a time and a price.", *warnings]))
    if len(samples) > MAX_PRICES:
        raise TooLarge("too_many_prices", f"Send at most {MAX_PRICES:,} prices in one file.")
    per_kwh = (
        samples.values / _DIVISORS[query.price_unit or _unit(header, samples.values, warnings)]
    )
    if np.abs(per_kwh).max() > MAX_PRICE_PER_KWH:
        raise InvalidInput(
            "impossible_values", f"'{header}' holds no prices. Name their column with `price`."
        )
    with database.write() as session:
        stored = save_prices(session, caller, site_name, samples.times_us, per_kwh)
    stored.warnings += warnings
    return stored


def _request(body: bytes, query: PriceFileQuery) -> PriceRequest:
    if given := query.model_dump(exclude_none=True):
        raise InvalidInput(
            "option_for_files",
            f"Leave out {', '.join(given)}, which only a file takes. JSON prices are per kWh.",
        )
    try:
        return PriceRequest.model_validate(parse_json(body))
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


def _unit(header: str, values: FloatArray, warnings: list[str]) -> PriceUnit:
    for unit, pattern in _UNITS_IN_HEADERS.items():
        if re.search(pattern, header, re.IGNORECASE):
            return unit
    if (typical := np.median(np.abs(values))) > _MOST_WITHOUT_UNIT:
        raise InvalidInput(
            "unit_missing",
            f"'{header}' names no unit, and a price of {typical:g} may not be for a kWh. "
            f"Give price_unit as one of {', '.join(_DIVISORS)}.",
            parameter="price_unit",
        )
    warnings.append(f"'{header}' names no unit, and was read as a price per kWh.")
    return "per_kwh"
