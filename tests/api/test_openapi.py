import json

import pytest

from tests.support.openapi import COMMITTED, breaking_changes, operations


def committed() -> dict:
    return json.loads(COMMITTED.read_bytes())


def test_the_api_keeps_the_promises_of_the_committed_document(client):
    served = client.get("/openapi.json").json()
    assert list(breaking_changes(committed(), served)) == []
    assert served == committed(), "The change is compatible. Record it with `make openapi`."


def test_every_operation_is_described_and_every_body_has_an_example():
    described = operations(committed())
    assert len({each["operationId"] for each in described.values()}) == len(described)
    lacking = [
        name
        for name, operation in described.items()
        if not operation.get("description", "").partition("Scope:")[0].strip()
        or ("requestBody" in operation and '"example' not in json.dumps(operation["requestBody"]))
    ]
    assert lacking == []


def change(document: dict, pointer: str, value) -> dict:
    """Sets, or with `None` removes, the member at a path of names between spaces."""
    *parents, last = pointer.split()
    node = document if pointer.startswith("paths") else document["components"]["schemas"]
    for name in parents:
        node = node[name]
    if value is None:
        del node[last]
    else:
        node[last] = value
    return document


@pytest.mark.parametrize(
    ("pointer", "value", "complaint"),
    [
        ("paths /v1/keys post", None, "POST /v1/keys is gone"),
        ("paths /v1/keys post responses 201", None, "201 is gone"),
        ("paths /v1/audit get parameters", [], "cursor is gone"),
        ("paths /metrics get x-scopes", ["admin"], "fewer scopes"),
        ("paths /healthz get x-scopes", ["read"], "fewer scopes"),
        ("KeyRequest properties site", None, "site is gone"),
        ("KeyRequest properties site", {"type": "string"}, "site changed its type"),
        ("KeyRequest required", ["name", "scopes", "site"], "site is now required"),
        ("KeyRequest properties name maxLength", 10, "name takes fewer values"),
        ("KeyRequest properties scopes items enum", ["read"], "scopes[] takes fewer values"),
        ("KeyView properties name", None, "keys[].name is gone"),
        ("KeyView properties id type", "integer", "id changed its type"),
        ("KeyView required", [], "id is no longer sure"),
    ],
)
def test_a_breaking_change_is_noticed(pointer, value, complaint):
    changed = change(committed(), pointer, value)
    assert complaint in "\n".join(breaking_changes(committed(), changed))


@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("KeyRequest properties note", {"type": "string"}),
        ("KeyRequest properties name maxLength", 1000),
        ("KeyView properties note", {"type": "string"}),
    ],
)
def test_an_addition_breaks_nothing(pointer, value):
    assert list(breaking_changes(committed(), change(committed(), pointer, value))) == []


@pytest.mark.parametrize(("parameter", "breaks"), [("new", False), ("cursor", True)])
def test_another_form_of_answer_needs_a_new_parameter_to_ask_for_it(parameter, breaks):
    changed = committed()
    audit = changed["paths"]["/v1/audit"]["get"]
    audit["parameters"].append({"name": "new", "in": "query", "schema": {}})
    answer = audit["responses"]["200"]["content"]["application/json"]
    answer["schema"] = {"anyOf": [answer["schema"], {"type": "string", "x-only-with": parameter}]}
    assert bool(list(breaking_changes(committed(), changed))) == breaks
