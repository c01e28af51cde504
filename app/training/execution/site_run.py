"""A site's run, which follows those of its zones."""

from dataclasses import dataclass

from sqlalchemy.orm import Session

from app.database.connection import Database
from app.identification.pipeline import Progress
from app.training import queue
from app.training.queue import Claim
from app.training.tables import Run


@dataclass(frozen=True)
class SiteVerdict:
    def store(self, session: Session, claim: Claim) -> Run:
        run, now = queue.claimed_run(session, claim)
        queue.finish(session, run, "skipped", now)
        return run


def fit_site(database: Database, site_id: int, claim: Claim, progress: Progress) -> SiteVerdict:
    return SiteVerdict()
