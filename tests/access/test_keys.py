from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select

from app.access.keys import ensure_first_key
from app.database.migrate import all_tables
from tests.support.commands import run_command
from tests.support.databases import both_engines
from tests.support.problems import assert_problem
from tests.support.processes import ADMIN_KEY, bearer


def status_with(client, key: str) -> int:
    return client.get("/v1/keys", headers=bearer(key)).status_code


def make_key(client, headers=None, **fields) -> dict:
    body = {"name": "Ops", "scopes": ["admin"], **fields}
    return client.post("/v1/keys", json=body, headers=headers).raise_for_status().json()


@both_engines
def test_a_key_is_shown_once_stored_hashed_and_dead_once_revoked(client, database):
    made = make_key(client)
    assert status_with(client, made["key"]) == 200
    assert made["key"] not in client.get("/v1/keys").text
    with database.read() as session:
        stored = str([session.execute(select(each)).all() for each in all_tables().sorted_tables])
    assert made["id"] in stored
    assert made["key"] not in stored
    assert ADMIN_KEY not in stored

    assert client.delete(f"/v1/keys/{made['id']}").status_code == 204
    assert_problem(client.get("/v1/keys", headers=bearer(made["key"])), 401, "key_invalid")
    assert client.get("/v1/keys").json()["keys"][-1]["revoked_at"].endswith("Z")


@pytest.mark.parametrize(
    ("header", "status"),
    [(f"bearer  {ADMIN_KEY}", 200), (f"Basic {ADMIN_KEY}", 401), (b"Bearer \xff", 401)],
)
def test_the_header_is_read_as_the_standard_says(client, header, status):
    assert client.get("/v1/keys", headers={"Authorization": header}).status_code == status


def test_a_sites_admin_manages_that_sites_keys_only(client, key_headers):
    north = key_headers("admin", site="north")
    south = make_key(client, site="south")
    for site in (None, "south"):
        body = {"name": "wider", "scopes": ["admin"], "site": site}
        assert_problem(client.post("/v1/keys", json=body, headers=north), 403, "outside_site")
    assert_problem(client.delete(f"/v1/keys/{south['id']}", headers=north), 404, "key_not_found")
    make_key(client, north, site="north")
    listed = client.get("/v1/keys", headers=north).json()["keys"]
    assert [key["site"] for key in listed] == ["north", "north"]


@both_engines
def test_first_starts_at_once_make_one_key(database):
    with ThreadPoolExecutor(4) as starts:
        made = list(starts.map(ensure_first_key, [database] * 4, [None] * 4))
    assert len([key for key in made if key]) == 1


def test_a_new_admin_key_setting_replaces_the_old_one(client, database):
    ensure_first_key(database, "the next one")
    assert (status_with(client, ADMIN_KEY), status_with(client, "the next one")) == (401, 200)


def test_a_restart_does_not_undo_the_revocation_of_the_admin_key(client, database):
    (configured,) = client.get("/v1/keys").json()["keys"]
    client.delete(f"/v1/keys/{configured['id']}")
    assert ensure_first_key(database, ADMIN_KEY) is None
    assert status_with(client, ADMIN_KEY) == 401


def test_commands_make_list_and_revoke_keys_of_a_running_service(client, database_url):
    key = run_command(database_url, "keys", "create", "Ops", "--scope", "admin").stdout.strip()
    assert status_with(client, key) == 200
    listing = run_command(database_url, "keys", "list").stdout
    assert key not in listing
    key_id, name, scopes, *_ = listing.splitlines()[-1].split()
    assert (name, scopes) == ("Ops", "admin")
    assert run_command(database_url, "keys", "revoke", key_id).exit_code == 0
    assert status_with(client, key) == 401
    assert client.get("/v1/audit").json()["entries"][0]["actor"] == "command line"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["revoke", "absent"], "No key has this id"), (["create", " ", "--scope", "read"], "name")],
)
def test_a_command_refuses_in_words(database_url, arguments, cause):
    result = run_command(database_url, "keys", *arguments)
    assert result.exit_code == 1
    assert cause in result.stderr
