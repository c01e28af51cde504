import csv
import html
import json
import re
from urllib.parse import quote

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.web.charts.sketches import sketch
from tests.support.problems import assert_problem
from tests.web.test_pages import TYPED

EXPORT = (
    "Time,North.ZN-T (degC),North.HTG-VLV (%),X7\n"
    "2025-01-06 00:00,20,10,41\n2025-01-06 00:15,21,30,50\n2025-01-06 00:30,22,0,59\n"
)
PLAN_FORM = {
    "comfort.1.lowest": "16",
    "comfort.1.highest": "28",
    "comfort.2.days.mon": "on",
    "comfort.2.days.tue": "on",
    "comfort.2.start": "08:00",
    "comfort.2.end": "00:00",
    "comfort.2.lowest": "21",
    "comfort.2.highest": "24",
    "tariff.1.price": "0.2",
}


def send(visit, path, export=EXPORT, **corrections):
    tail = json.dumps(corrections).encode() if corrections else b""
    return visit.post(path, params={"corrections_bytes": len(tail)}, content=export.encode() + tail)


def next_step(page):
    return html.unescape(re.search("Next:</strong> (.*?)</p>", page, re.DOTALL)[1])


def filled_form(page, action):
    """What a browser would send of the form, untouched."""
    form = re.search(f'action="{action}">(.*?)</form>', page, re.DOTALL)[1]
    form = re.sub("<template>.*?</template>", "", form, flags=re.DOTALL)
    inputs = re.findall(r'<input [^>]*name="([^"]*)" (?:value="([^"]+)"|checked)', form)
    return {name: value or "on" for name, value in inputs}


def test_a_preview_plots_every_point_and_stores_nothing(admin, client, campus):
    page = send(admin, f"{campus}/import/preview").text
    assert all(text in page for text in ("Found 1 zone", "No rating", "1 point not used"))
    assert page.count("<svg") == 3
    assert client.get("/v1/zones/North").status_code == 404


def test_corrections_are_stored_and_remembered_and_the_zones_are_trained(admin, client, campus):
    point = {"name": "X7", "signal": "outdoor_temp_c", "unit": "degF"}
    heat = {"heat.kind": "valve", "heat.rated_kw": "4"}
    send(admin, f"{campus}/import", points=[point], heats={"North": heat}).raise_for_status()
    assert client.get("/v1/zones/North").json()["heat"]["rated_kw"] == 4
    readings = client.get(f"/v1{campus}/measurements").json()["measurements"]
    assert [row["outdoor_temp_c"] for row in readings] == pytest.approx([5, 10, 15])
    assert len(client.get(f"/v1{campus}/trainings").json()["trainings"]) == 1
    assert "not used" not in send(admin, f"{campus}/import/preview").text


def test_only_an_admin_corrects_and_a_bad_correction_is_explained(admin, visit_as, campus):
    wrong = [{"name": "X7", "signal": "zone_temp_c"}]
    sender = visit_as("read", "ingest")
    assert_problem(send(sender, f"{campus}/import", points=wrong), 403, "scope_missing")
    assert "Give the zones" in send(admin, f"{campus}/import/preview", points=wrong).text
    answer = admin.post(f"{campus}/import?corrections_bytes=999", content=EXPORT)
    assert answer.status_code == 422


def test_a_preview_asks_for_the_option_that_the_export_lacks(admin, campus):
    page = send(admin, f"{campus}/import/preview", EXPORT.replace("2025-01-06", "01/06/2025")).text
    assert re.search('name="date_order" aria-invalid', page)
    assert "data-store" not in page


def test_old_readings_hide_no_verdict_and_needs_are_grouped_by_remedy(admin, client, campus):
    client.put("/v1/zones/unused", json={"site": "campus"})
    page = admin.read(campus)
    assert "1 of 4 zones has a model" in page
    assert "No recent data" not in page
    assert all(text in page for text in ("Last run refused: 1", "No model: 1", "Not trained: 2"))
    groups = re.findall('<p class="names">(.*?)</p>', page, re.DOTALL)
    assert [re.findall('href="/zones/(.*?)"', group) for group in groups] == [
        ["empty", "unused"],
        ["steady/runs/4"],
    ]
    client.put("/v1/zones/room", json={"heat": {"kind": "valve"}})
    assert "Withheld: 1" in admin.read(campus)


def test_each_page_names_the_next_step(admin, client, campus):
    assert "Import" in next_step(admin.read(admin.act("/new-site", name="new", timezone="UTC")))
    assert "comfort hours" in next_step(admin.read(campus))
    assert "comfort hours" in next_step(admin.read("/zones/room"))
    assert_problem(
        admin.post(f"{campus}/control", json={"replanning": "on"}), 409, "settings_missing"
    )
    admin.act(f"{campus}/plan-settings", **PLAN_FORM)
    assert "tomorrow's plan" in next_step(admin.read(campus))
    assert "replanning" in next_step(admin.read(f"{campus}/plan"))
    admin.act(f"{campus}/control", replanning="on")
    assert "weather" in next_step(admin.read(campus))
    location = {"timezone": "Europe/Berlin", "latitude": "48", "longitude": "11"}
    admin.act(f"{campus}/location", **location, weather_source="open-meteo")
    assert "live readings" in next_step(admin.read(campus))
    admin.act(f"{campus}/trials", start="2025-01-06", days="14")
    assert "owner" in next_step(admin.read(campus))
    for path in (f"{campus}/plan", f"{campus}/report", "/zones/room", "/zones/room/runs/2/report"):
        assert 'href="https://open-meteo.com/"' in admin.read(path)


def test_saved_periods_survive_the_form_in_either_unit(admin, client, campus):
    settings, action = f"/v1{campus}/plan-settings", f"{campus}/plan-settings"
    admin.act(action, **PLAN_FORM)
    period = client.get(settings).json()["comfort_schedule"][1]
    assert (period["days"], period["end"], period["min_c"]) == (["mon", "tue"], "24:00", 21)
    night_and_day = [
        {"start": "22:00", "end": "06:00", "price_per_kwh": -0.0123456789},
        {"start": "06:00", "end": "22:00", "price_per_kwh": 0},
    ]
    changes = {"tariff": night_and_day, "replan_every_minutes": 60, "gas_price_per_kwh": 0.04}
    before = client.put(settings, json=changes).json()
    for unit in ("degC", "degF"):
        admin.act("/unit", unit=unit)
        admin.act(action, **filled_form(admin.read(f"{campus}/settings"), action))
        assert client.get(settings).json() == before


def test_a_refused_site_form_names_the_cause(admin, campus):
    no_days = {name: text for name, text in PLAN_FORM.items() if ".days." not in name}
    for path, form, cause in [
        ("/plan-settings", no_days, "one day"),
        ("/plan-settings", PLAN_FORM | {"comfort.2.lowest": "25"}, "above the highest"),
        ("/plan-settings", PLAN_FORM | {"tariff.1.price": "nan"}, "price"),
        ("/location", {"timezone": "UTC", "weather_source": "open-meteo"}, "latitude"),
        ("/location", {"timezone": "UTC", "holidays": "Narnia"}, "holidays"),
        ("/closures", {"start": "2026-02-03", "end": "2026-02-01"}, "later"),
        ("/control", {"nudges": "on", "max_nudge": "9"}, "max_nudge_k"),
        ("/trials", {"start": "soon", "days": "14"}, "date"),
        ("/deletion", {"name": "other"}, "Nothing was deleted"),
    ]:
        answer = admin.post(campus + path, json=form)
        assert answer.is_client_error, path
        assert cause in answer.json()["detail"]


def test_closures_and_prices_can_be_added_and_deleted(admin, client, campus):
    admin.act(f"{campus}/closures", start="2026-12-24", end="2026-12-26")
    prices = "time,EUR/MWh\n2026-01-15T08:00Z,80\n2026-01-15T09:00Z,90\n"
    assert "Stored 2 prices" in admin.post(f"{campus}/prices", content=prices).text
    page = admin.read(f"{campus}/settings")
    assert "24 Dec 2026 to 26 Dec 2026" in page
    for action in re.findall(f'action="({campus}/.+?/deletion)"', page):
        admin.act(action)
    assert client.get(f"/v1{campus}/closures").json()["closures"] == []
    assert client.get(f"/v1{campus}/prices").json()["prices"] == []


def test_the_plan_covers_the_next_day_and_names_its_weather(admin, client, campus):
    admin.act(f"{campus}/plan-settings", **PLAN_FORM)
    stuck = {"start": "2025-01-21T00:00:00Z"}
    client.delete("/v1/zones/room/measurements", params=stuck).raise_for_status()
    page = admin.read(f"{campus}/panels/plan")
    assert "24 hours from 20 Jan 2025, 00:45 repeats" in page, page
    drawn = admin.traces(f"{campus}/panels/plan")
    assert drawn["The plan"]["x"][-1] == "2025-01-23T00:15:00"
    assert len(drawn["The usual day"]["y"]) == len(drawn["The plan"]["y"])
    _, *rows = csv.reader(admin.read(f"{campus}/plan.csv").splitlines())
    assert {row[0] for row in rows} == {"room"}
    on_tuesday = [float(row[2]) for row in rows if row[1].startswith("2025-01-21T12")]
    assert on_tuesday and min(on_tuesday) >= 21


def test_the_bms_key_is_shown_once_and_reaches_only_its_site(admin, client, campus):
    key = re.search('id="secret">(.*?)<', admin.post(f"{campus}/keys", json={"name": "BMS"}).text)[
        1
    ]
    headers = {"Authorization": f"Bearer {key}"}
    client.put("/v1/sites/north", json={"timezone": "UTC"})
    assert client.get(f"/v1{campus}/setpoints", headers=headers).status_code == 200
    assert client.get("/v1/sites/north/setpoints", headers=headers).status_code == 403
    page = admin.read(f"{campus}/control")
    assert key not in page
    (revocation,) = re.findall('action="([^"]*revocation)"', page)
    assert admin.post(revocation.replace("campus", "north"), json={}).status_code == 404
    admin.act(revocation)
    assert client.get(f"/v1{campus}/setpoints", headers=headers).status_code == 401


def test_a_trial_without_a_meter_claims_nothing_and_a_coming_one_can_be_stopped(admin, campus):
    admin.act(f"{campus}/trials", start="2025-01-06", days="14")
    page = admin.read(admin.act(f"{campus}/trials", start="2100-01-04", days="14"))
    admin.act(re.search('action="([^"]*/stop)"', page)[1])
    assert "Start another trial" in admin.read(f"{campus}/trials")
    report = admin.read(f"{campus}/report")
    assert "no meter readings" in report
    assert not any(text in report for text in ("% less", "<script"))


def test_what_users_typed_stays_text_on_a_sites_pages(admin, client):
    url = admin.act("/new-site", name=TYPED, timezone="Europe/Berlin").removesuffix("/import")
    client.put(f"/v1/zones/{quote(TYPED, safe='')}", json={"site": TYPED})
    admin.act(f"{url}/closures", start="2026-01-01", end="2026-01-01", note=TYPED)
    admin.act(f"{url}/plan-settings", **PLAN_FORM)
    admin.act(f"{url}/control", replanning="on")
    name = "<img src=x onerror=alert(1)>"
    point = {"name": name, "signal": "zone_temp_c", "zones": [TYPED], "unit": "degF"}
    pages = [admin.read(url + tab) for tab in ("", "/settings", "/control", "/trials", "/report")]
    pages += [admin.read("/"), admin.post(f"{url}/keys", json={"name": TYPED}).text]
    pages += [send(admin, f"{url}/import/preview", EXPORT.replace("X7", name), points=[point]).text]
    for page in pages:
        assert "&lt;img src=x" in page
        assert "<img src=x" not in page


def test_a_site_is_deleted_with_its_zones(admin, client, campus):
    assert admin.act(f"{campus}/deletion", name="campus") == "/"
    assert client.get("/v1/zones").json()["zones"] == client.get("/v1/sites").json()["sites"] == []


@given(st.lists(st.floats(), max_size=8))
def test_a_sketch_has_each_finite_value_inside_its_box(values):
    drawn, known = sketch({"value": np.array(values)}, ""), np.flatnonzero(np.isfinite(values))
    points = re.findall(r"(\d+) (-?\d+)", drawn.paths["value"]) if drawn else []
    assert [int(x) for x, _ in points] == known.tolist()
    assert all(0 <= int(y) <= 100 for _, y in points)
