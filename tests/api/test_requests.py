"""What every route does with a request, shown on routes of this test's own."""

import json
from urllib.parse import quote

import pytest
from fastapi import Depends
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.access.authentication import require
from app.api.bodies import MAX_JSON_BYTES, MAX_JSON_VALUES
from app.api.routing import api_router
from app.api.types import ApiModel, Identifier, Number, UtcTime
from tests.support.problems import assert_problem

router = api_router("Test", dependencies=[Depends(require("read"))])


class Body(ApiModel):
    time: UtcTime | None = None
    values: list[Number] = []  # noqa: RUF012


@router.post("/v1/echo/{name}")
def echo(name: Identifier, body: Body, since: UtcTime | None = None):
    return {"name": name, "body": body, "since": since}


@router.get("/v1/broken")
def broken():
    raise RuntimeError("a password")


@pytest.fixture
def client(client):
    client.app.router.routes.extend(router.routes)
    return client


@pytest.mark.parametrize(
    ("body", "code", "named"),
    [
        ('{"valeus": []}', "invalid_request", "valeus"),
        ('{"values": [1, NaN]}', "invalid_request", "values[1]"),
        ('{"values": [1e999]}', "invalid_request", "values[0]"),
        ('{"values": [true]}', "invalid_request", "values[0]"),
        ('{"time": "2026-01-15T08:00:00"}', "invalid_request", "offset"),
        ('{"time": 1768464000}', "invalid_request", "ISO 8601"),
        ('{"time": "0001-01-01T00:00:00+14:00"}', "invalid_request", "1970"),
        ("[]", "invalid_request", "JSON object"),
        ("", "invalid_request", "body"),
        ('{"values": [1,', "invalid_json", "line 1"),
        (b'{"\xff": 1}', "invalid_json", "UTF-8"),
        ('{"\\ud800": 1}', "invalid_json", "JSON"),
        ('{"a\\u0000": 1}', "invalid_text", "NUL"),
        pytest.param("[" * 100_000, "nested_too_deeply", "200", id="deep"),
    ],
)
def test_a_bad_body_is_refused_with_its_cause(client, body, code, named):
    problem = assert_problem(client.post("/v1/echo/a", content=body), 422, code)
    assert named in problem["detail"]


def test_a_refusal_lists_a_bounded_number_of_fields_and_echoes_no_value(client):
    answer = client.post("/v1/echo/a", json={"values": ["secret"] * 500})
    assert len(assert_problem(answer, 422, "invalid_request")["errors"]) == 20
    assert "497 more" in answer.text
    assert "secret" not in answer.text


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain"])
def test_json_is_read_whatever_its_content_type_and_despite_a_byte_order_mark(client, content_type):
    answer = client.post(
        "/v1/echo/a", content=b'\xef\xbb\xbf{"values": [0]}', headers={"Content-Type": content_type}
    )
    assert answer.json()["body"]["values"] == [0]


def test_times_come_back_in_utc_and_a_plus_in_a_query_needs_no_escape(client):
    time = "2026-01-15T08:00:00+01:00"
    answer = client.post(f"/v1/echo/a?since={time}", json={"time": time}).json()
    assert answer["body"]["time"] == "2026-01-15T07:00:00Z"
    assert answer["since"].startswith("2026-01-15T07:00:00")


def test_an_unknown_query_parameter_is_named_beside_the_known_ones(client):
    problem = assert_problem(client.post("/v1/echo/a?sinse=1", json={}), 422, "invalid_request")
    assert problem["errors"][0]["field"] == "sinse"
    assert "since" in problem["detail"]


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("a/\\?#&+ .'<é房🏢", min_size=1, max_size=8).filter(lambda name: name.strip(". ")))
def test_an_id_in_a_path_is_the_callers_own_text(client, name):
    assert client.post(f"/v1/echo/{quote(name, safe='')}", json={}).json()["name"] == name


@pytest.mark.parametrize(
    ("name", "code"),
    [("a%00", "invalid_text"), ("a%09", "invalid_request"), ("a" * 201, "invalid_request")],
)
def test_an_id_that_cannot_be_stored_or_shown_is_refused(client, name, code):
    assert_problem(client.post(f"/v1/echo/{name}", json={}), 422, code)


def test_a_body_is_refused_by_its_declared_size_alone(client):
    headers = {"Content-Length": str(MAX_JSON_BYTES + 1)}
    assert_problem(client.post("/v1/echo/a", content="{}", headers=headers), 413, "body_too_large")


def test_too_many_values_are_refused(client):
    body = json.dumps({"values": [0] * MAX_JSON_VALUES})
    assert_problem(client.post("/v1/echo/a", content=body), 413, "too_many_values")


def test_the_key_is_checked_before_the_body(client):
    answer = client.post("/v1/echo/a?x=1", content="{", headers={"Authorization": ""})
    assert_problem(answer, 401, "key_missing")
    assert answer.headers["WWW-Authenticate"] == "Bearer"


def test_a_wrong_path_or_method_gets_a_problem_and_never_a_redirect(client):
    assert_problem(client.get("/v1/keys/", follow_redirects=False), 404, "route_not_found")
    answer = client.patch("/v1/keys")
    assert_problem(answer, 405, "method_not_allowed")
    assert answer.headers["Allow"] == "GET, POST"


def test_a_fault_of_our_own_gives_the_request_id_and_nothing_of_its_cause(client):
    answer = client.get("/v1/broken")
    problem = assert_problem(answer, 500, "internal_error")
    assert problem["request_id"] == answer.headers["X-Request-Id"]
    assert "password" not in answer.text


@pytest.mark.parametrize(("given_id", "is_kept"), [("from-the-proxy", True), ('a "b" cdef', False)])
def test_a_plausible_request_id_is_kept(client, given_id, is_kept):
    answer = client.get("/healthz", headers={"X-Request-Id": given_id})
    assert (answer.headers["X-Request-Id"] == given_id) is is_kept


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_health_needs_no_key(client, method):
    assert client.request(method, "/healthz", headers={"Authorization": ""}).status_code == 200
