import pytest

from app.access.caller import Caller
from app.errors import InvalidInput
from app.feeds.site_weather import forecast_weather
from app.zones.profile import find_profile
from tests.measurements.examples import at, iso, post, rows
from tests.support.databases import both_engines

HOURS = [0, 60, 120]


@pytest.fixture
def issue(client, site):
    def send(issued: float, forecast: list[dict]):
        return client.post(
            f"{site}/forecast", json={"issued_at": iso(issued), "forecast": forecast}
        )

    return send


@pytest.fixture
def weather(database):
    def ask(signal="outdoor_temp_c", start=0, steps=4):
        zone = find_profile(database, Caller.system("test"), "office")
        asked = {"start": at(start), "step_minutes": 30, "steps": steps, "known_at": at(start)}
        try:
            return forecast_weather(database, zone, [signal], **asked)[signal].tolist()
        except InvalidInput as refusal:
            return refusal.code

    return ask


@both_engines
def test_a_forecast_gives_step_means_and_is_never_extended(client, site, issue, weather):
    assert weather() == "forecast_missing"
    sent = rows(HOURS, outdoor_temp_c=[0, 4, 4], solar_w_m2=[0, 100, 200])
    issue(-10, sent)
    assert client.get(f"{site}/forecast").json() == {"issued_at": iso(-10), "forecast": sent}
    assert weather() == pytest.approx([1, 3, 4, 4])
    assert weather("solar_w_m2", steps=6) == [0, 0, 100, 100, 200, 200]
    assert weather(steps=5) == weather("solar_w_m2", steps=7) == "forecast_too_short"


def test_a_forecast_is_not_known_before_it_was_issued(issue, weather):
    issue(-10, rows(HOURS, outdoor_temp_c=1))
    issue(10, rows(HOURS, outdoor_temp_c=2))
    assert (weather(steps=1), weather(start=30, steps=1)) == ([1], [2])
    assert weather("solar_w_m2") == "forecast_missing"


def test_an_old_forecast_and_a_hole_in_one_are_refused(client, site, issue, weather):
    issue(-25 * 60, rows([0, 180, 900], outdoor_temp_c=1))
    assert weather() == "forecast_too_old"
    client.put(site, json={"forecast_max_age_hours": 48})
    assert weather(steps=6) == [1] * 6
    assert weather(steps=7) == "forecast_too_short"


def test_a_forecast_from_the_next_hour_needs_a_lead_in(client, site, issue, weather):
    issue(0, rows([60, 120], outdoor_temp_c=4))
    post(client, site, rows([-120], outdoor_temp_c=0))
    assert weather() == "forecast_too_short"
    post(client, site, rows([0], outdoor_temp_c=0))
    assert weather() == pytest.approx([1, 3, 4, 4])
    issue(-60, rows([0, 60], outdoor_temp_c=4))
    assert weather() == [4] * 4


def test_an_impossible_forecast_is_refused_whole(client, site, issue):
    assert issue(0, rows(HOURS, outdoor_temp_c=[1, 280, 1])).status_code == 422
    assert issue(0, rows(HOURS)).status_code == 422
    assert issue(5e7, rows(HOURS, outdoor_temp_c=1)).json()["code"] == "issued_in_the_future"
    assert client.get(f"{site}/forecast").status_code == 404
