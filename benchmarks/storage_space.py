"""The pages of SQLite that single readings take, by the order in which they arrive.

python -m benchmarks.storage_space
"""

from collections.abc import Iterable
from contextlib import closing
from tempfile import TemporaryDirectory

import numpy as np
from sqlalchemy import text

from app.access.caller import Caller
from app.database.migrate import open_database
from app.measurements.readings import MINUTE_US, Readings, Samples
from app.measurements.storage.storing import store
from app.zones.schemas import ZoneSettings
from app.zones.signals import MAIN_SIGNALS
from app.zones.zones import put_zone

_COUNT = 1440
_START_US = 1_600_000_000 * 10**6
_ORDERS = {
    "oldest first": range(_COUNT),
    "newest first": range(_COUNT)[::-1],
    "shuffled": np.random.default_rng(1).permutation(_COUNT),
    "a gap filled backwards": [*range(480), *range(_COUNT - 1, 479, -1)],
}


def pages_added(minutes: Iterable[int]) -> int:
    with (
        TemporaryDirectory() as folder,
        closing(open_database(f"sqlite:///{folder}/zonelearn.db")) as database,
        database.write() as session,
    ):
        zone = put_zone(session, Caller.system("benchmark"), "room", ZoneSettings(timezone="UTC"))
        before = session.scalar(text("PRAGMA page_count"))
        for minute in minutes:
            reading = Samples(np.array([_START_US + minute * MINUTE_US]), np.array([20.0]))
            store(session, {zone: Readings(dict.fromkeys(MAIN_SIGNALS, reading))})
        return session.scalar(text("PRAGMA page_count")) - before


if __name__ == "__main__":
    pages = {order: pages_added(minutes) for order, minutes in _ORDERS.items()}
    for order, count in pages.items():
        print(f"{order:24}{count:4} pages = {count / pages['oldest first']:.2f} (target 2)")
