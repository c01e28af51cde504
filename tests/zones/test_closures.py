"""Closures and public holidays."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.access.caller import Caller
from app.measurements.readings import HOUR_US, to_us
from app.zones.closures import ClosedPeriods, closed_share
from app.zones.profile import find_profile
from app.zones.tables import Zone


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def closed(database, start, end):
    return find_profile(database, Caller.system("test"), "office").closed_periods.between(
        start, end
    )


def test_a_zone_is_closed_by_its_own_closures_its_sites_and_holidays(client, database, zone, site):
    own = {"start": "2025-12-22T12:00:00Z", "end": "2025-12-22T15:00:00Z", "note": "Party"}
    added = client.post(f"{zone}/closures", json=own)
    client.post(f"{site}/closures", json={"start": "2025-12-24", "end": "2025-12-24"})
    assert client.put(site, json={"holidays": "de_by"}).json()["holidays"] == "DE-BY"

    assert added.status_code == 201
    assert closed(database, utc(2025, 12, 20), utc(2026, 1, 8)) == [
        (utc(2025, 12, 22, 12), utc(2025, 12, 22, 15)),
        (utc(2025, 12, 23, 23), utc(2025, 12, 26, 23)),
        (utc(2025, 12, 31, 23), utc(2026, 1, 1, 23)),
        (utc(2026, 1, 5, 23), utc(2026, 1, 6, 23)),  # Epiphany, in Bavaria but not in Berlin.
    ]
    listed = client.get(f"{zone}/closures").json()
    assert listed["closures"] == [added.json()]
    assert listed["site_closures"] == client.get(f"{site}/closures").json()["closures"]
    assert len(listed["holidays"]) >= 12

    assert client.delete(f"{zone}/closures/{added.json()['id']}").status_code == 204
    assert client.delete(f"{zone}/closures/{added.json()['id']}").status_code == 404
    client.put(site, json={"holidays": None})
    assert len(closed(database, utc(2025, 12, 20), utc(2026, 1, 8))) == 1


def test_a_date_on_which_clocks_change_is_closed_for_its_23_hours(client, zone):
    added = client.post(
        f"{zone}/closures", json={"start": "2026-03-29", "end": "2026-03-29"}
    ).json()
    assert (added["start"], added["end"]) == ("2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z")


def test_only_a_closure_in_the_past_changes_history(client, database, zone, site):
    reading = {"time": "2025-01-10T00:00:00Z", "zone_temp_c": 20}
    client.post(f"{zone}/measurements", json={"measurements": [reading]})

    def revision():
        with database.read() as session:
            return session.query(Zone).one().revision

    before = revision()
    client.post(f"{site}/closures", json={"start": "2150-01-01", "end": "2150-01-02"})
    assert revision() == before
    past = client.post(f"{site}/closures", json={"start": "2025-01-02", "end": "2025-01-03"}).json()
    assert revision() == before + 1
    client.delete(f"{site}/closures/{past['id']}")
    client.put(site, json={"holidays": "US"})
    assert revision() == before + 3


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2026-01-03", "2026-01-02"),
        ("2026-02-30", "2026-03-02"),
        ("2026-01-01", "9999-12-31"),
        ("2026-01-01T08:00:00", "2026-01-02"),
        (20260101, "2026-01-02"),
    ],
)
def test_a_wrong_period_is_refused(client, zone, start, end):
    assert client.post(f"{zone}/closures", json={"start": start, "end": end}).status_code == 422


def test_wrong_site_settings_say_what_to_give(client, site):
    for settings, remedy in [
        ({"holidays": "NYSE"}, "ISO code"),
        ({"holidays": ""}, "ISO code"),
        ({"holidays": "DE-XX"}, "BY"),
        ({"latitude": 91}, "90"),
        ({"weather_source": "open-meteo", "latitude": 48.1}, "longitude"),
    ]:
        answer = client.put(site, json=settings)
        assert answer.status_code == 422
        assert remedy in answer.text
    assert client.get(site).json()["latitude"] is None


def test_a_key_of_another_site_cannot_reach_closures(client, zone, site, key_headers):
    headers = key_headers("admin", site="elsewhere")
    period = {"start": "2026-01-01", "end": "2026-01-02"}
    for place in (zone, site):
        assert client.post(f"{place}/closures", json=period, headers=headers).status_code == 403


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 20)), max_size=6), st.integers(1, 7))
def test_the_closed_share_counts_overlapping_closures_once(closures, step_h):
    origin_us = to_us(utc(2026, 1, 1))
    hours = np.zeros(100)
    for start, length in closures:
        hours[start : start + length] = 1
    periods = tuple((origin_us + s * HOUR_US, origin_us + (s + n) * HOUR_US) for s, n in closures)
    edges_us = origin_us + HOUR_US * (10 + step_h * np.arange(7))
    expected = hours[10 : 10 + 6 * step_h].reshape(6, step_h).mean(axis=1)
    assert closed_share(ClosedPeriods(periods), edges_us) == pytest.approx(expected)
