"""Every route against every scope and against another site's key. New routes join by themselves."""

import re
import shutil
import sqlite3
from contextlib import closing
from urllib.parse import quote

import pytest

from app.access.caller import SCOPES
from app.api.routing import ApiRoute
from app.database.backup import sqlite_file
from tests.support.installation import AT_ZONE, SITE, ZONE, contents, service
from tests.support.openapi import example_of, operations

# The first pattern that matches a route says who may call it, beside admin. It is written out
# here, and not read from the routes, so that a wrong guard fails.
POLICY = {
    r"\w+ /v1/(keys|audit).*": set(),
    r"POST .*/(measurements|imports|forecast)|POST (/api/v2)?/(write|query)": {"ingest"},
    r"POST .*/(predictions|responses|plans)": {"control"},
    r"POST .*/experiments": {"read"},
    r"GET /v1/zones/\{zone\}(/plan-settings|/health|/models.*)?": {"read", "control"},
    r"GET .*": {"read"},
    r".*": set(),
}
NEED_NO_KEY = r"/(healthz|ping|health|docs.*|openapi\.json|static/.*|sign-in|sign-out)"
# Readings as they arrive, and runs, which name who asked, would drown the audit log.
NOT_AUDITED = r"POST .*/(measurements|forecast|write|trainings)"


@pytest.fixture
def database_url(populated_url):
    return populated_url


@pytest.fixture(scope="module")
def documented(sqlite_template, tmp_path_factory) -> dict[str, dict]:
    path = shutil.copy(sqlite_template, tmp_path_factory.mktemp("document"))
    return operations(service(f"sqlite:///{path}").app.openapi())


@pytest.fixture
def examples(client, documented) -> dict[str, dict]:
    """For each route that takes a key, its documented example, aimed at the stored zone."""
    ids = {
        "zone": quote(ZONE),
        "site": SITE,
        "version": 1,
        "training_id": 1,
        "key_id": client.get("/v1/keys").json()["keys"][-1]["id"],
        "exclusion_id": client.get(f"{AT_ZONE}/exclusions").json()["exclusions"][0]["id"],
    }
    requests = {}
    for name, operation in documented.items():
        if "security" in operation:
            method, path = name.split()
            requests[name] = {"method": method, "url": path.format(**ids), **example_of(operation)}
    for place in ("zones/{zone}", "sites/{site}"):
        requests[f"DELETE /v1/{place}/measurements"]["params"] = {"signal": "outdoor_temp_c"}
    return requests


def test_only_the_listed_routes_are_open(client):
    unguarded = [
        route.path
        for route in client.app.routes
        if not (isinstance(route, ApiRoute) and route.guards)
    ]
    assert [path for path in unguarded if not re.fullmatch(NEED_NO_KEY, path)] == []


def test_no_route_under_v1_is_missing_from_the_document_and_so_from_these_tests(client, examples):
    routes = [route for route in client.app.routes if route.path.startswith("/v1")]
    names = {f"{method} {route.path}" for route in routes for method in route.methods}
    assert names and names <= set(examples)


@pytest.mark.parametrize("header", ["", "Bearer unknown"])
def test_every_route_needs_a_key(client, examples, header):
    headers = {"Authorization": header}
    statuses = {
        name: client.request(**request, headers=headers).status_code
        for name, request in examples.items()
    }
    assert statuses == dict.fromkeys(examples, 401)


@pytest.mark.parametrize("scope", SCOPES)
def test_every_route_against_every_scope(client, examples, key_headers, scope):
    headers = key_headers(scope)
    refused = set()
    for name, request in examples.items():
        # Aimed at nothing and with a broken body, an allowed request does no harm.
        url = re.sub(r"^(/v1/\w+)/[^/]+", r"\1/absent", request["url"])
        answer = client.request(request["method"], url, content="{", headers=headers)
        assert answer.status_code != 401 and answer.status_code < 500, name
        if answer.status_code == 403:
            refused.add(name)
    allowed = {
        name: next(scopes for pattern, scopes in POLICY.items() if re.fullmatch(pattern, name))
        for name in examples
    }
    assert refused == {name for name in examples if scope not in {"admin", *allowed[name]}}


def test_another_sites_admin_sees_nothing_and_changes_nothing(
    client, examples, key_headers, database
):
    client.put("/v1/sites/south", json={"timezone": "UTC"}).raise_for_status()
    headers = key_headers("admin", site="south")
    before = contents(database)
    for name, request in examples.items():
        answer = client.request(**request, headers=headers)
        if "{" in name:
            assert answer.status_code in (403, 404), name
        elif request["method"] == "GET":
            assert not re.search(f"{SITE}|{ZONE}|unheard-of|zonelearn_zones", answer.text), name
    row = {"time": "2025-01-01T00:00:00Z", "outdoor_temp_c": 3}
    for place in ({"zone": ZONE}, {"site": SITE}):
        client.post("/v1/measurements", json={"measurements": [row | place]}, headers=headers)
    tag = ZONE.replace(" ", r"\ ")
    lines = f"air,zone={tag} outdoor_temp_c=3\nair,site={SITE} outdoor_temp_c=3"
    client.post("/write", content=lines, headers=headers)
    after = contents(database)
    for table in ("audit_entries", "unrouted_lines"):  # They gain rows of the caller's own site.
        after[table] = [row for row in after[table] if "'south'" not in row]
        before[table] = [row for row in before[table] if "'south'" not in row]
    assert after == before


def test_every_example_works_and_every_change_is_audited(client, examples, database, database_url):
    refusals, unaudited = {}, []
    with (
        closing(sqlite3.connect(sqlite_file(database_url))) as live,
        closing(sqlite3.connect(":memory:")) as saved,
    ):
        live.backup(saved)
        before = contents(database)
        for name, request in examples.items():
            answer = client.request(**request)
            if not answer.is_success:
                refusals[name] = answer.status_code
            after = contents(database)
            if after != before and after["audit_entries"] == before["audit_entries"]:
                unaudited.append(name)
            saved.backup(live)
    assert refusals == {
        "DELETE /v1/sites/{site}": 409,  # It has a zone.
        "DELETE /v1/zones/{zone}/trainings/{training_id}": 409,  # It has finished.
    }
    assert [name for name in unaudited if not re.fullmatch(NOT_AUDITED, name)] == []
