import re

import pytest
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient

from app.web.routes import router
from tests.support.problems import assert_problem
from tests.support.processes import ADMIN_KEY

NAMES = {"zone": "room", "site": "campus"}
ROUTES = [
    (method, re.sub(r"{(\w+)}", lambda name: NAMES.get(name[1], "1"), each.original_route.path))
    for each in iter_route_contexts(router.routes)
    for method in each.original_route.methods
    if not each.original_route.path.startswith(("/sign-in", "/static"))
]
CHANGES = [path for method, path in ROUTES if method == "POST"]


def test_every_route_needs_a_sign_in_and_a_bearer_key_is_not_one(client):
    for method, path in ROUTES:
        answer = client.request(method, path, follow_redirects=False)
        if method == "GET":
            assert answer.headers["Location"].startswith("/sign-in"), path
        else:
            assert_problem(answer, 401, "not_signed_in")


def test_the_cookie_is_guarded_holds_no_key_and_does_not_open_the_api(client):
    browser = TestClient(client.app, base_url="https://testserver")
    assert_problem(browser.post("/sign-in", json={"key": ADMIN_KEY}), 403, "csrf_token_invalid")
    browser.headers["X-CSRF-Token"] = "none"
    assert_problem(browser.post("/sign-in", json={"key": "wrong"}), 401, "key_invalid")
    answer = browser.post("/sign-in", json={"key": ADMIN_KEY, "next": "//elsewhere.example"})
    cookie = answer.headers["Set-Cookie"]
    assert {"HttpOnly", "SameSite=lax", "Secure"} <= set(cookie.split("; "))
    assert ADMIN_KEY not in cookie
    assert answer.json() == {"next": "/"}
    assert browser.get("/v1/zones").status_code == 401


def test_every_change_needs_this_sign_ins_token(admin, visit_as):
    admin.headers["X-CSRF-Token"] = visit_as("admin").headers["X-CSRF-Token"]
    for path in CHANGES:
        assert_problem(admin.post(path, json={}), 403, "csrf_token_invalid")


def test_a_reader_is_offered_no_change_and_can_make_none(visit_as, campus):
    reader = visit_as("read")
    for path in set(CHANGES) - {"/sign-out", "/unit"}:
        assert_problem(reader.post(path, json={}), 403, "scope_missing")
    assert reader.get("/zones/room/panels/plan").status_code == 403
    for path in ("/zones/room", "/zones/room/versions"):
        assert 'method="post" action="/zones' not in reader.read(path)
    for tab in ("", "/settings", "/plan", "/control", "/trials"):
        assert not re.search(
            r'<button(?! name="unit"|>Sign out| type="b)', reader.read(campus + tab)
        )
    assert "needs the <code>control</code> scope" in reader.read(f"{campus}/panels/plan")
    assert reader.get(f"{campus}/plan.csv").status_code == 409


def test_a_sites_key_sees_no_other_zone_or_site(client, visit_as, campus):
    client.put("/v1/sites/north", json={"timezone": "UTC"})
    north = visit_as("admin", site="north")
    assert "/zones/room" not in north.read("/")
    assert campus not in north.read("/")
    for name in ("campus", "unknown"):
        answer = north.post("/new-site", json={"name": name, "timezone": "UTC"})
        assert_problem(answer, 403, "outside_site")
    for method, path in ROUTES:
        if path.startswith(("/zones/", "/sites/")):
            assert north.request(method, path, json={}).status_code == 403, path
    north.act("/new-zone", name="own", timezone="UTC")
    assert client.get("/v1/zones/own").json()["site"] == "north"


@pytest.mark.parametrize("ending", ["sign-out", "revocation"])
def test_an_ended_sign_in_cannot_be_used_again(client, visit_as, ending):
    reader = visit_as("read")
    cookies = dict(reader.cookies)
    if ending == "sign-out":
        reader.act("/sign-out")
    else:
        (key,) = (key for key in client.get("/v1/keys").json()["keys"] if key["name"] == "test")
        client.delete(f"/v1/keys/{key['id']}").raise_for_status()
    reader.cookies.update(cookies)
    assert reader.get("/").status_code == 303
