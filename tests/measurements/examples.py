"""Readings for tests, timed in minutes from one Monday."""

from datetime import UTC, datetime, timedelta

import numpy as np

from app.measurements.readings import MINUTE_US, Samples, to_us

START = datetime(2025, 1, 6, tzinfo=UTC)


def at(minutes: float) -> datetime:
    return START + timedelta(minutes=minutes)


def iso(minutes: float) -> str:
    return at(minutes).isoformat().replace("+00:00", "Z")


def us(minutes: float) -> int:
    return to_us(at(minutes))


def samples(minutes, values) -> Samples:
    times_us = us(0) + np.rint(np.array(minutes, float) * MINUTE_US).astype(np.int64)
    return Samples(times_us, np.broadcast_to(np.array(values, float), times_us.shape).copy())


def rows(minutes, **signals) -> list[dict]:
    """Each signal is one value for all rows, or a list with one for each."""
    return [
        {"time": iso(minute)}
        | {name: v[index] if isinstance(v, list) else v for name, v in signals.items()}
        for index, minute in enumerate(minutes)
    ]


def post(client, path: str, measurements: list[dict]) -> dict:
    answer = client.post(f"{path}/measurements", json={"measurements": measurements})
    return answer.raise_for_status().json()


def stored(client, path: str, **query) -> list[dict]:
    """Every page's rows, without their nulls."""
    found, query = [], {"limit": 10_000} | query
    while True:
        page = client.get(f"{path}/measurements", params=query).raise_for_status().json()
        found += [{k: v for k, v in row.items() if v is not None} for row in page["measurements"]]
        if page["next"] is None:
            return found
        query["cursor"] = page["next"]
