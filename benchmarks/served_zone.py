"""A running service with a trained zone, for the benchmarks of predictions and plans."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from app.thermal.series import ZoneSeries
from tests.support.databases import postgresql_database
from tests.support.processes import Server

_SIGNALS = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2")
_ROWS_IN_A_CALL = 10_000


@contextmanager
def serving(engine: str, **settings: object) -> Iterator[Server]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        url = f"sqlite:///{folder}/zonelearn.db"
        if engine == "postgresql":
            url = stack.enter_context(postgresql_database())
        yield stack.enter_context(Server(url, folder, **settings))


def post_series(client: httpx.Client, zone: str, series: ZoneSeries) -> None:
    rows = [
        {"time": datetime.fromtimestamp(time_s, UTC).isoformat()}
        | {name: getattr(series, name).item(k) for name in _SIGNALS}
        for k, time_s in enumerate(series.times_s)
    ]
    for first in range(0, len(rows), _ROWS_IN_A_CALL):
        body = {"measurements": rows[first : first + _ROWS_IN_A_CALL]}
        client.post(f"/v1/zones/{zone}/measurements", json=body).raise_for_status()


def add_trained_zone(client: httpx.Client, zone: str, series: ZoneSeries) -> None:
    settings = {"timezone": series.timezone, "method": "multilag", "retrain_every_minutes": None}
    client.put(f"/v1/zones/{zone}", json=settings).raise_for_status()
    post_series(client, zone, series)
    run = client.post(f"/v1/zones/{zone}/trainings?wait=true", json={}).raise_for_status().json()
    if run["status"] != "accepted":
        raise SystemExit(f"The zone was not trained: {run['findings']}")


def elapsed_ms(call: Callable[..., object], *arguments: object, **options: object) -> float:
    """A call that gives an HTTP error is not timed, but raised."""
    started = time.perf_counter()
    result = call(*arguments, **options)
    elapsed_s = time.perf_counter() - started
    if isinstance(result, httpx.Response):
        result.raise_for_status()
    return 1000 * elapsed_s
