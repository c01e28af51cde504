"""Prometheus metrics. They come from the database, so every process gives the same answer."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Annotated

from fastapi import Depends
from fastapi.responses import PlainTextResponse
from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from app.access.authentication import require
from app.access.caller import Caller
from app.api.dependencies import Db
from app.api.middleware import LATENCY_BUCKETS
from app.api.routing import api_router
from app.database.connection import Database
from app.database.tally import Counts
from app.database.totals import read_totals, save_tally
from app.monitoring.metrics_gauges import gauges

router = api_router("Service")

# Each counter's description, its labels, and the series that start at zero: Prometheus sees no
# increase in a series that first appears with its first event.
_OUTCOMES = [("accepted",), ("rejected",), ("failed",)]
_COUNTERS: dict[str, tuple[str, list[str], Sequence[tuple[str, ...]]]] = {
    "http_requests": ("Requests answered.", ["method", "route", "status"], []),
    "readings_stored": ("Values stored.", [], [()]),
    "readings_rejected": ("Impossible values dropped.", [], [()]),
    "lines_unrouted": ("InfluxDB lines that belonged nowhere.", [], [()]),
    "training_runs": ("Runs that have ended.", ["outcome"], _OUTCOMES),
    "training_cpu_seconds": ("Processor time of runs.", [], [()]),
}


class _Exposition(PlainTextResponse):
    media_type = "text/plain; version=0.0.4"


@router.get("/metrics", summary="Get metrics for Prometheus", response_class=_Exposition)
def get_metrics(caller: Annotated[Caller, Depends(require("read"))], db: Db) -> _Exposition:
    """The whole installation, whichever process is asked, so scrape only one address. A key that
    is limited to a site is refused."""
    caller.check_site(None)
    save_tally(db)
    return _Exposition(generate_latest(_Installation(db)))


class _Installation(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> list[Metric]:
        with self._database.read() as session:
            totals: dict[str, Counts] = defaultdict(dict)
            for (name, *labels), total in sorted(read_totals(session).items()):
                totals[name][*labels] = total
            return [*_counters(totals), _latency(totals), *gauges(session)]


def _counters(totals: dict[str, Counts]) -> Iterator[Metric]:
    for name, (description, labels, from_zero) in _COUNTERS.items():
        family = CounterMetricFamily(f"zonelearn_{name}", description, labels=labels)
        for values, total in {**dict.fromkeys(from_zero, 0.0), **totals[name]}.items():
            family.add_metric(values, total)
        yield family


def _latency(totals: dict[str, Counts]) -> Metric:
    family = HistogramMetricFamily(
        "zonelearn_http_request_duration_seconds", "Time to answer.", labels=["method", "route"]
    )
    for labels, seconds in totals["http_seconds"].items():
        counts = (totals["http_bucket"].get((*labels, each), 0) for each in LATENCY_BUCKETS)
        buckets = zip(LATENCY_BUCKETS, accumulate(counts), strict=True)
        family.add_metric(labels, list(buckets), seconds)
    return family
