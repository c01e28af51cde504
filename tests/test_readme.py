"""The README's commands, as a newcomer would paste them, and the manual's links."""

import json
import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.support.processes import ROOT, environment, free_port
from tests.support.sample_file import sample_csv

README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def shell_blocks(text):
    return re.findall(r"```sh\n(.*?)```", text, re.DOTALL)


def test_the_first_two_commands_are_make_targets():
    for line in shell_blocks(README)[0].splitlines():
        subprocess.run(f"{line.split('#')[0]} --dry-run", shell=True, cwd=ROOT, check=True)


def test_from_a_file_to_a_prediction(tmp_path):
    sample = sample_csv(end=datetime(2025, 1, 20, tzinfo=UTC))
    assert sample.splitlines()[0] in README
    (tmp_path / "zone.csv").write_text(sample)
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

    assert "Verdict: accepted" in result.stdout, result.stderr
    assert "<img" in (tmp_path / "report.html").read_text()
    run, prediction = map(json.loads, result.stdout.splitlines()[-2:])
    assert run["status"] == "accepted"
    assert len(prediction["zone_temp_c"]) == 4
    assert all(10 < temp_c < 30 for temp_c in prediction["zone_temp_c"])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
