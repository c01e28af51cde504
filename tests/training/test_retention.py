import threading
from dataclasses import replace
from datetime import timedelta

from sqlalchemy import select, update

from app.background import periodic_jobs
from app.database.base import utc_now
from app.training.tables import Run
from app.versions.activation import activate
from app.versions.tables import Version
from app.zones.tables import Zone
from tests.support.databases import both_engines
from tests.training.examples import CALLER, claim, finish, queue_run, store_zone


def left_after_jobs(database, settings, **changes):
    for job in periodic_jobs(settings.model_copy(update=changes), database):
        job.run(threading.Event())
    with database.read() as session:
        columns = Run.id, Version.number
        return [session.scalars(select(column).order_by(column)).all() for column in columns]


@both_engines
def test_old_runs_and_versions_go_only_when_asked_and_never_the_active_one(
    database, settings, accepted
):
    store_zone(database)
    refused = replace(accepted, accepted_model=None)
    for verdict in (accepted, accepted, accepted, accepted, refused, refused):
        queue_run(database, settings)
        finish(database, claim(database), verdict)
    waiting = queue_run(database, settings)
    long_ago = utc_now() - timedelta(days=100)
    with database.write() as session:
        activate(session, CALLER, session.get(Zone, 1), 2, pinned=True)
        session.execute(update(Version).values(created_at=long_ago))
        session.execute(update(Run).where(Run.id != waiting).values(finished_at=long_ago))

    everything = [[1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 4]]
    assert left_after_jobs(database, settings, retention_days=1) == everything
    assert left_after_jobs(database, settings, run_retention_days=101) == everything
    assert left_after_jobs(database, settings, run_retention_days=99) == [[2, 4, 6, 7], [2, 4]]
