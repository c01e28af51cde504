"""The check of an error answer."""


def assert_problem(answer, status: int, code: str) -> dict:
    """The answer's problem document, once it has shown this status and code."""
    assert answer.status_code == status, answer.text
    assert answer.headers["Content-Type"] == "application/problem+json"
    problem = answer.json()
    assert (problem["status"], problem["code"]) == (status, code), problem
    return problem
