"""Prometheus metrics. They come from the database, so every process gives the same answer."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate

from fastapi import Request
from fastapi.responses import PlainTextResponse
from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from app.access.authentication import Reader
from app.api.dependencies import Db
from app.api.middleware import LATENCY_BUCKETS, UNKNOWN_ROUTE
from app.api.routing import ApiRoute, api_router
from app.database.connection import Database
from app.database.tally import Counts
from app.database.totals import read_totals, save_tally_within
from app.monitoring.metrics_gauges import gauges

router = api_router("Service")

# Only saved counts are shown: with unsaved ones added, a total would fall when the next scrape
# reached another server.
_WAIT_FOR_SAVE_S = 0.25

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
def get_metrics(request: Request, caller: Reader, db: Db) -> _Exposition:
    """Every server gives the figures of the whole installation, so scrape only one address. A key
    that is limited to a site is refused."""
    caller.check_site(None)
    save_tally_within(db, _WAIT_FOR_SAVE_S)
    return _Exposition(generate_latest(_Installation(db, _faults_at_zero(request))))


def _faults_at_zero(request: Request) -> Counts:
    """A series of status 500 for every route, so that an alert sees a route's first fault."""
    routes = [route for route in request.app.routes if isinstance(route, ApiRoute)]
    labels = [(method, route.path) for route in routes for method in route.methods or ()]
    return {("http_requests", *each, "500"): 0.0 for each in [*labels, UNKNOWN_ROUTE]}


class _Installation(Collector):
    def __init__(self, database: Database, at_zero: Counts) -> None:
        self._database, self._at_zero = database, at_zero

    def collect(self) -> list[Metric]:
        with self._database.read() as session:
            totals: dict[str, Counts] = defaultdict(dict)
            for (name, *labels), total in sorted((self._at_zero | read_totals(session)).items()):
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
