from tests.measurements.examples import iso, post, rows, stored
from tests.support.databases import both_engines

ZONE, SITE = "/v1/zones/office", "/v1/sites/campus"
BERLIN = {"timezone": "Europe/Berlin"}


def refusal(answer) -> tuple[int, str]:
    return answer.status_code, answer.json()["code"]


@both_engines
def test_a_zone_takes_defaults_and_keeps_the_settings_left_out(client):
    made = client.put(ZONE, json=BERLIN).json()
    defaults = {"method": "auto", "window_days": 28, "retrain_every_minutes": 1440}
    assert made.items() >= {"id": "office", "step_minutes": None, **defaults}.items()

    client.put(ZONE, json={"retrain_every_minutes": None, "step_minutes": 15.0})
    client.put(ZONE, json={"method": "spdir"})
    changed = {"retrain_every_minutes": None, "step_minutes": 15, "method": "spdir"}
    assert client.get(ZONE).json() == made | changed
    last, _, first = client.get("/v1/audit", params={"zone": "office"}).json()["entries"]
    assert last["details"] == {"changes": {"method": {"from": "auto", "to": "spdir"}}}
    assert first["action"] == "zone.created"


def test_wrong_settings_are_named_and_make_no_zone(client):
    for settings, words in [
        ({}, "timezone"),
        ({"timezone": "berlin"}, "Europe/Berlin"),
        ({"timezone": "../../etc/passwd"}, "IANA"),
        (BERLIN | {"colour": "red"}, "colour"),
        (BERLIN | {"retrain_every_minutes": 0}, "retrain_every_minutes"),
        (BERLIN | {"step_minutes": True}, "step_minutes"),
        (BERLIN | {"window_days": 3}, "window_days"),
        (BERLIN | {"logged_on_change": ["heat"]}, "hvac_kw"),
        (BERLIN | {"heat": {"kind": "valve", "rated_kw": 0}}, "rated_kw"),
        (BERLIN | {"heat": {"kind": "air", "cop": 3}}, "cop"),
    ]:
        answer = client.put(ZONE, json=settings)
        assert answer.status_code == 422
        assert words in answer.json()["detail"]
    assert refusal(client.get(ZONE)) == (404, "zone_not_found")


def test_zones_are_listed_in_pages_under_their_own_text(client):
    for path in ("AHU%201%2FVAV%202", "B%C3%BCro", "1"):
        client.put(f"/v1/zones/{path}", json=BERLIN).raise_for_status()
    first = client.get("/v1/zones", params={"limit": 2}).json()
    second = client.get("/v1/zones", params={"limit": 2, "cursor": first["next"]}).json()
    assert [zone["id"] for zone in first["zones"] + second["zones"]] == ["AHU 1/VAV 2", "Büro", "1"]
    assert second["next"] is None


def test_a_deleted_zone_leaves_no_readings_to_its_successor(client):
    client.put(ZONE, json=BERLIN)
    post(client, ZONE, rows([0], zone_temp_c=20))
    assert client.delete(ZONE).status_code == 204
    client.put(ZONE, json=BERLIN)
    assert stored(client, ZONE) == []


@both_engines
def test_zones_share_the_time_zone_of_their_site(client):
    assert refusal(client.put(ZONE, json={"site": "campus"})) == (404, "site_not_found")
    client.put(SITE, json=BERLIN)
    assert client.put(ZONE, json={"site": "campus"}).json()["timezone"] == "Europe/Berlin"
    assert refusal(client.put(ZONE, json={"timezone": "UTC"}))[1] == "timezone_differs_from_site"
    client.put(SITE, json={"timezone": "Europe/Lisbon"})
    assert refusal(client.delete(SITE)) == (409, "site_has_zones")

    left = client.put(ZONE, json={"site": None}).json()
    assert (left["site"], left["timezone"]) == (None, "Europe/Lisbon")
    assert client.delete(SITE).status_code == 204
    assert client.get("/v1/sites").json()["sites"] == []


def test_a_key_for_one_site_stays_within_it(client, key_headers):
    client.put(SITE, json=BERLIN)
    client.put("/v1/sites/other", json=BERLIN)
    client.put("/v1/zones/loose", json=BERLIN)
    client.headers.update(key_headers("admin", site="campus"))

    assert client.put(ZONE, json={}).json()["site"] == "campus"
    for path, settings in [
        (ZONE, {"site": None}),
        (ZONE, {"site": "other"}),
        ("/v1/zones/loose", {"site": "campus"}),
        ("/v1/sites/new", BERLIN),
    ]:
        assert refusal(client.put(path, json=settings)) == (403, "outside_site")
    assert [zone["id"] for zone in client.get("/v1/zones").json()["zones"]] == ["office"]
    assert [site["id"] for site in client.get("/v1/sites").json()["sites"]] == ["campus"]


def test_exclusions_keep_their_note_and_can_be_taken_back(client):
    client.put(ZONE, json=BERLIN)
    path, period = f"{ZONE}/exclusions", {"start": iso(0), "end": iso(60), "note": "<b>Painters"}
    made = client.post(path, json=period).json()
    assert made.items() >= period.items()
    assert client.post(path, json=period | {"end": iso(0)}).status_code == 422
    assert client.get(path).json() == {"exclusions": [made]}
    assert client.delete(f"{path}/{made['id']}").status_code == 204
    assert refusal(client.delete(f"{path}/{made['id']}")) == (404, "exclusion_not_found")


def test_a_window_is_chosen_once_it_is_set_and_until_it_is_null(client, zone):
    def window(**settings):
        stored = client.put(zone, json=settings).json()
        return stored["window_days"], stored["window_chosen"]

    assert window(method="spdir") == (28, False)
    assert window(window_days=28) == window(method="auto") == (28, True)
    assert window(window_days=60) == (60, True)
    assert window(window_days=None) == (28, False)
