import re
from urllib.parse import quote

import numpy as np
import pytest

TYPED = "<img src=x onerror=alert(1)>/\"{{7*7}}'#?"
TERMS = {"comfort_min": 20, "comfort_max": 24, "hvac_min_kw": 0, "hvac_max_kw": 5, "price": 0.1}


def zones_listed(page):
    return re.findall(r'<th scope="row"><a href="/zones/(.*?)"', page)


def test_every_link_and_panel_of_every_page_answers(admin, campus):
    seen, waiting = set(), ["/"]
    while waiting:
        path = waiting.pop()
        if path not in seen and not path.endswith("/report"):
            seen.add(path)
            links = re.findall(r'(?:<a [^>]*href|data-panel)="(/[^"]*)"', admin.read(path))
            waiting += [link.replace("&amp;", "&") for link in links]
    assert {"/zones/room/runs/3", "/zones/room/panels/plan", "/zones/empty/versions"} <= seen
    assert {f"{campus}/{tab}" for tab in ("import", "settings", "control", "trials")} <= seen


def test_zones_that_need_attention_come_first_and_can_be_searched(admin, client):
    client.put("/v1/zones/a-fine-run", json={"timezone": "UTC"})
    assert zones_listed(admin.read("/")) == ["room", "steady", "a-fine-run", "empty"]
    assert zones_listed(admin.read("/", search="STEA")) == ["steady"]
    assert zones_listed(admin.read("/", status="learning")) == ["a-fine-run", "empty"]
    assert "No zone matches" in admin.read("/", search="%")


def test_a_long_list_comes_in_pages(admin, client):
    for number in range(50):
        client.put(f"/v1/zones/z{number:02}", json={"timezone": "UTC"})
    assert zones_listed(admin.read("/", page=2)) == ["z47", "z48", "z49"]


def test_what_users_typed_stays_text(admin, client):
    client.put(f"/v1/sites/{quote(TYPED, safe='')}", json={"timezone": "UTC"})
    url = admin.act("/new-zone", name=TYPED, site=TYPED).removesuffix("/upload")
    admin.act(
        "/zones/room/exclusions", start="2025-01-08T00:00", end="2025-01-09T00:00", note=TYPED
    )
    client.post("/write", content="air,zone=<img\\ src=x> zone_temp_c=20")
    file = f"time,{TYPED}\n2025-01-06T00:00Z,1\n"
    pages = [admin.read(path) for path in ("/", url, f"{url}/settings", "/zones/room")]
    pages += [admin.post(f"{url}/upload/preview", content=file).text, admin.get(f"{url}x").text]
    assert "InfluxDB lines" in pages[0]
    for page in pages:
        assert "&lt;img src=x" in page
        assert "<img src=x" not in page


def test_readings_are_in_local_time_and_the_chosen_unit(admin, client):
    first = client.get("/v1/zones/room/measurements?limit=1").json()["measurements"][0]
    admin.act("/unit", unit="degF")
    drawn = admin.traces("/zones/room/panels/readings", days=366)["Zone temperature"]
    assert (first["time"], drawn["x"][0]) == ("2025-01-06T00:00:00Z", "2025-01-06T01:00:00")
    assert drawn["y"][0] == pytest.approx(first["zone_temp_c"] * 1.8 + 32)


def test_a_response_in_fahrenheit_is_scaled_and_not_shifted(admin, client):
    rise = client.get("/v1/zones/room/models/2").json()["summary"]["response_k_per_kw"]["24"]
    admin.act("/unit", unit="degF")
    drawn = admin.traces("/zones/room")
    assert drawn["Version 2"]["y"][-1] == pytest.approx(1.8 * rise["value"], rel=1e-3)
    assert drawn["Range of version 2"]["y"][144:146] == pytest.approx(
        [1.8 * rise["upper"], 1.8 * rise["lower"]], rel=1e-3
    )


def test_gaps_and_excluded_periods_are_marked(admin):
    admin.act("/zones/steady/exclusions", start="2025-01-10T06:00", end="2025-01-11T00:00")
    drawn = admin.traces("/zones/steady/panels/readings")
    assert drawn["Excluded"]["x"][1:3] == ["2025-01-10T06:00:00", "2025-01-11T00:00:00"]
    assert len(drawn["Gap"]["x"]) == 5
    assert drawn["Gap"]["x"][2] == "2025-01-08T12:00:00"


def test_past_forecasts_begin_after_the_first_versions_data_and_miss_a_stuck_sensor(admin):
    drawn = admin.traces("/zones/room/panels/hindsight")
    assert drawn["Forecast"]["x"][0] == "2025-01-20T01:00:00"
    measured = dict(zip(drawn["Measured"]["x"], drawn["Measured"]["y"], strict=True))
    forecast = zip(drawn["Forecast"]["x"], drawn["Forecast"]["y"], strict=True)
    errors_k = np.abs([value - measured[time] for time, value in forecast if value])
    assert errors_k[:96].max() < 1 < errors_k[-96:].max()


def test_the_coming_forecast_is_the_apis_and_names_its_assumption(admin, client):
    last_day = client.get("/v1/zones/room/measurements?start=2025-01-23T23:45:00Z").json()
    weather = {
        name: [row[name] for row in last_day["measurements"][:96]]
        for name in ("outdoor_temp_c", "solar_w_m2")
    }
    body = {"hvac_kw": 0, "step_minutes": 15, **weather}
    expected = client.post("/v1/zones/room/predictions", json=body).json()["zone_temp_c"]
    path = "/zones/room/panels/forecast"
    assert admin.traces(path, heat="off")["Forecast"]["y"] == pytest.approx(expected, abs=0.01)
    assert "weather repeats" in admin.read(path)


def test_a_last_day_with_a_gap_is_not_filled_in(admin, client):
    gap = {"start": "2025-01-24T06:00:00Z", "end": "2025-01-24T12:00:00Z"}
    client.delete("/v1/zones/room/measurements", params=gap).raise_for_status()
    assert admin.traces("/zones/room/panels/forecast") == {}
    assert "have a gap" in admin.read("/zones/room/panels/forecast")


def test_a_plan_that_is_tried_takes_a_peak_that_runs_past_midnight(admin):
    peak = {"peak_price": 0.4, "peak_from": 22, "peak_until": 2}
    price = admin.traces("/zones/room/panels/plan", **TERMS, **peak)["Price"]
    dear = {time[11:13] for time, value in zip(price["x"], price["y"], strict=True) if value > 0.1}
    assert dear == {"22", "23", "00", "01"}
    assert "comfort_min_c" in admin.read("/zones/room/panels/plan", **TERMS | {"comfort_min": 30})


def test_a_plan_that_is_tried_takes_a_peak_that_lasts_all_day(admin):
    peak = {"peak_price": 0.4, "peak_from": 0, "peak_until": 24}
    assert set(admin.traces("/zones/room/panels/plan", **TERMS, **peak)["Price"]["y"]) == {0.4}


def test_a_refused_run_gives_each_reason_and_remedy_and_marks_what_it_left_out(admin, client):
    page = admin.read("/zones/room/runs/3")
    for finding in client.get("/v1/zones/room/trainings/3").json()["findings"]:
        assert finding["code"] in page
    assert "What to do" in page
    assert "use version 2" in page
    assert "Left out by the run" in admin.traces("/zones/room/runs/3")


def test_too_little_excitation_leads_to_a_schedule_in_the_readers_unit(admin):
    assert "Plan an experiment" in admin.read("/zones/steady/runs/4")
    admin.act("/unit", unit="degF")
    header, *rows = admin.read("/zones/steady/experiment.csv", lowest=68, highest=72).split()
    assert header == "time,setpoint_f"
    assert {row.split(",")[1] for row in rows} == {"68.0", "72.0"}


def test_a_withheld_version_is_named_and_its_figures_are_not_shown(admin, client):
    client.put("/v1/zones/room", json={"heat": {"kind": "valve"}}).raise_for_status()
    page = admin.read("/zones/room")
    assert "is withheld" in page
    assert "Rise after 4 h" not in page
    assert "Withheld" in admin.read("/zones/room/versions")
    assert "K/kW" in admin.read("/zones/room/runs/2")


def test_a_wrong_address_gets_a_page_that_says_why(admin):
    for path, status in {
        "/zones/nowhere": 404,
        "/zones/room/runs/4": 404,
        "/zones/room/versions?compare=9": 404,
        "/zones/room/panels/readings?start=0001-01-01T00:00": 422,
        "/zones/room/panels/plan?price=nan": 422,
        "/?page=0": 422,
    }.items():
        answer = admin.get(path)
        assert (answer.status_code, "Back to the sites and zones" in answer.text) == (
            status,
            True,
        ), path
    backwards = {"start": "2026-01-01 00:00", "end": "2020-01-01 00:00"}
    assert admin.traces("/zones/room/panels/readings", **backwards) == {}
