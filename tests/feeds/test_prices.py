"""Dated prices."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.feeds.prices import dated_prices_per_kwh
from app.measurements.readings import HOUR_US, to_us

START = datetime(2026, 1, 15, tzinfo=UTC)
NAN = np.nan


def at(hours):
    return (START + timedelta(hours=hours)).isoformat()


def post(client, site, by_hour):
    prices = [{"time": at(hour), "price_per_kwh": price} for hour, price in by_hour.items()]
    return client.post(f"{site}/prices", json={"prices": prices}).raise_for_status().json()


def means(database, *edges_h, start=START):
    edges_us = to_us(start) + np.round(HOUR_US * np.array(edges_h)).astype(np.int64)
    return pytest.approx(dated_prices_per_kwh(database, 1, edges_us), nan_ok=True)


@pytest.mark.parametrize(
    ("by_hour", "edges_h", "expected"),
    [
        ({0: 4, 0.25: -8, 0.5: 2, 0.75: 6}, (-1, 0, 0.5, 1, 2), [NAN, -2, 4, NAN]),
        ({0: 1, 1: 2}, (0.5, 1.5, 2.5), [1.5, NAN]),
        ({0: 1, 1: None, 2: 3}, (0, 1, 2, 3), [1, NAN, 3]),
        ({0: 1, 1: 2, 2: 3, 26: 4, 27: 5}, (2, 3, 4, 26, 27), [3, NAN, NAN, 4]),
        ({0: 1, 7: 2, 22: 1, 31: 2, 46: 1}, (7, 22, 31), [2, 1]),
        ({0: 1, 0.25: 1, 0.5: 1, 0.75: 1, 1: 2, 2: 3, 3: 4, 4: 5}, (0, 1, 2, 3, 4), [1, 2, 3, 4]),
        ({0: 1, 8: 2, 24: 1, 32: 2, 48: 1, 56: 2}, (8, 24, 32, 48), [2, 1, 2]),
        ({0: 1, 1: 1, 2: 1, 3: 2, 5: 3, 7: 4}, (3, 4, 5, 6, 7, 8), [2, NAN, 3, NAN, 4]),
    ],
    ids=[
        "negative",
        "runs out",
        "null",
        "missing day",
        "uneven",
        "change of step",
        "day and night",
        "two holes",
    ],
)
def test_each_step_gets_its_mean_price_or_none(client, database, site, by_hour, edges_h, expected):
    post(client, site, by_hour)
    assert means(database, *edges_h) == expected


def test_a_lone_price_corrects_the_stored_one(client, database, site):
    post(client, site, {0: 1, 0.25: 2, 0.5: 3})
    post(client, site, {0.25: 9})
    assert means(database, 0, 0.25, 0.5, 0.75) == [1, 9, 3]


def test_prices_are_listed_in_pages_and_deleted_by_period(client, site):
    post(client, site, {0: 1, 1: 2, 2: 3, 3: 4})
    assert client.delete(f"{site}/prices").json()["code"] == "nothing_selected"
    deleted = client.delete(f"{site}/prices", params={"start": at(0.5), "end": at(2)})
    first = client.get(f"{site}/prices", params={"limit": 2}).json()
    rest = client.get(f"{site}/prices", params={"cursor": first["next"]}).json()

    assert deleted.json() == {"deleted": 2}
    assert [each["price_per_kwh"] for each in first["prices"] + rest["prices"]] == [1, 3, 4]
    assert first["prices"][0]["end"] == "2026-01-15T00:30:00Z"


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 15), st.integers(1, 8)), min_size=1, max_size=4))
def test_later_prices_replace_only_the_time_that_they_cover(client, database, site, periods):
    client.delete(f"{site}/prices", params={"start": at(0)})
    expected = np.full(24, NAN)
    for price, (start, hours) in enumerate(periods):
        point = {"time": at(start), "end": at(start + hours), "price_per_kwh": price}
        client.post(f"{site}/prices", json={"prices": [point]}).raise_for_status()
        expected[start : start + hours] = price
    assert means(database, *range(25)) == expected


@pytest.mark.parametrize(
    ("text", "query"),
    [
        ("time,price_per_kwh\n2026-01-15T00:00Z,0.12\n2026-01-15T01:00Z,-0.005\n", {}),
        ("Datum;Menge;Preis [EUR/MWh]\n15.01.2026 01:00;7;120,0\n15.01.2026 02:00;8;-5,0\n", {}),
        ("From,Rate (p/kWh)\n2026-01-15T00:00Z,12\n2026-01-15T01:00Z,-0.5\n", {}),
        ("time,Price ct/kWh\n2026-01-15T00:00Z,12\n2026-01-15T01:00Z,-0.5\n", {}),
        (
            "time,north,south\n2026-01-15 00:00,1,120\n2026-01-15 01:00,2,-5\n",
            {"price": "south", "price_unit": "per_mwh", "file_timezone": "UTC"},
        ),
    ],
)
def test_a_file_gives_prices_per_kwh(client, database, site, text, query):
    client.post(f"{site}/prices", content=text, params=query).raise_for_status()
    assert means(database, 0, 1, 2, 3) == [0.12, -0.005, NAN]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("time,price\n2026-01-15T00:00Z,120\n2026-01-15T01:00Z,85\n", "unit_missing"),
        ("time,a,b\n2026-01-15T00:00Z,1,2\n2026-01-15T01:00Z,1,2\n", "several_points"),
        ("", "no_readings"),
        ('{"prices": [', "invalid_json"),
        ('{"prices": [{"time": "2026-01-15T00:00:00Z", "price_per_kwh": NaN}]}', "invalid_request"),
    ],
)
def test_doubtful_prices_are_refused_whole(client, site, body, code):
    assert client.post(f"{site}/prices", content=body).json()["code"] == code
    assert client.get(f"{site}/prices").json()["prices"] == []
