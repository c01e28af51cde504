"""What must not depend on the machine: its time zone files, and the patch release of Python."""

import re
import subprocess
import sys
from importlib import import_module, resources
from pkgutil import walk_packages
from re import _constants, _parser

import app
from tests.support.processes import environment

OFFSET_IN_BERLIN = """
import app
from datetime import datetime
from zoneinfo import ZoneInfo
print(datetime(2026, 1, 15, tzinfo=ZoneInfo("Europe/Berlin")).isoformat())
"""


def test_the_packages_time_zone_rules_win_over_the_hosts(tmp_path):
    (tmp_path / "Europe").mkdir()
    wrong_rules = resources.files("tzdata.zoneinfo").joinpath("UTC").read_bytes()
    (tmp_path / "Europe" / "Berlin").write_bytes(wrong_rules)
    host = environment() | {"PYTHONTZPATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", OFFSET_IN_BERLIN], env=host, text=True)
    assert printed.strip() == "2026-01-15T00:00:00+01:00"


def repeats_a_group_possessively(node: object) -> bool:
    if not isinstance(node, tuple | list | _parser.SubPattern):
        return False
    if len(node) == 2 and node[0] is _constants.POSSESSIVE_REPEAT:
        return node[1][2].getwidth() != (1, 1)
    return any(map(repeats_a_group_possessively, node))


def test_no_pattern_repeats_a_group_possessively():
    """Debian 12's Python 3.11.2 matches `(?:ab)*+` wrongly. Write `(?>(?:ab)*)`."""
    assert repeats_a_group_possessively(_parser.parse("x|(?:ab)*+"))
    faulty = [
        f"{module.name}.{name}"
        for module in walk_packages(app.__path__, "app.")
        for name, value in vars(import_module(module.name)).items()
        if isinstance(value, re.Pattern)
        and repeats_a_group_possessively(_parser.parse(value.pattern, value.flags))
    ]
    assert faulty == []
