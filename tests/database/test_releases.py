"""What an earlier release stored must open, read the same, predict and train."""

import gzip
import json

import pytest

from app import __version__
from tests.support.installation import AT_ZONE, service
from tests.support.release import RELEASES

VERSIONS = sorted(path.name.removesuffix(".db.gz") for path in RELEASES.glob("*.db.gz"))


def as_far_as(new, old):
    """The new answer without the members that were added since the old one."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {name: as_far_as(new[name], old[name]) for name in old if name in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(as_far_as, new, old))
    return new


def test_this_release_has_left_its_data():
    assert __version__ in VERSIONS, "Run `make release-data`."


@pytest.mark.parametrize("version", VERSIONS)
def test_a_releases_database_still_serves(version, tmp_path):
    file = tmp_path / "old.db"
    file.write_bytes(gzip.decompress((RELEASES / f"{version}.db.gz").read_bytes()))
    answers = json.loads(gzip.decompress((RELEASES / f"{version}.json.gz").read_bytes()))
    with service(f"sqlite:///{file}") as client:
        for path, old in answers.items():
            assert as_far_as(client.get(path).json(), old) == old, path
        for number in (1, 2):
            body = {"hvac_kw": [2, 0], "outdoor_temp_c": 3, "solar_w_m2": 0, "version": number}
            answer = client.post(f"{AT_ZONE}/predictions", json=body).raise_for_status()
            assert all(15 < temp_c < 25 for temp_c in answer.json()["zone_temp_c"])
        run = client.post(f"{AT_ZONE}/trainings?wait=true").json()
        assert (run["status"], run["version"]) == ("accepted", 3)
