"""The dashboard at size: a list of 1,000 zones, and a chart of a year logged each minute.

python -m benchmarks.dashboard
"""

import threading
import time
from tempfile import TemporaryDirectory

import numpy as np
from fastapi.testclient import TestClient
from sqlalchemy import select

from app.database.base import utc_now
from app.logs import configure_logs
from app.monitoring.background import check_zones
from app.monitoring.tables import HealthCheck
from app.server import create_app
from app.settings import Settings
from app.simulation.zone import simulate
from app.training.tables import Run
from app.versions.serving import served_model
from app.versions.store import store_version
from app.zones.tables import Zone
from tests.support.processes import ADMIN_KEY, bearer
from tests.training.examples import days, store_zone, train
from tests.web.visiting import Visit

_ZONES = 1000
_REPEATS = 9
_PAIRS = {
    "1,000 zones, against the API's plain list of them": ("/", "/v1/zones"),
    "A year's chart, against two weeks'": (
        "/zones/year/panels/readings?days=366",
        "/zones/year/panels/readings?days=14",
    ),
}


def fill(api: TestClient) -> None:
    """Every zone but `year` gets a copy of one real zone's version, run and live errors."""
    database = api.app.state.database
    zone_id = store_zone(database, days(0, 14))
    train(api)
    store_zone(database, days(14, 15))
    check_zones(database, threading.Event())
    served = served_model(database, zone_id)
    with database.write() as session:
        check = session.scalar(select(HealthCheck))
        copied = {column.name: getattr(check, column.name) for column in check.__table__.columns}
        for number in range(_ZONES - 2):
            zone = Zone(name=f"zone-{number}", timezone="UTC", newest_temperature_at=utc_now())
            session.add(zone)
            session.flush()
            store_version(session, zone.id, served.model, window_end=served.window_end)
            session.add(Run(zone_id=zone.id, trigger="schedule", status="accepted", version=1))
            session.add(HealthCheck(**copied | {"zone_id": zone.id}))
    store_zone(database, simulate(days=366, step_minutes=1).series, "year")


def cpu_ms(client: TestClient, path: str) -> float:
    started_s = time.process_time()
    client.get(path, headers=bearer(ADMIN_KEY)).raise_for_status()
    return 1000 * (time.process_time() - started_s)


def main() -> None:
    with TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/zonelearn.db"
        settings = Settings(
            database_url=url, admin_key=ADMIN_KEY, scheduler_enabled=False, log_level="error"
        )
        configure_logs(settings)
        with TestClient(create_app(settings), headers=bearer(ADMIN_KEY)) as api:
            fill(api)
            visit = Visit(api.app, ADMIN_KEY)
            for name, paths in _PAIRS.items():
                times_ms = [[cpu_ms(visit, path) for path in paths] for _ in range(_REPEATS)]
                ours, peers = np.median(times_ms, axis=0)
                size_kb = len(visit.get(paths[0]).content) / 1000
                print(f"{name}: {ours:.0f} / {peers:.0f} ms = {ours / peers:.1f}; {size_kb:.0f} kB")


if __name__ == "__main__":
    main()
