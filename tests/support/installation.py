"""An installation with something of everything, for tests that go over all routes or tables."""

from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta

from fastapi.testclient import TestClient
from sqlalchemy import Column, func, insert, select, types
from sqlalchemy.orm import Session

from app.control.setpoints.jobs import replan_due_sites
from app.database.base import UtcDateTime
from app.database.connection import Database
from app.database.migrate import all_tables
from app.server import create_app
from app.settings import Settings
from tests.support.processes import ADMIN_KEY, bearer
from tests.support.sample_file import sample_csv

SITE, ZONE = "north-campus", "Büro 2.14"
AT_SITE, AT_ZONE = f"/v1/sites/{SITE}", f"/v1/zones/{ZONE}"
_CHANGE_ALONE = ("counter_totals", "health_checks", "job_leases")
_MADE_UP = [
    (types.Boolean, True),
    (types.Integer, 2**40),
    (types.Float, 0.1 + 0.2),
    (types.String, "Büro\t\\N"),
    (types.LargeBinary, b"\x00\xff\\"),
    (types.JSON, {"é": [0.1 + 0.2, None]}),
    (types.Date, date(2026, 1, 15)),
    (UtcDateTime, datetime(2026, 1, 15, 8, 0, 0, 123456, tzinfo=UTC)),
]


def service(database_url: str) -> TestClient:
    settings = Settings(database_url=database_url, admin_key=ADMIN_KEY, scheduler_enabled=False)
    return TestClient(create_app(settings), headers=bearer(ADMIN_KEY))


def populate(client) -> None:
    """The site's one zone has readings up to now, and versions 1 and 2, of which 2 is active."""
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    hours = [(now + timedelta(hours=hour)).isoformat() for hour in range(-1, 48)]
    forecast = [{"time": time, "outdoor_temp_c": 4, "solar_w_m2": 0} for time in hours]
    zone = {"site": SITE, "retrain_every_minutes": None}
    period = {"start": "2020-01-01T00:00:00Z", "end": "2020-01-02T00:00:00Z", "note": "Painters"}
    for answer in (
        client.put(AT_SITE, json={"timezone": "Europe/Berlin"}),
        client.post(f"{AT_SITE}/measurements", json={"measurements": forecast[:1]}),
        client.post(f"{AT_SITE}/forecast", json={"issued_at": hours[0], "forecast": forecast}),
        client.put(AT_ZONE, json=zone),
        client.put(f"{AT_ZONE}/plan-settings", json={"hvac_min_kw": 0, "hvac_max_kw": 5}),
        client.post(f"{AT_ZONE}/exclusions", json=period),
        client.post(f"{AT_ZONE}/imports", content=sample_csv(end=now)),
        client.post(f"{AT_ZONE}/trainings?wait=true", json={"method": "spdir"}),
        client.post(f"{AT_ZONE}/trainings?wait=true", json={"method": "multilag"}),
        client.post("/write", content="air,zone=unheard-of zone_temp_c=21"),
        client.post("/v1/keys", json={"name": "BMS", "scopes": ["ingest"], "site": SITE}),
    ):
        assert answer.is_success, answer.text
    assert client.get(f"{AT_ZONE}/models/active").json().get("version") == 2


def put_site_to_work(client) -> None:
    """After `populate`: meters and their model, prices, a closure, a served plan and a trial."""
    rows = client.get(f"{AT_ZONE}/measurements?limit=10000").json()["measurements"]
    meters = [
        {
            "time": row["time"],
            "outdoor_temp_c": row["outdoor_temp_c"],
            "building_electric_kw": 4 + abs(row["hvac_kw"]) / 3 + 0.01 * (number % 7),
        }
        for number, row in enumerate(rows)
    ]
    settings = {
        "comfort_schedule": [{"min_c": 20, "max_c": 24}],
        "tariff": [{"price_per_kwh": 0.2}],
        "replan_every_minutes": 60,
    }
    prices = [{"time": rows[-1]["time"], "price_per_kwh": 0.3}]
    for answer in (
        client.post(f"{AT_SITE}/measurements", json={"measurements": meters}),
        client.post(f"{AT_SITE}/prices", json={"prices": prices}),
        client.post(f"{AT_SITE}/closures", json={"start": "2020-12-24", "end": "2020-12-31"}),
        client.put(f"{AT_SITE}/plan-settings", json=settings),
        client.post(f"{AT_SITE}/trainings?wait=true"),
        client.get(f"{AT_SITE}/meter-models/active"),
        client.post(f"{AT_SITE}/trials", json={"start": "2021-01-04", "days": 28}),
    ):
        assert answer.is_success, answer.text
    replan_due_sites(client.app.state.database)
    assert client.get(f"{AT_SITE}/served-plans").json()["plans"]


def fill_empty_tables(database: Database) -> None:
    """Give each empty table a row of made-up values, so that a new table is never left untested."""
    with database.write() as session:
        for table in all_tables().sorted_tables:
            if session.execute(select(table).limit(1)).first() is None:
                row = {column.name: _made_up(session, column) for column in table.columns}
                session.execute(insert(table).values(row))


def _made_up(session: Session, column: Column) -> object:
    for reference in column.foreign_keys:
        return session.scalar(select(func.min(reference.column)))
    return next(value for kind, value in _MADE_UP if isinstance(column.type, kind))


def contents(database: Database, but: Collection[str] = _CHANGE_ALONE) -> dict[str, list[str]]:
    """Every row of every table. By default, without the tables that change by themselves."""
    with database.read() as session:
        return {
            name: sorted(map(repr, map(tuple, session.execute(select(table)))))
            for name, table in all_tables().tables.items()
            if name not in but
        }
