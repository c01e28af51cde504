"""What an earlier release stored must open, read the same, predict and train."""

import gzip
import json
from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import MetaData, text

from app import __version__
from app.database.connection import Database
from app.database.migrate import alembic_config
from app.database.transfer import copy_tables
from tests.support.databases import both_engines, postgresql_database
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


@pytest.fixture
def old_url(version, engine_name, tmp_path):
    """The release's database, with the release's schema."""
    file = tmp_path / "old.db"
    file.write_bytes(gzip.decompress((RELEASES / f"{version}.db.gz").read_bytes()))
    if engine_name == "sqlite":
        yield f"sqlite:///{file}"
        return
    with (
        postgresql_database() as url,
        closing(Database(f"sqlite:///{file}")) as old,
        closing(Database(url)) as new,
    ):
        with old.read() as source, new.write() as target:
            config, schema = alembic_config(), MetaData()
            config.attributes["connection"] = target.connection()
            command.upgrade(config, source.scalar(text("SELECT version_num FROM alembic_version")))
            schema.reflect(target.connection(), only=lambda name, _: name != "alembic_version")
            copy_tables(source, target, schema.sorted_tables, lambda *_: None)
        yield url


@both_engines
@pytest.mark.parametrize("version", VERSIONS)
def test_a_releases_database_still_serves(version, old_url):
    answers = json.loads(gzip.decompress((RELEASES / f"{version}.json.gz").read_bytes()))
    with service(old_url) as client:
        for path, old in answers.items():
            assert as_far_as(client.get(path).json(), old) == old, path
        for number in (1, 2):
            body = {"hvac_kw": [2, 0], "outdoor_temp_c": 3, "solar_w_m2": 0, "version": number}
            answer = client.post(f"{AT_ZONE}/predictions", json=body).raise_for_status()
            assert all(15 < temp_c < 25 for temp_c in answer.json()["zone_temp_c"])
        newest = answers[f"{AT_ZONE}/models/active"]["version"]
        run = client.post(f"{AT_ZONE}/trainings?wait=true").json()
        assert (run["status"], run["version"]) == ("accepted", newest + 1)
