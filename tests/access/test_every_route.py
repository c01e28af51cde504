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
from tests.support.installation import SITE, ZONE, contents, put_site_to_work, service
from tests.support.openapi import example_of, operations

# The first pattern that matches a route says who may call it, beside admin. It is written out
# here, and not read from the routes, so that a wrong guard fails.
POLICY = {
    r"\w+ /v1/(keys|audit).*": set(),
    r"POST .*/(measurements|imports|forecast|prices)|POST (/api/v2)?/(write|query)": {"ingest"},
    r"POST .*/(predictions|responses|plans)": {"control"},
    r"POST .*/experiments": {"read"},
    r"GET /v1/zones/\{zone\}(/models.*)?": {"read", "control"},
    r"GET .*/(plan-settings|setpoints.*|served-plans.*|meter-models.*|health)": {"read", "control"},
    r"GET .*": {"read"},
    r".*": set(),
}
NEED_NO_KEY = r"/(healthz|ping|health|docs.*|openapi\.json|static/.*|sign-in|sign-out)"
# Readings as they arrive, and runs, which name who asked, would drown the audit log.
NOT_AUDITED = r"POST .*/(measurements|forecast|prices|write|trainings)"
# The site has a zone, and the runs have finished.
IN_CONFLICT = r"DELETE (/v1/sites/\{site\}|.*/trainings/\{training_id\})"


def scopes_for(name: str) -> set[str]:
    return next(scopes for pattern, scopes in POLICY.items() if re.fullmatch(pattern, name))


@pytest.fixture(scope="module")
def working_site(populated_template, tmp_path_factory):
    path = shutil.copy(populated_template, tmp_path_factory.mktemp("working"))
    with service(f"sqlite:///{path}") as client:
        put_site_to_work(client)
    return path


@pytest.fixture
def database_url(working_site, tmp_path):
    return f"sqlite:///{shutil.copy(working_site, tmp_path)}"


@pytest.fixture
def client(database_url):
    """Not entered, so that no background work changes the database."""
    client = service(database_url)
    yield client
    client.app.state.database.close()


@pytest.fixture(scope="module")
def documented(sqlite_template, tmp_path_factory) -> dict[str, dict]:
    path = shutil.copy(sqlite_template, tmp_path_factory.mktemp("document"))
    return operations(service(f"sqlite:///{path}").app.openapi())


@pytest.fixture
def examples(client, documented) -> dict[str, dict]:
    """For each route that takes a key, its documented example, aimed at the stored zone."""
    requests = {}
    for name, operation in documented.items():
        if "security" in operation:
            method, path = name.split()
            url = url_of(path, client, documented)
            requests[name] = {"method": method, "url": url, **example_of(operation)}
            if method == "DELETE" and "start" in (
                p["name"] for p in operation.get("parameters", ())
            ):
                requests[name]["params"]["start"] = "1970-01-01T00:00:00Z"
    return requests


def url_of(path: str, client, documented: dict[str, dict]) -> str:
    """An id other than these three is one that its collection lists, or else one made for it."""
    known = {"zone": quote(ZONE), "site": SITE, "version": 1}
    for name in re.findall(r"\{(\w+)\}", path):
        if name not in known:
            collection = path.partition(f"/{{{name}}}")[0]
            url = collection.format(**known)
            lists = [each for each in client.get(url).json().values() if isinstance(each, list)]
            if lists and lists[0]:
                known[name] = lists[0][-1]["id"]
            else:
                made = client.post(url, **example_of(documented[f"POST {collection}"]))
                assert made.is_success, f"The example of POST {collection} fails: {made.text}"
                known[name] = made.json()["id"]
    return path.format(**known)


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
    assert refused == {name for name in examples if scope not in {"admin", *scopes_for(name)}}


def test_another_sites_admin_sees_nothing_and_changes_nothing(
    client, examples, key_headers, database
):
    client.put("/v1/sites/south", json={"timezone": "UTC"}).raise_for_status()
    headers = key_headers("admin", site="south")
    before = contents(database)
    for name, request in examples.items():
        answer = client.request(**request, headers=headers)
        if "{" in name:
            assert answer.status_code == (404 if "{key_id}" in name else 403), name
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
    refusals, changing, unaudited = {}, [], []
    with (
        closing(sqlite3.connect(sqlite_file(database_url))) as live,
        closing(sqlite3.connect(":memory:")) as saved,
    ):
        live.backup(saved)
        before = contents(database)
        for name, request in examples.items():
            answer = client.request(**request)
            if not answer.is_success:
                refusals[name] = answer
            after = contents(database)
            if after != before:
                changing.append(name)
                if after["audit_entries"] == before["audit_entries"]:
                    unaudited.append(name)
            saved.backup(live)
    assert {
        name: answer.text
        for name, answer in refusals.items()
        if not (re.fullmatch(IN_CONFLICT, name) and answer.status_code == 409)
    } == {}
    # These run on the readers' threads, where a wait for the write lock would starve controllers.
    assert [name for name in changing if scopes_for(name) & {"read", "control"}] == []
    assert [name for name in unaudited if not re.fullmatch(NOT_AUDITED, name)] == []
