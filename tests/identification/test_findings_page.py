import re

from app.identification.remedies import REMEDIES
from tests.support.processes import ROOT

# Plans, meters, trials, setpoints and feeds list their findings on their own pages.
SOURCES = ("thermal", "identification", "measurements", "training", "versions")
FORECAST_MODULES = ("freshness", "live_screening", "predictions", "forecast")
PATHS = [
    *(path for folder in SOURCES for path in (ROOT / "app" / folder).rglob("*.py")),
    *(ROOT / "app" / "control" / f"{name}.py" for name in FORECAST_MODULES),
]
SOURCE = "".join(path.read_text() for path in PATHS)


def test_every_way_that_a_fit_can_fail_has_a_remedy():
    assert set(re.findall(r'FitError\(\s*"(\w+)"', SOURCE)) <= set(REMEDIES)


def test_the_manual_lists_every_finding_once_and_no_other():
    in_code = {
        *REMEDIES,
        *re.findall(r'(?:Finding\(\s*code=|finding\(\s*"\w+",\s*)"(\w+)"', SOURCE),
    }
    page = (ROOT / "docs" / "findings.md").read_text()
    tables = re.findall(r"^\| Code \|.*\n(?:\|.*\n)+", page, re.MULTILINE)
    first_cells = re.findall(r"^\| ((?:`\w+`(?:, )?)+) \|", "".join(tables), re.MULTILINE)
    assert sorted(re.findall(r"\w+", " ".join(first_cells))) == sorted(in_code)


def test_no_remedy_names_a_route_since_a_buildings_owner_reads_them():
    assert not [code for code, remedy in REMEDIES.items() if "/v1/" in (remedy or "")]
