"""The metrics that describe the present. None has a series for each zone, so they scale."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.training.tables import PENDING, Run
from app.versions.tables import ActiveVersion, Version
from app.zones.tables import Zone

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_DATA_AGES = {"1h": _HOUR, "6h": 6 * _HOUR, "1d": _DAY, "7d": 7 * _DAY}
_MODEL_AGES = {"2d": 2 * _DAY, "7d": 7 * _DAY, "30d": 30 * _DAY}
_ACTIVE_MODEL_TIMES = select(Version.created_at).join(
    ActiveVersion,
    (ActiveVersion.zone_id == Version.zone_id) & (ActiveVersion.number == Version.number),
)


def gauges(session: Session) -> Iterator[Metric]:
    zones = session.scalar(select(func.count(Zone.id))) or 0
    with_model = session.scalar(select(func.count(ActiveVersion.zone_id))) or 0
    yield GaugeMetricFamily("zonelearn_zones", "Zones.", zones)
    yield GaugeMetricFamily("zonelearn_zones_with_model", "Zones that serve a model.", with_model)
    yield from _queue(session)
    newest = select(Zone.newest_temperature_at)
    yield from _ages(session, "data", "newest zone temperature", newest, _DATA_AGES)
    yield from _ages(session, "model", "active model", _ACTIVE_MODEL_TIMES, _MODEL_AGES)


def _queue(session: Session) -> Iterator[Metric]:
    pending = GaugeMetricFamily("zonelearn_pending_runs", "Runs not ended.", labels=["status"])
    for status in PENDING:
        runs = session.scalar(select(func.count(Run.id)).where(Run.status == status))
        pending.add_metric([status], runs or 0)
    yield pending
    first_due = session.scalar(select(func.min(Run.due_at)).where(Run.status == "queued"))
    yield GaugeMetricFamily(
        "zonelearn_queue_age_seconds", "The longest wait of a run that is due.", _age_s(first_due)
    )


def _ages(
    session: Session,
    name: str,
    subject: str,
    times: Select[datetime | None] | Select[datetime],
    limits: dict[str, timedelta],
) -> Iterator[Metric]:
    time, now = times.subquery().c[0], utc_now()
    past_limits = (func.count().filter(time < now - limit) for limit in limits.values())
    oldest, *counts = session.execute(select(func.min(time), *past_limits)).one()
    yield GaugeMetricFamily(
        f"zonelearn_{name}_age_seconds", f"The greatest age of a zone's {subject}.", _age_s(oldest)
    )
    older = GaugeMetricFamily(
        f"zonelearn_zones_with_old_{name}",
        f"Zones whose {subject} is older than the label says.",
        labels=["older_than"],
    )
    for label, count in zip(limits, counts, strict=True):
        older.add_metric([label], count)
    yield older


def _age_s(time: datetime | None) -> float:
    return max((utc_now() - time).total_seconds(), 0) if time else 0
