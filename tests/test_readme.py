"""The README's commands, as a newcomer would paste them, and the manual's links."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import ROOT, environment, free_port

README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def shell_blocks(text):
    return re.findall(r"```sh\n(.*?)```", text, re.DOTALL)


def test_the_first_two_commands_are_make_targets():
    for line in shell_blocks(README)[0].splitlines():
        subprocess.run(f"{line.split('#')[0]} --dry-run", shell=True, cwd=ROOT, check=True)


def test_from_an_export_to_a_plan(tmp_path):
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    commands = "".join(shell_blocks(README)[1:]).replace("8000", str(free_port()))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    result = subprocess.run(
        ["bash", "-ec", f"trap 'kill $!; wait' EXIT\n{commands}"],
        cwd=tmp_path,
        env={**environment(), "PATH": path, "no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=200,
    )

    assert result.returncode == 0, result.stderr
    assert "<img" in (tmp_path / "report.html").read_text()
    plan = json.loads(result.stdout.splitlines()[-1])
    assert [zone["source"] for zone in plan["zones"].values()] == ["model"] * 3
    for zone in plan["zones"].values():
        assert len(zone["zone_temp_c"]) == 48
        assert all(15 < temp_c < 29 for temp_c in zone["zone_temp_c"])
    assert plan["cost"] > 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
