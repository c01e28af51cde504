"""A simulated zone, put into a service or straight into its database."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from app.access.caller import Caller
from app.measurements.readings import Readings, Samples
from app.measurements.storage.storing import store
from app.simulation.zone import simulate
from app.training import queue
from app.training.execution.verdict import reach_verdict
from app.training.execution.zone_run import ZoneVerdict
from app.training.requests import request_run
from app.training.schemas import TrainingRequest
from app.zones.schemas import ZoneSettings
from app.zones.zones import put_zone
from tests.support.processes import wait_until
from tests.support.sample_file import SIGNALS

CALLER = Caller.system("test")
LEASE = timedelta(minutes=5)
FORECAST = {"hvac_kw": [2] * 8, "outdoor_temp_c": [0] * 8, "solar_w_m2": [0] * 8}


@cache
def _three_weeks():
    return simulate(days=21, step_minutes=15).series


def days(first=0, stop=14):
    return _three_weeks().part(round(96 * first), round(96 * stop))


def post_readings(client, series, zone="room"):
    rows = [
        {"time": datetime.fromtimestamp(time_s, UTC).isoformat()}
        | {name: float(getattr(series, name)[index]) for name in SIGNALS}
        for index, time_s in enumerate(series.times_s)
    ]
    client.post(f"/v1/zones/{zone}/measurements", json={"measurements": rows}).raise_for_status()


def post_zone(client, series, zone="room", **settings):
    client.put(f"/v1/zones/{zone}", json={"timezone": "UTC", **settings}).raise_for_status()
    post_readings(client, series, zone)


def train(client, zone="room", **body):
    answer = client.post(f"/v1/zones/{zone}/trainings?wait=true", json=body)
    assert answer.status_code == 200, answer.text
    return answer.json()


def runs_of(client, zone="room"):
    """Oldest first."""
    return client.get(f"/v1/zones/{zone}/trainings").raise_for_status().json()["trainings"][::-1]


def finished_runs(client, count, zone="room"):
    def enough():
        finished = [run for run in runs_of(client, zone) if run["finished_at"]]
        return len(finished) >= count and finished

    return wait_until(enough, f"{count} finished runs of {zone}")


def versions_of(client, zone="room"):
    models = client.get(f"/v1/zones/{zone}/models").raise_for_status().json()["models"]
    return [model["version"] for model in models][::-1]


def store_zone(database, series=None, zone="room", **settings) -> int:
    """Create or change the zone, add the readings, and give its id."""
    with database.write() as session:
        row = put_zone(
            session,
            CALLER,
            zone,
            ZoneSettings(timezone=series.timezone if series else "UTC", **settings),
        )
        if series:
            times_us = (series.times_s * 1e6).astype(np.int64)
            signals = {name: Samples(times_us, getattr(series, name)) for name in SIGNALS}
            store(session, {row: Readings(signals)})
        return row.id


def queue_run(database, settings, zone="room", **request) -> int:
    with database.write() as session:
        row = put_zone(session, CALLER, zone, ZoneSettings())
        return request_run(session, settings, CALLER, row, TrainingRequest(**request)).id


def claim(database, lease=LEASE):
    with database.write() as session:
        return queue.claim_next(session, lease)


def verdict_on(database, held: queue.Claim) -> ZoneVerdict:
    """What a fit process would answer."""
    url = database.url.render_as_string(hide_password=False)
    return reach_verdict(url, held, lambda *_: None)


def finish(database, held, verdict):
    with database.write() as session:
        return verdict.store(session, held)
