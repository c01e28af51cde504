"""When a zone's next run falls. Times go in and come out; nothing here reads a clock."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Multiples of the golden ratio fill a circle more evenly than random numbers do.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def next_run_time(zone_id: int, interval: timedelta, last_run_at: datetime) -> datetime:
    """Half an interval to a whole one after the last run.

    Each zone has its own slot in the interval, and reaches it within two runs. So zones that
    started together do not stay together.
    """
    slot = _EPOCH + interval * (zone_id * _GOLDEN_RATIO % 1)
    wait = interval - (last_run_at - slot) % interval
    return last_run_at + (wait if wait >= interval / 2 else (wait + interval) / 2)
