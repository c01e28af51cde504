"""What the fit process is called with."""

from functools import cache

from app.database.connection import Database
from app.errors import NotFound, Unavailable
from app.identification.pipeline import Progress
from app.training.execution.site_run import SiteVerdict, fit_site
from app.training.execution.zone_run import ZoneVerdict, fit_zone
from app.training.queue import Claim

_connect = cache(Database)


def reach_verdict(
    database_url: str, claim: Claim, progress: Progress
) -> ZoneVerdict | SiteVerdict | None:
    """`None` if the data could not be read: the database is away, or the zone was deleted."""
    database = _connect(database_url)
    try:
        if claim.zone_id is not None:
            return fit_zone(database, claim.zone_id, claim, progress)
        assert claim.site_id is not None
        return fit_site(database, claim.site_id, claim, progress)
    except (Unavailable, NotFound):
        database.close()
        return None


def warm_up(progress: Progress) -> None:
    """Calling this imports all that a run needs, which takes several times as long as a fit."""
