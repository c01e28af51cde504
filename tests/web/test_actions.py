from tests.support.problems import assert_problem

SETTINGS = {"timezone": "Europe/Berlin", "method": "auto", "window_days": "21"}
AMBIGUOUS = "Time,Room (°F)\n02/04/2025 09:00,68\n02/04/2025 09:15,70\n"


def test_settings_take_a_heat_source_and_empty_fields_mean_none(admin, client):
    heat = {"heat.kind": "stage", "heat.mode": "cooling", "heat.stage_kw": "3.5 7"}
    admin.act("/zones/room/settings", **SETTINGS, **heat, **{"on_change.stage": "on"})
    zone = client.get("/v1/zones/room").json()
    assert (zone["heat"]["stage_kw"], zone["logged_on_change"]) == ([3.5, 7], ["stage"])
    assert (zone["window_days"], zone["retrain_every_minutes"]) == (21, None)
    assert 'value="3.5 7.0"' in admin.read("/zones/room/settings")


def test_an_empty_window_stays_automatic_and_interval_means_can_be_chosen(admin, client):
    def saved(**form):
        admin.act("/zones/room/settings", timezone="Europe/Berlin", method="auto", **form)
        zone = client.get("/v1/zones/room").json()
        return zone["window_chosen"], zone["interval_means"]

    assert 'name="window_days" value=""' in admin.read("/zones/room/settings")
    assert saved(**{"mean.hvac_kw": "end"}) == (False, {"hvac_kw": "end"})
    assert 'value="end" selected' in admin.read("/zones/room/settings")
    assert saved(window_days="28") == (True, {})
    assert saved() == (False, {})


def test_a_refused_form_names_the_cause_and_changes_nothing(admin, client):
    before = client.get("/v1/zones").json()
    for path, form, cause in [
        ("/new-zone", {"name": "room", "timezone": "UTC"}, "already"),
        ("/new-zone", {"name": "new", "timezone": "Berlin"}, "Europe/Berlin"),
        ("/zones/room/settings", SETTINGS | {"heat.kind": "electric"}, "mode"),
        ("/zones/room/exclusions", {"start": "2025-01-09T00:00", "end": "2025-01-08T00:00"}, "end"),
        ("/zones/room/deletion", {"name": "steady"}, "Nothing was deleted"),
    ]:
        answer = admin.post(path, json=form)
        assert answer.is_client_error
        assert cause in answer.json()["detail"]
    assert client.get("/v1/zones").json() == before


def test_an_exclusion_is_in_the_zones_time_and_on_record(admin, client):
    admin.act("/zones/room/exclusions", start="2025-07-01T08:00", end="2025-07-02T08:00")
    (period,) = client.get("/v1/zones/room/exclusions").json()["exclusions"]
    assert period["start"] == "2025-07-01T06:00:00Z"
    assert client.get("/v1/audit?action=exclusion.added").json()["entries"][0]["key_id"]


def test_a_preview_stores_nothing_and_points_at_what_is_to_settle(admin, client):
    def preview(**options):
        answer = admin.post("/zones/empty/upload/preview", params=options, content=AMBIGUOUS)
        return answer.raise_for_status().text

    assert 'name="date_order" aria-label="Date order" aria-invalid' in preview(
        zone_temp="Room (°F)"
    )
    assert "2 Apr 2025, 09:00" in preview(zone_temp="Room (°F)", date_order="dmy")
    assert client.get("/v1/zones/empty/measurements").json()["measurements"] == []


def test_a_zone_is_deleted_once_its_name_is_typed(admin, client):
    assert admin.act("/zones/room/deletion", name="room") == "/"
    assert_problem(client.get("/v1/zones/room"), 404, "zone_not_found")
