"""A site's dated electricity prices. Each is stored with its period, and no two periods overlap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import bindparam, delete, insert, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.database.connection import Database
from app.database.lookup import Lookup
from app.errors import InvalidInput
from app.feeds.price_schemas import (
    PricePage,
    PricePeriod,
    PriceQuery,
    PriceRequest,
    PricesStored,
    StoredPrice,
)
from app.feeds.tables import Price
from app.measurements.readings import HOUR_US, from_us, to_us
from app.thermal.series import FloatArray, IntArray
from app.zones.lookup import find_site
from app.zones.tables import Site
from app.zones.zones import audit_change

_END_OF_TIME_US = 2**62
# Months differ in length by a tenth, and local days by an hour. A missing price doubles a step.
_GAP_RATIO = 1.5
_EVEN_SHARE = 0.8

_OVERLAPS = (
    Price.site_id == bindparam("site"),
    Price.stop_us > bindparam("from_us"),
    Price.start_us < bindparam("to_us"),
)
_OVERLAPPING = (
    select(Price.start_us, Price.stop_us, Price.price_per_kwh)
    .where(*_OVERLAPS)
    .order_by(Price.stop_us)
)
_LOOKUP = Lookup(_OVERLAPPING)


class _Prices(NamedTuple):
    """Periods in order, none overlapping. NaN is a period without a price."""

    starts_us: IntArray
    stops_us: IntArray
    per_kwh: FloatArray

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]]) -> "_Prices":
        starts, stops, prices = zip(*rows, strict=True) if rows else ((), (), ())
        return cls(np.array(starts, np.int64), np.array(stops, np.int64), np.array(prices, float))

    def period_at(self, times_us: IntArray) -> IntArray:
        """The index of the period that holds each time, or -1."""
        index = self.starts_us.searchsorted(times_us, side="right") - 1
        return np.where(times_us < np.append(self.stops_us, 0)[index], index, -1)

    def at(self, times_us: IntArray) -> FloatArray:
        return np.append(self.per_kwh, np.nan)[self.period_at(times_us)]


def dated_prices_per_kwh(database: Database, site_id: int | None, edges_us: IntArray) -> FloatArray:
    """The time-weighted mean price of each step. There is one step fewer than edges.

    It is NaN where prices do not cover the whole step, and there the tariff applies.
    """
    first_us, last_us = int(edges_us[0]), int(edges_us[-1])
    rows = _LOOKUP.all(database, site=site_id, from_us=first_us, to_us=last_us) if site_id else ()
    if not rows:
        return np.full(len(edges_us) - 1, np.nan)
    prices = _Prices.of(rows)
    cuts_us = np.concatenate([edges_us, prices.starts_us, prices.stops_us])
    cuts_us = np.unique(np.clip(cuts_us, first_us, last_us))
    step = edges_us.searchsorted(cuts_us[:-1], side="right") - 1
    shares = np.diff(cuts_us) / np.diff(edges_us)[step]
    return np.asarray(np.bincount(step, prices.at(cuts_us[:-1]) * shares), np.float64)


def save_price_request(
    session: Session, caller: Caller, site_name: str, request: PriceRequest
) -> PricesStored:
    """Of two prices for one time, the later in the list wins."""
    points = sorted({point.time: point for point in request.prices}.values(), key=lambda p: p.time)
    return save_prices(
        session,
        caller,
        site_name,
        np.array([to_us(point.time) for point in points]),
        np.array([point.price_per_kwh for point in points], float),
        np.array([to_us(point.end) if point.end else 0 for point in points]),
    )


def save_prices(
    session: Session,
    caller: Caller,
    site_name: str,
    times_us: IntArray,
    per_kwh: FloatArray,
    ends_us: IntArray | None = None,
) -> PricesStored:
    """They replace stored prices for the time that they cover. An end of 0 is not given."""
    site = find_site(session, caller, site_name, lock=True)
    if len(times_us) > 1:
        stops_us = times_us + _durations_us(times_us)
    else:
        # A lone price corrects the one that is stored for its time, or else lasts an hour.
        stored = _stored(session, site, int(times_us[0]), int(times_us[0]) + 1)
        stops_us = stored.stops_us if times_us[0] in stored.starts_us else times_us + HOUR_US
    if ends_us is not None:
        stops_us = np.where(ends_us > 0, ends_us, stops_us)
    stops_us = np.minimum(stops_us, np.append(times_us[1:], _END_OF_TIME_US))
    _overwrite(session, site, _Prices(times_us, stops_us, per_kwh))
    result = PricesStored(
        stored=int(np.isfinite(per_kwh).sum()),
        start=from_us(times_us[0]),
        end=from_us(stops_us[-1]),
    )
    if len(gaps_us := stops_us[:-1][stops_us[:-1] < times_us[1:]]):
        result.warnings.append(
            f"The prices have gaps ({len(gaps_us)}), the first from "
            f"{from_us(gaps_us[0]):%Y-%m-%dT%H:%MZ}. Earlier prices or the tariff apply there."
        )
    audit_change(session, caller, site, "prices.added", **result.model_dump(exclude={"warnings"}))
    return result


def list_prices(session: Session, caller: Caller, site_name: str, query: PriceQuery) -> PricePage:
    site = find_site(session, caller, site_name)
    start_us, stop_us = _bounds_us(query)
    period = {"site": site.id, "from_us": max(start_us, int(query.cursor or 0)), "to_us": stop_us}
    rows = session.execute(_OVERLAPPING.limit(query.limit + 1), period).all()
    return PricePage(
        prices=[
            StoredPrice(time=from_us(start), end=from_us(stop), price_per_kwh=price)
            for start, stop, price in rows[: query.limit]
        ],
        next=str(rows[-1].start_us) if len(rows) > query.limit else None,
    )


def delete_prices(session: Session, caller: Caller, site_name: str, period: PricePeriod) -> int:
    """The number of prices that were deleted or shortened."""
    site = find_site(session, caller, site_name, lock=True)
    if not (period.start or period.end):
        raise InvalidInput(
            "nothing_selected",
            "Say what to delete with `start` or `end`. "
            "For everything, give start=1970-01-01T00:00:00Z.",
        )
    deleted = _overwrite(session, site, _Prices.of([(*_bounds_us(period), np.nan)]))
    if deleted:
        audit_change(session, caller, site, "prices.deleted", deleted=deleted, **dict(period))
    return deleted


def _durations_us(times_us: IntArray) -> IntArray:
    """Each price lasts until the next, except before a gap in an otherwise even series."""
    steps_us = np.diff(times_us)
    runs = np.cumsum(np.diff(steps_us, prepend=0) != 0)
    repeats = np.bincount(runs)[runs]
    # Three equal steps in a row set the usual step, which may change, as from hours to quarters.
    even = np.flatnonzero(repeats >= min(3, max(2, repeats.max())))
    if len(even):
        latest = np.maximum(even.searchsorted(np.arange(len(steps_us)), side="right") - 1, 0)
        usual_us = steps_us[even[latest]]
        # A list of the times at which a tariff changes may repeat a step of some hours by chance.
        regular = (usual_us <= HOUR_US) | (len(even) >= _EVEN_SHARE * len(steps_us))
        steps_us = np.where(regular & (steps_us > _GAP_RATIO * usual_us), usual_us, steps_us)
    return np.append(steps_us, steps_us[-1])


def _overwrite(session: Session, site: Site, new: _Prices) -> int:
    """Store the new periods, and keep what they leave of the old. Gives how many old were met."""
    span = {"site": site.id, "from_us": int(new.starts_us[0]), "to_us": int(new.stops_us[-1])}
    old = _stored(session, site, span["from_us"], span["to_us"])
    cuts_us = np.unique(np.concatenate([*old[:2], *new[:2]]))
    remaining = np.where(new.period_at(cuts_us[:-1]) < 0, old.at(cuts_us[:-1]), np.nan)
    rows = [
        {"site_id": site.id, "start_us": start, "stop_us": stop, "price_per_kwh": price}
        for prices in (_Prices(cuts_us[:-1], cuts_us[1:], remaining), new)
        for start, stop, price in zip(*(column.tolist() for column in prices), strict=True)
        if not np.isnan(price)
    ]
    connection = session.connection()
    connection.execute(delete(Price).where(*_OVERLAPS), span)
    if rows:
        connection.execute(insert(Price), rows)
    return len(old.starts_us)


def _stored(session: Session, site: Site, start_us: int, stop_us: int) -> _Prices:
    period = {"site": site.id, "from_us": start_us, "to_us": stop_us}
    return _Prices.of(session.execute(_OVERLAPPING, period).all())


def _bounds_us(period: PricePeriod) -> tuple[int, int]:
    start_us = to_us(period.start) if period.start else 0
    stop_us = to_us(period.end) if period.end else _END_OF_TIME_US
    if stop_us <= start_us:
        raise InvalidInput("end_before_start", "Give an `end` that is later than the `start`.")
    return start_us, stop_us
