"""Which part of a date is the day. One order holds for the whole file."""

from collections.abc import Collection, Mapping
from datetime import date

from app.errors import InvalidInput
from app.measurements.files.options import DateOrder
from app.measurements.files.report import Notes
from app.measurements.files.times.stamps import DateKind

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


def to_date(code: int, order: DateOrder | None) -> date | None:
    """The date that a stamp's digits mean in this order, if there is such a date."""
    kind, year, month, day = code // 10**8, code // 10**4 % 10**4, code // 100 % 100, code % 100
    if order == "mdy" and kind in (DateKind.YEAR_LAST, DateKind.SHORT):
        month, day = day, month
    elif order == "ymd" and kind != DateKind.SETTLED:
        year, day = day, year
    if kind >= DateKind.SHORT:
        year += 1900 if year >= 70 else 2000
    try:
        return date(year, month, day)
    except ValueError:
        return None


def settle_order(
    dates: Mapping[int, str],
    given: DateOrder | None,
    saved: DateOrder | None,
    hints: Collection[int],
    today: date,
    notes: Notes,
) -> DateOrder | None:
    """The order of the file's `dates`, each with an example, or None if they need none.

    `hints` are dates from outside the time column: a report's title, or a day count.
    """
    _check_none_swapped(dates)
    readable = {
        order: {code for code in dates if code >= 10**8 and to_date(code, order)}
        for order in _ORDERS
    }
    # A date that no order can read is a bad row, and says nothing.
    codes = set().union(*readable.values())
    if not codes:
        return None
    if given:
        if wrong := codes - readable[given]:
            raise _refusal(f"'{dates[min(wrong)]}' is not a date in the order {given}.")
        return given
    year_last = readable["dmy"] | readable["mdy"]
    orders = [order for order in _ORDERS[:2] if readable[order] == year_last and year_last]
    if readable["ymd"] == codes and _year_first_is_likelier(codes, orders, today):
        orders.append("ymd")
    if not orders:
        first, second = (dates[min(codes - readable[order])] for order in _ORDERS[:2])
        raise _refusal(f"The dates are in no one order: '{first}' and '{second}'.")
    if len(orders) > 1:
        orders = [order for order in orders if _agrees(order, codes, hints)] or orders
    if len({tuple(to_date(code, order) for code in codes) for order in orders}) == 1:
        return _noted(orders[0], codes, dates, today, notes)
    if saved in orders:
        notes.warn(
            f"Dates were read as {saved}, as in other files. Give date_order if that is wrong."
        )
        return saved
    code = max(codes, key=lambda code: len({to_date(code, order) for order in orders}))
    meanings = " or ".join(f"{to_date(code, order)} ({order})" for order in orders)
    raise _refusal(f"The date in '{dates[code]}' is ambiguous: it could be {meanings}.")


def _year_first_is_likelier(codes: set[int], others: list[DateOrder], today: date) -> bool:
    """Read the wrong way round, the days of `25/01/16` to `25/01/19` lie years apart."""
    first, last = _span(codes, "ymd")
    return not others or (
        last <= today
        and all(
            start > today or end - start > last - first
            for start, end in (_span(codes, order) for order in others)
        )
    )


def _span(codes: Collection[int], order: DateOrder) -> tuple[date, date]:
    days = [day for code in codes if (day := to_date(code, order))]
    return min(days), max(days)


def _agrees(order: DateOrder, codes: set[int], hints: Collection[int]) -> bool:
    """Whether a hint that can be read only one way is one of the dates, or spelled like them."""
    days = {to_date(code, order) for code in codes}
    kinds = {code // 10**8 for code in codes}
    for hint in hints:
        meanings = {to_date(hint, other) for other in _ORDERS[:2]} - {None}
        day = to_date(hint, order)
        if day and meanings == {day} and (day in days or hint // 10**8 in kinds):
            return True
    return False


def _noted(
    order: DateOrder, codes: set[int], dates: Mapping[int, str], today: date, notes: Notes
) -> DateOrder | None:
    code = min(codes)
    if all(code // 10**8 == DateKind.SHORT_NAMED for code in codes) and order != "ymd":
        return None
    other = to_date(code, "ymd")
    if len(codes) == 1 and other and other != to_date(code, order) and other <= today:
        notes.warn(
            f"'{dates[code]}' was read as {to_date(code, order)}. "
            "Give date_order=ymd if the year comes first."
        )
    return order


def _check_none_swapped(dates: Mapping[int, str]) -> None:
    """A spreadsheet in another locale turns 02/04 into the wrong date, and leaves 13/04 as text."""
    settled = [code for code in dates if code < 10**8 and to_date(code, None)]
    texts = [code for code in dates if code // 10**8 in (DateKind.YEAR_LAST, DateKind.SHORT)]
    if (
        len({code // 100 for code in settled}) > 1
        and all(code % 100 <= 12 for code in settled)
        and texts
        and all(max(code % 100, code // 100 % 100) > 12 for code in texts)
    ):
        raise InvalidInput(
            "mixed_dates",
            f"Dates such as '{dates[settled[0]]}' stand among others such as '{dates[texts[0]]}'. "
            "A spreadsheet has swapped the day and month of some. Import the original export.",
        )


def _refusal(cause: str) -> InvalidInput:
    return InvalidInput(
        "unclear_date_order",
        f"{cause} Give date_order as dmy, mdy or ymd, whichever fits every date.",
        parameter="date_order",
    )
