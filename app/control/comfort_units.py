"""Catches comfort limits that were typed in the wrong unit.

Limits are doubted only if they suit no room and are also far from the zone's own logs. So a sauna
or a cold store passes, and so does a room that has stood unheated.
"""

from collections.abc import Sequence

import numpy as np
from sqlalchemy.orm import Session

from app.control.weekly import ComfortPeriod
from app.database.base import utc_now
from app.findings import Finding
from app.measurements.storage.temperatures import newest_temperatures

# No room is heated above the one, or cooled below the other.
_WARMEST_ROOM_C, _COLDEST_ROOM_C = 30, 10
_FAR_K = 10
_BLOCKS_READ = 20
# The extremes may be a logger's glitches.
_QUANTILES = (0.01, 0.99)


def strictest_c(schedule: Sequence[ComfortPeriod]) -> tuple[float, float]:
    """The highest lower limit and the lowest upper one: what the plant is asked to reach."""
    return max(period.min_c for period in schedule), min(period.max_c for period in schedule)


def suits_a_room(heat_to_c: float, cool_to_c: float) -> bool:
    return heat_to_c <= _WARMEST_ROOM_C and cool_to_c >= _COLDEST_ROOM_C


def implausible_limits(
    session: Session, zone_id: int, heat_to_c: float, cool_to_c: float
) -> Finding | None:
    """None too for a zone without logs to judge by."""
    if suits_a_room(heat_to_c, cool_to_c):
        return None
    logged = newest_temperatures(session, zone_id, utc_now(), _BLOCKS_READ)
    if not logged:
        return None
    lowest_c, highest_c = np.quantile(logged.values, _QUANTILES).round(1).tolist()
    if heat_to_c > max(_WARMEST_ROOM_C, highest_c + _FAR_K):
        limit_c, meant_c = heat_to_c, (heat_to_c - 32) / 1.8
        guess = f" It is probably in °F: {limit_c:.4g} °F is {meant_c:.3g} °C."
    elif cool_to_c < min(_COLDEST_ROOM_C, lowest_c - _FAR_K):
        limit_c, meant_c = cool_to_c, cool_to_c * 1.8 + 32
        guess = f" Probably {meant_c:.3g} °C was meant, and was entered as °F."
    else:
        return None
    fits = lowest_c - 2 * _FAR_K <= meant_c <= highest_c + 2 * _FAR_K
    return Finding(
        code="comfort_limits_implausible",
        severity="warning",
        message=f"A comfort limit is {limit_c:.4g} °C, and the zone has logged {lowest_c:g} to "
        f"{highest_c:g} °C.{guess if fits else ''}",
        remedy="Give the limits again. The API takes °C, and the dashboard the unit that it shows.",
        evidence={"limit_c": limit_c, "logged_min_c": lowest_c, "logged_max_c": highest_c},
    )
