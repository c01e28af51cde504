import re

from app.identification.remedies import REMEDIES
from tests.support.processes import ROOT

SOURCE = "".join(path.read_text() for path in (ROOT / "app").rglob("*.py"))


def test_every_way_that_a_fit_can_fail_has_a_remedy():
    assert set(re.findall(r'FitError\(\s*"(\w+)"', SOURCE)) <= set(REMEDIES)


def test_the_manual_lists_every_finding_and_no_other():
    in_code = {*REMEDIES, *re.findall(r'Finding\(\s*code="(\w+)"', SOURCE)}
    page = (ROOT / "docs" / "findings.md").read_text()
    first_cells = re.findall(r"^\| ((?:`\w+`(?:, )?)+) \|", page, re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(first_cells))) == in_code
