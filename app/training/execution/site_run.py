"""A site's run, which fits its meter model once the runs of its zones have ended."""

import time
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.database.connection import Database, count
from app.identification.pipeline import Progress
from app.meters.tables import MeterVersion
from app.meters.training import MeterFit, fit_meter_model, store_meter_model
from app.training import queue
from app.training.queue import Claim
from app.training.tables import Run, RunStatus
from app.zones.lookup import locked
from app.zones.tables import Site


@dataclass(frozen=True)
class SiteVerdict:
    """`fit` is None for a site without a meter."""

    fit: MeterFit | None
    cpu_seconds: float

    def store(self, session: Session, claim: Claim) -> Run:
        # Storing a model locks the site. Taken after the queue, that lock could deadlock.
        session.execute(locked(select(Site.id).filter_by(id=claim.site_id)))
        run, now = queue.claimed_run(session, claim)
        assert run.site_id is not None
        status: RunStatus = "skipped"
        if self.fit:
            status = "accepted" if self.fit.accepted else "rejected"
            run.findings = [finding.model_dump(mode="json") for finding in self.fit.findings]
        if self.fit and self.fit.accepted:
            run.version = store_meter_model(session, run.site_id, self.fit, activate=run.activate)
            stored = select(MeterVersion.active).filter_by(site_id=run.site_id, number=run.version)
            run.activated = session.scalars(stored).one()
        run.cpu_seconds = self.cpu_seconds
        count(session, "training_cpu_seconds", self.cpu_seconds)
        queue.finish(session, run, status, now)
        return run


def fit_site(database: Database, site_id: int, claim: Claim, progress: Progress) -> SiteVerdict:
    started_cpu_s = time.process_time()
    progress("fitting the meter model", 0.0)
    fit = fit_meter_model(database, site_id, claim.until)
    return SiteVerdict(fit, time.process_time() - started_cpu_s)
