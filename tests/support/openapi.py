"""What the committed OpenAPI document promises to clients. `make openapi` runs this module."""

import json
import sys
import tempfile
from collections.abc import Iterator

import click

from app.server import create_app
from app.settings import Settings
from tests.support.processes import ADMIN_KEY, ROOT

COMMITTED = ROOT / "docs" / "openapi.json"
_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def operations(document: dict) -> dict[str, dict]:
    """By names like `GET /v1/keys`, with every reference replaced by its schema."""

    def resolved(node):
        if isinstance(node, list):
            return [resolved(each) for each in node]
        if not isinstance(node, dict):
            return node
        name = node.get("$ref", "").rpartition("/")[2]
        merged = document["components"]["schemas"][name] | node if name else node
        return {key: resolved(value) for key, value in merged.items() if key != "$ref"}

    return {
        f"{method.upper()} {path}": resolved(operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def example_of(operation: dict) -> dict:
    """The documented example of a request, as keyword arguments of a client's `request`."""
    query = [each for each in operation.get("parameters", []) if each["in"] == "query"]
    required = {each["name"]: _example(each["schema"]) for each in query if each["required"]}
    request = {"params": required}
    for kind, content in list(operation.get("requestBody", {}).get("content", {}).items())[:1]:
        example = content.get("example") or _example(content["schema"])
        request["json" if kind == "application/json" else "content"] = example
    return request


def _example(schema: dict):
    form = _forms(schema)[0]
    if examples := schema.get("examples") or form.get("examples"):
        return examples[0]
    if "items" in form:
        return [_example(form["items"])]
    members = {name: _example(each) for name, each in form.get("properties", {}).items()}
    return {name: value for name, value in members.items() if value is not None} or None


def breaking_changes(old_document: dict, new_document: dict) -> Iterator[str]:
    """A request that was valid must stay so, and an answer must keep what it had."""
    current = operations(new_document)
    for name, old in operations(old_document).items():
        if (new := current.get(name)) is None:
            yield f"{name} is gone"
            continue
        if old["operationId"] != new["operationId"]:
            yield f"{name} has another operationId"
        if "x-scopes" in new and not set(old.get("x-scopes", ["none"])) <= set(new["x-scopes"]):
            yield f"{name} lets fewer scopes in"
        yield from _compare(_request(old), _request(new), f"{name} request", is_request=True)
        added = _request(new)["properties"].keys() - _request(old)["properties"].keys()
        answers = _without_forms_for(added, _answers(new))
        yield from _compare(_answers(old), answers, f"{name} answer", is_request=False)


def _without_forms_for(parameters: set[str], node):
    """Drops the answers that only these parameters ask for, as `x-only-with` declares."""
    if isinstance(node, list):
        kept = [x for x in node if not (isinstance(x, dict) and x.get("x-only-with") in parameters)]
        return [_without_forms_for(parameters, each) for each in kept]
    if isinstance(node, dict):
        return {key: _without_forms_for(parameters, value) for key, value in node.items()}
    return node


def _request(operation: dict) -> dict:
    parts = {each["name"]: each for each in operation.get("parameters", [])}
    if body := operation.get("requestBody"):
        parts["body"] = body | {"schema": _content(body)}
    return {
        "properties": {name: part["schema"] for name, part in parts.items()},
        "required": [name for name, part in parts.items() if part.get("required")],
    }


def _answers(operation: dict) -> dict:
    return {"properties": {code: _content(each) for code, each in operation["responses"].items()}}


def _content(message: dict) -> dict:
    kinds = message.get("content", {})
    return {"properties": {kind: each.get("schema", {}) for kind, each in kinds.items()}}


def _compare(old: dict, new: dict, where: str, is_request: bool) -> Iterator[str]:
    """Each form that the sender may use needs a form of the receiver's that takes it."""
    sent, taken = (_forms(old), _forms(new)) if is_request else (_forms(new), _forms(old))
    for form in sent:
        pairs = [(form, each) if is_request else (each, form) for each in taken]
        outcomes = [list(_compare_forms(*pair, where, is_request)) for pair in pairs]
        yield from min(outcomes, key=len)


def _forms(schema: dict) -> list[dict]:
    choices = schema.get("anyOf") or schema.get("oneOf")
    return [form for choice in choices for form in _forms(choice)] if choices else [schema]


def _compare_forms(old: dict, new: dict, where: str, is_request: bool) -> Iterator[str]:
    sent, taken = (old, new) if is_request else (new, old)
    allowed_types = (None, sent.get("type"), "number" if sent.get("type") == "integer" else None)
    if taken.get("type") not in allowed_types:
        yield f"{where} changed its type"
    for name in set(taken.get("required", ())) - set(sent.get("required", ())):
        yield f"{where}.{name} is {'now required' if is_request else 'no longer sure to be there'}"
    if is_request and _is_stricter(old, new):
        yield f"{where} takes fewer values"
    for name, schema in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from _compare(schema, new["properties"][name], f"{where}.{name}", is_request)
        else:
            yield f"{where}.{name} is gone"
    for inner in ("items", "additionalProperties"):
        if isinstance(old.get(inner), dict) and isinstance(new.get(inner), dict):
            yield from _compare(old[inner], new[inner], f"{where}[]", is_request)


def _is_stricter(old: dict, new: dict) -> bool:
    was, now = (each.get("enum") or [each.get("const")] for each in (old, new))
    return (
        (now != [None] and not set(was) <= set(now))
        or any(key in new and new[key] != old.get(key) for key in ("pattern", "format"))
        or any(key in new and (key not in old or new[key] > old[key]) for key in _LOWER_BOUNDS)
        or any(key in new and (key not in old or new[key] < old[key]) for key in _UPPER_BOUNDS)
    )


@click.command()
@click.option("--allow-breaking", is_flag=True, help="For a new major version.")
def rewrite(allow_breaking: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(database_url=f"sqlite:///{folder}/empty.db", admin_key=ADMIN_KEY)
        document = create_app(settings).openapi()
    if not allow_breaking:
        breaks = list(breaking_changes(json.loads(COMMITTED.read_bytes()), document))
        if breaks:
            sys.exit("\n".join(["This would break clients:", *breaks]))
    COMMITTED.write_text(json.dumps(document, indent=1) + "\n")


if __name__ == "__main__":
    rewrite()
