import numpy as np
import pytest

from app.access.caller import Caller
from app.measurements.grid.loading import load_series, series_findings
from app.measurements.grid.overview import load_overview
from app.zones.profile import find_profile
from tests.measurements.examples import at, iso, post, rows
from tests.support.databases import both_engines

DAY = range(0, 1441, 10)


@pytest.fixture
def profile(database):
    return lambda: find_profile(database, Caller.system("test"), "office")


@pytest.fixture
def series(database, profile):
    return lambda days=28, **options: load_series(database, profile(), days=days, **options)


@both_engines
def test_the_series_ends_on_the_newest_temperature_and_follows_each_write(client, zone, series):
    assert np.isnan(series().zone_temp_c).all()
    post(client, zone, rows(DAY, zone_temp_c=20, hvac_kw=2, outdoor_temp_c=5))
    post(client, zone, rows([1500], hvac_kw=9))
    assert (len(series()), series().step_s, series().end_s) == (145, 600, at(1440).timestamp())
    assert series().solar_w_m2 is None

    post(client, zone, rows([1450], zone_temp_c=22))
    assert series().zone_temp_c[-1] == 22
    client.delete(f"{zone}/measurements", params={"start": iso(1445)})
    assert series().end_s == at(1440).timestamp()


@both_engines
def test_nothing_after_until_is_used(client, zone, series):
    post(client, zone, rows(range(0, 20_000, 10), zone_temp_c=20, hvac_kw=2, outdoor_temp_c=5))
    post(client, zone, rows([9605], hvac_kw=50, outdoor_temp_c=30))
    past = series(days=1, until=at(9607))
    assert (past.end_s, len(past)) == (at(9600).timestamp(), 145)
    assert (set(past.hvac_kw), set(past.outdoor_temp_c)) == ({2}, {5})
    assert series(until=at(9599)).end_s == at(9590).timestamp()
    assert series(until=at(9607), end_on_temperature=False).end_s == at(9607).timestamp()
    assert not series(until=at(-5)).usable.any()


def test_the_site_gives_weather_wherever_the_zone_has_none(client, zone, site, series):
    post(client, site, rows(DAY, outdoor_temp_c=5, solar_w_m2=100))
    post(client, zone, rows(DAY, zone_temp_c=20, hvac_kw=2))
    post(client, zone, rows(range(0, 600, 10), outdoor_temp_c=7))
    assert series().outdoor_temp_c.tolist() == [7] * 60 + [5] * 85
    assert set(series().solar_w_m2) == {100}


def test_a_corrected_rating_applies_to_the_past(client, zone, series):
    post(client, zone, rows(DAY, zone_temp_c=20, valve_percent=50))
    for rated_kw in (10, 4):
        client.put(zone, json={"heat": {"kind": "valve", "rated_kw": rated_kw}})
        assert set(series().hvac_kw) == {rated_kw / 2}


def test_a_signal_logged_on_change_holds_from_long_before_the_window(client, zone, series):
    post(client, zone, rows(DAY, zone_temp_c=20) + rows([-100_000], hvac_kw=3))
    assert np.isnan(series(days=1).hvac_kw).all()
    client.put(zone, json={"logged_on_change": ["hvac_kw"]})
    assert set(series(days=1).hvac_kw) == {3}


def test_an_excluded_period_is_a_gap_until_it_is_taken_back(client, zone, series):
    post(client, zone, rows(DAY, zone_temp_c=20, hvac_kw=2, outdoor_temp_c=5))
    made = client.post(f"{zone}/exclusions", json={"start": iso(60), "end": iso(90)}).json()
    assert np.flatnonzero(~series().usable).tolist() == [6, 7, 8]
    assert series(apply_exclusions=False).usable.all()
    client.delete(f"{zone}/exclusions/{made['id']}")
    assert series().usable.all()


def test_findings_name_missing_signals_and_the_kind_that_would_work(
    client, zone, database, profile, series
):
    post(client, zone, rows(DAY, zone_temp_c=20, airflow_m3_s=1, supply_air_temp_c=30))
    heat, outdoor = series_findings(database, profile(), series())
    assert (heat.code, heat.evidence["signal"]) == ("signal_missing", "hvac_kw")
    assert "'air'" in heat.remedy
    assert outdoor.evidence["signal"] == "outdoor_temp_c"


def test_findings_tell_logging_on_change_from_outages(client, zone, database, profile, series):
    with_outages = [minute for minute in DAY if minute % 300 < 180]
    post(client, zone, rows(with_outages, zone_temp_c=20, outdoor_temp_c=with_outages[1] / 2))
    post(client, zone, rows([0, 13, 200, 207, 500, 531, 900, 911], hvac_kw=[0, 5] * 4))
    [finding] = series_findings(database, profile(), series())
    assert (finding.code, finding.evidence["signal"]) == ("looks_logged_on_change", "hvac_kw")


def test_an_overview_keeps_peaks_and_gaps(client, zone, database, profile):
    minutes = [minute for minute in range(0, 30_000, 5) if not 9000 < minute < 9100]
    post(client, zone, rows(minutes, zone_temp_c=20) + rows([777 * 5], zone_temp_c=35))
    times_s, values = load_overview(database, profile(), at(0), at(29_995), 100)["zone_temp_c"]
    assert len(values) <= 100
    assert times_s[np.nanargmax(values)] == at(777 * 5).timestamp()
    assert times_s[np.isnan(values)].tolist() == [at(9005).timestamp()]


def test_an_overview_has_both_setpoints(client, zone, database, profile):
    setpoints_c = {"heating_setpoint_c": 20, "cooling_setpoint_c": 24}
    post(client, zone, rows(range(0, 60, 5), zone_temp_c=21, **setpoints_c))
    signals = load_overview(database, profile(), at(0), at(55))
    assert {name: signals[name][1][-1] for name in setpoints_c} == setpoints_c
