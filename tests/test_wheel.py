"""The built wheel. `make installs` goes further, into fresh environments."""

import subprocess
import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.support.processes import ROOT, ZONELEARN, environment


def test_the_wheel_holds_every_file_and_migrates_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        packed = set(archive.namelist())
    sources = (path for path in (ROOT / "app").rglob("*.*") if "__pycache__" not in path.parts)
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= packed

    variables = environment() | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([*ZONELEARN, "keys", "list"], cwd=tmp_path, env=variables, check=True)
    assert (tmp_path / "zonelearn.db").exists()
