"""The weather feed, against a server on loopback."""

import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InvalidInput
from app.feeds import weather, weather_bias, weather_status
from app.feeds.open_meteo import FeedError, parse_hourly
from app.feeds.site_weather import forecast_weather
from app.measurements.grid.loading import load_series
from app.measurements.readings import DAY_US, to_us
from app.simulation.zone import simulate
from app.zones.past_weather import site_past_weather
from app.zones.profile import profile_by_id
from app.zones.tables import Site
from tests.feeds.weather_server import DAY_S, true_solar_w_m2, true_temp_c, weather_server

NOW = datetime(2026, 2, 20, 10, tzinfo=UTC)
NOW_S = int(NOW.timestamp())
KEY = "s3cret-key"
FEED = {"latitude": 48.1, "longitude": 11.6, "weather_source": "open-meteo"}


@pytest.fixture
def server():
    with weather_server() as server:
        yield server


@pytest.fixture
def settings(settings, server):
    urls = {
        "weather_url": f"{server.url}/v1/forecast?apikey={KEY}",
        "weather_archive_url": f"{server.url}/v1/archive?apikey={KEY}",
    }
    return settings.model_copy(update=urls)


@pytest.fixture
def feed(client, site, settings, database, server, monkeypatch):
    """A site with a feed, on a clock that only `refresh` moves."""
    clock = SimpleNamespace(now=NOW)
    server.now = lambda: clock.now
    for module in (weather, weather_bias, weather_status):
        monkeypatch.setattr(module, "utc_now", server.now)
    client.put(site, json=FEED).raise_for_status()

    def refresh(**later):
        clock.now += timedelta(**later)
        weather.refresh_due_sites(settings, database)

    def status():
        with database.read() as session:
            return weather_status.weather_status(session.get(Site, 1))

    def forecast():
        start = {"start": clock.now, "known_at": clock.now, "step_minutes": 60, "steps": 24}
        zone = profile_by_id(database, 1)
        return forecast_weather(database, zone, ["outdoor_temp_c", "solar_w_m2"], **start)

    def series():
        return load_series(database, profile_by_id(database, 1), days=28)

    return SimpleNamespace(refresh=refresh, status=status, forecast=forecast, series=series)


def post(client, place, times_s, **signals):
    rows = [
        {"time": datetime.fromtimestamp(time_s, UTC).isoformat()}
        | {name: float(np.broadcast_to(v, len(times_s))[row]) for name, v in signals.items()}
        for row, time_s in enumerate(times_s.tolist())
    ]
    client.post(f"{place}/measurements", json={"measurements": rows}).raise_for_status()


def log_times_s(first_days_ago, last_days_ago):
    return np.arange(NOW_S - first_days_ago * DAY_S, NOW_S - last_days_ago * DAY_S + 1, 1800)


COMING_S = NOW_S + 3600 * np.arange(24)


def test_a_site_without_a_source_causes_no_call(client, site, settings, database, server):
    client.put(site, json={"latitude": 48.1, "longitude": 11.6})
    assert not weather.weather_job(settings, database).has_work()
    weather.refresh_due_sites(settings, database)
    weather.refresh_for_training(settings, database, 1, 1)
    assert server.calls == []


def test_forecasts_come_hourly_with_the_sun_moved_to_the_hour_after(client, site, feed, server):
    feed.refresh()
    assert feed.forecast()["solar_w_m2"] == pytest.approx(true_solar_w_m2(COMING_S), abs=0.01)
    assert feed.forecast()["outdoor_temp_c"] == pytest.approx(true_temp_c(COMING_S + 1800), abs=0.1)
    assert "open-meteo.com" in client.get(f"{site}/forecast").json()["credit"]
    assert feed.status().findings == []

    server.calls.clear()
    feed.refresh(minutes=59)
    feed.refresh(minutes=1)
    [(path, query)] = server.calls
    assert (path, query["apikey"], query["past_days"]) == ("/v1/forecast", KEY, "1")


@pytest.mark.parametrize("days_ago", [0, 400])
def test_a_log_without_weather_is_filled_once(client, zone, site, feed, server, days_ago):
    feed.refresh()
    times_s = log_times_s(days_ago + 35, days_ago)
    post(client, zone, times_s, zone_temp_c=20, hvac_kw=1)
    feed.refresh(seconds=2)

    series, times_s = feed.series(), times_s[-28 * 48 - 1 :]
    assert series.outdoor_temp_c == pytest.approx(true_temp_c(times_s), abs=0.1)
    assert series.solar_w_m2 == pytest.approx(true_solar_w_m2(times_s), abs=0.01)
    assert client.get(f"{site}/measurements").json()["measurements"] == []
    assert [path for path, _ in server.calls].count("/v1/archive") == 2
    feed.refresh(seconds=2)
    assert len(server.calls) == 3


@pytest.mark.parametrize(("owner", "days_ago"), [("site", 0), ("zone", 0), ("site", 200)])
def test_readings_win_and_fetched_weather_takes_their_bias(
    client, zone, site, feed, server, owner, days_ago
):
    def sensor_c(times_s):
        return true_temp_c(times_s) + 2 + np.sin(2 * np.pi * times_s / DAY_S)

    server.forecast_bias_k = -1.5
    times_s = log_times_s(days_ago + 28, days_ago)
    post(client, zone, times_s, zone_temp_c=20, hvac_kw=1)
    alive = (times_s < times_s[0] + 10 * DAY_S) | (times_s > times_s[0] + 13 * DAY_S)
    sensors = {"outdoor_temp_c": sensor_c(times_s[alive])}
    sensors["solar_w_m2"] = 0.7 * true_solar_w_m2(times_s[alive])
    post(client, site if owner == "site" else zone, times_s[alive], **sensors)
    feed.refresh()

    series, forecast = feed.series(), feed.forecast()
    assert np.array_equal(series.outdoor_temp_c[alive], sensors["outdoor_temp_c"])
    assert series.outdoor_temp_c == pytest.approx(sensor_c(times_s), abs=0.15)
    assert forecast["outdoor_temp_c"] == pytest.approx(sensor_c(COMING_S + 1800), abs=0.15)
    assert forecast["solar_w_m2"] == pytest.approx(0.7 * true_solar_w_m2(COMING_S), abs=0.5)


def test_a_stuck_sensor_does_not_bias_the_forecast(client, site, feed):
    times_s = log_times_s(20, 0)
    stuck = times_s > NOW_S - 14 * DAY_S
    post(client, site, times_s, outdoor_temp_c=np.where(stuck, 30, true_temp_c(times_s) + 1))
    feed.refresh()
    assert feed.status().forecast_offset_k == pytest.approx(1, abs=0.05)


def test_a_posted_forecast_is_not_corrected(client, site, feed, server):
    server.forecast_bias_k = 3
    feed.refresh()
    assert feed.status().forecast_offset_k == pytest.approx(-3, abs=0.02)
    point = {"time": "2026-02-20T12:00:00Z", "outdoor_temp_c": 5}
    client.post(f"{site}/forecast", json={"forecast": [point]})
    assert client.get(f"{site}/forecast").json()["forecast"][0]["outdoor_temp_c"] == 5


def nulls(_, document):
    document["hourly"]["temperature_2m"] = [None] * len(document["hourly"]["time"])


def short(_, document):
    document["hourly"] = {name: values[:30] for name, values in document["hourly"].items()}


def ragged(_, document):
    document["hourly"]["temperature_2m"].pop(0)


def fahrenheit(_, document):
    document["hourly_units"]["temperature_2m"] = "°F"


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda *_: (None, b""), "weather_unavailable"),
        (lambda *_: (503, b""), "weather_unavailable"),
        (lambda *_: (429, b""), "weather_rate_limited"),
        (lambda *_: (400, json.dumps({"reason": f"Bad key {KEY}"}).encode()), "weather_refused"),
        (lambda *_: (200, b"<html>"), "weather_unreadable"),
        (ragged, "weather_unreadable"),
        (fahrenheit, "weather_unreadable"),
        (nulls, "weather_incomplete"),
        (short, "weather_incomplete"),
    ],
)
def test_a_fault_shows_keeps_the_last_forecast_and_passes(feed, server, capfd, spoil, code):
    feed.refresh()
    sound, server.spoil = server.spoil, spoil
    feed.refresh(hours=1)
    calls = len(server.calls)
    feed.refresh(seconds=2)

    assert len(server.calls) == calls
    assert [finding.code for finding in feed.status().findings] == [code]
    assert KEY not in feed.status().model_dump_json() + capfd.readouterr().err
    assert feed.forecast()["outdoor_temp_c"] == pytest.approx(true_temp_c(COMING_S + 5400), abs=0.1)

    feed.refresh(hours=24)
    assert "weather_stale" in [finding.code for finding in feed.status().findings]
    server.spoil = sound
    feed.refresh(minutes=30)
    assert feed.status().findings == []


def test_a_null_stays_a_gap_until_the_service_has_the_value(client, zone, feed, server):
    holes_s = (NOW_S - 20 * DAY_S, NOW_S + 5 * 3600)

    def with_holes(_, document):
        hourly = document["hourly"]
        for hole_s in set(holes_s) & set(hourly["time"]):
            hourly["temperature_2m"][hourly["time"].index(hole_s)] = None

    times_s = log_times_s(28, 0)
    post(client, zone, times_s, zone_temp_c=20, hvac_kw=1)
    sound, server.spoil = server.spoil, with_holes
    feed.refresh()
    unknown_s = times_s[np.isnan(feed.series().outdoor_temp_c)]
    assert (unknown_s - holes_s[0]).tolist() == [-1800, 0, 1800]
    with pytest.raises(InvalidInput, match="does not cover"):
        feed.forecast()
    assert [f.evidence["origin"] for f in feed.status().findings] == ["forecast", "archive"]

    server.spoil = sound
    feed.refresh(minutes=1)
    assert np.isfinite(feed.series().outdoor_temp_c).all()


def test_a_site_that_moves_forgets_its_weather(client, site, database, feed, server):
    def daily_means_c():
        with database.read() as session:
            place = session.get(Site, 1)
        edges_us = to_us(NOW) - DAY_US * np.array([3, 2])
        return site_past_weather(database, place, edges_us)["outdoor_temp_c"]

    feed.refresh()
    day_s = np.arange(NOW_S - 3 * DAY_S, NOW_S - 2 * DAY_S, 60)
    assert daily_means_c() == pytest.approx([true_temp_c(day_s).mean()], abs=0.05)
    client.put(site, json={"latitude": -33.9})
    assert np.isnan(daily_means_c()).all()
    feed.refresh(seconds=2)
    assert server.calls[-1][1]["latitude"] == "-33.9"


def test_a_log_without_weather_gives_a_model_straight_after_its_import(client, zone, site, server):
    start_s = datetime(2025, 1, 6, tzinfo=UTC).timestamp()
    log = simulate(days=21, step_minutes=15, start_s=start_s, timezone="Europe/Berlin").series
    times_s = start_s + log.step_s * np.arange(len(log.zone_temp_c))
    server.temp_c = lambda at_s: np.interp(at_s, times_s, log.outdoor_temp_c)
    server.solar_w_m2 = lambda at_s: np.interp(at_s + 1350, times_s, log.solar_w_m2)
    known = np.isfinite(log.zone_temp_c + log.hvac_kw)
    post(
        client, zone, times_s[known], zone_temp_c=log.zone_temp_c[known], hvac_kw=log.hvac_kw[known]
    )

    assert client.post(f"{zone}/trainings?wait=true").json()["status"] == "rejected"
    client.put(site, json=FEED)
    assert client.post(f"{zone}/trainings?wait=true").json()["status"] == "accepted"


VALUES = st.one_of(st.none(), st.floats(), st.integers(), st.booleans(), st.text(max_size=2))
TIMES = st.one_of(st.integers(-2, 50).map(lambda hour: hour * 3600), st.integers())


@given(st.lists(st.tuples(TIMES, VALUES), max_size=4))
def test_any_answer_is_refused_or_gives_only_its_own_possible_values(points):
    hourly = {"time": [time for time, _ in points], "temperature_2m": [v for _, v in points]}
    try:
        parsed = parse_hourly(json.dumps({"hourly": hourly}).encode(), 0, 1)
    except FeedError:
        return
    assert np.isnan(parsed["solar_w_m2"]).all()
    for hour in np.flatnonzero(~np.isnan(parsed["outdoor_temp_c"])):
        assert (hour * 3600, parsed["outdoor_temp_c"][hour]) in points
        assert -80 <= parsed["outdoor_temp_c"][hour] <= 65
