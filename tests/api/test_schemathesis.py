"""Generated requests, valid and not, against the OpenAPI document and a populated installation."""

import os

import hypothesis
import pytest
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support.commands import run_command
from tests.support.installation import SITE, ZONE

# For a deeper search: FUZZ_EXAMPLES=200 pytest tests/api/test_schemathesis.py
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 3))
CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
STORED = {"zone": ZONE, "site": SITE, "version": 1, "training_id": 1}


@pytest.fixture
def database_url(database_url, populated_url, engine_name):
    if engine_name == "sqlite":
        return populated_url
    run_command(populated_url, "copy-database", database_url)
    return database_url


def test_no_request_gets_a_5xx_or_an_answer_that_the_document_does_not_describe(client, subtests):
    schema = schemathesis.openapi.from_dict(client.app.openapi())
    operations = [result.ok() for result in schema.get_all_operations()]
    # What deletes goes last, and from the inside out, so that the rest meets stored data.
    operations.sort(key=lambda each: (each.method == "delete", -len(each.path)))
    for operation in operations:
        with subtests.test(operation.label):
            fuzz(client, operation)


def fuzz(client, operation) -> None:
    stored = {name: value for name, value in STORED.items() if f"{{{name}}}" in operation.path}
    valid, invalid = (operation.as_strategy(mode) for mode in schemathesis.GenerationMode)

    @hypothesis.settings(
        max_examples=EXAMPLES,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(valid | invalid, hypothesis.strategies.integers(0, 3))
    def send(case, aim):
        if aim < 3:
            case.path_parameters.update(stored)
        request = case.as_transport_kwargs(base_url=str(client.base_url))
        request["headers"]["Authorization"] = client.headers["Authorization"]
        request["content"] = request.pop("data", None)
        request.pop("cookies")
        case.validate_response(client.request(**request), checks=CHECKS)

    send()
