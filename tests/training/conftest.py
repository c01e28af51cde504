import shutil
from contextlib import closing

import pytest

from app.database.connection import Database
from app.settings import Settings
from tests.training.examples import claim, days, queue_run, store_zone, verdict_on


@pytest.fixture(scope="session")
def accepted(sqlite_template, tmp_path_factory):
    """One real verdict, for tests of what happens around a fit."""
    path = shutil.copy(sqlite_template, tmp_path_factory.mktemp("accepted"))
    with closing(Database(f"sqlite:///{path}")) as database:
        store_zone(database, days())
        queue_run(database, Settings())
        verdict = verdict_on(database, claim(database))
    assert verdict.accepted_model, verdict.findings
    return verdict
