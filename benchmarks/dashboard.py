"""The dashboard at size: each page's CPU time against that of the API call with the same facts.

python -m benchmarks.dashboard site    # a site of 200 zones
python -m benchmarks.dashboard list    # 1,000 zones, and a year logged each minute
"""

import argparse
import threading
import time
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from fastapi.testclient import TestClient
from httpx import Response
from sqlalchemy import select

from app.database.base import utc_now
from app.demo.export import sample_export
from app.logs import configure_logs
from app.monitoring.background import check_zones
from app.monitoring.tables import HealthCheck
from app.server import create_app
from app.settings import Settings
from app.simulation.zone import simulate
from app.training.tables import Run
from app.versions.serving import served_model
from app.versions.store import store_version
from app.versions.tables import Version
from app.zones.tables import Zone
from tests.control.campus import SETTINGS
from tests.support.processes import ADMIN_KEY, bearer
from tests.training.examples import days, store_zone, train
from tests.web.visiting import Visit

Pairs = dict[str, tuple[Callable[[], Response], Callable[[], Response]]]

_ZONES = 1000
_SITE_ZONES = 200


def fill_list(api: TestClient) -> None:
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


def list_pairs(api: TestClient, visit: Visit) -> Pairs:
    fill_list(api)
    readings = "/zones/year/panels/readings?days="
    return {
        "1,000 zones, against the API's plain list": (
            partial(visit.get, "/"),
            partial(api.get, "/v1/zones"),
        ),
        "A year's chart, against two weeks'": (
            partial(visit.get, f"{readings}366"),
            partial(visit.get, f"{readings}14"),
        ),
    }


def large_export() -> str:
    """The sample's first room, 200 times over: 600 points for three weeks, and the site's three."""
    header, *rows = (line.split(",") for line in sample_export().splitlines())
    names = [name.replace("Hall", f"VAV-{n}") for n in range(_SITE_ZONES) for name in header[1:4]]
    lines = [[header[0], *names, *header[-3:]]]
    lines += [[row[0], *row[1:4] * _SITE_ZONES, *row[-3:]] for row in rows]
    return "\n".join(map(",".join, lines))


def fill_site(api: TestClient, export: str) -> None:
    """Every zone gets a copy of the first one's version."""
    api.put("/v1/sites/large", json={"timezone": "Europe/Berlin"}).raise_for_status()
    api.post("/v1/sites/large/imports?zones=auto", content=export).raise_for_status()
    settings = SETTINGS | {"replan_every_minutes": 30}
    api.put("/v1/sites/large/plan-settings", json=settings).raise_for_status()
    train(api, "VAV-0")
    database = api.app.state.database
    with database.read() as session:
        first = session.scalars(select(Version)).one()
    model = served_model(database, first.zone_id).model
    copied = {name: getattr(first, name) for name in ("window_end", "report", "settings")}
    with database.write() as session:
        for zone_id in session.scalars(select(Zone.id).where(Zone.id != first.zone_id)).all():
            store_version(session, zone_id, model, **copied)
            session.add(Run(zone_id=zone_id, trigger="schedule", status="accepted", version=1))


def site_pairs(api: TestClient, visit: Visit) -> Pairs:
    export, page, site = large_export(), "/sites/large", "/v1/sites/large"
    fill_site(api, export)
    plan = {"horizon_hours": 24.5, "outdoor_temp_c": 0, "solar_w_m2": 50}
    return {
        "Building, against the zones' health": (
            partial(visit.get, page),
            partial(api.get, "/v1/zone-health?site=large"),
        ),
        "Control, against the site's health": (
            partial(visit.get, f"{page}/control"),
            partial(api.get, f"{site}/health"),
        ),
        "Plan, against the API's plan": (
            partial(visit.get, f"{page}/panels/plan"),
            partial(api.post, f"{site}/plans", json=plan),
        ),
        "Import preview, against a dry run": (
            partial(visit.post, f"{page}/import/preview", content=export),
            partial(api.post, f"{site}/imports?zones=auto&dry_run=true", content=export),
        ),
    }


def measured(request: Callable[[], Response]) -> tuple[float, float]:
    """CPU ms of the server's own process, without the one that reads a file, and the kB sent."""
    started_s = time.process_time()
    answer = request().raise_for_status()
    cpu_ms = 1000 * (time.process_time() - started_s)
    if 'role="alert"' in answer.text:
        raise RuntimeError(f"The page shows a refusal: {answer.text}")
    return cpu_ms, len(answer.content) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["site", "list"])
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/zonelearn.db"
        settings = Settings(
            database_url=url, admin_key=ADMIN_KEY, scheduler_enabled=False, log_level="error"
        )
        configure_logs(settings)
        with TestClient(create_app(settings), headers=bearer(ADMIN_KEY)) as api:
            pairs_of = site_pairs if arguments.case == "site" else list_pairs
            for name, pair in pairs_of(api, Visit(api.app, ADMIN_KEY)).items():
                first_ms, _ = measured(pair[0])
                runs = [list(map(measured, pair)) for _ in range(arguments.repeats)]
                (ours, size_kb), (peers, _) = np.median(runs, axis=0)
                print(
                    f"{name}: {ours:.0f} / {peers:.0f} ms = {ours / peers:.1f}; "
                    f"the first time {first_ms:.0f} ms; {size_kb:.0f} kB",
                    flush=True,
                )


if __name__ == "__main__":
    main()
