"""Routes for trials."""

from typing import Annotated

from fastapi import Path

from app.access.authentication import Admin, Reader
from app.api.dependencies import Db
from app.api.routing import api_router
from app.api.types import Serial
from app.control.trials import trials
from app.control.trials.result import trial_result
from app.control.trials.schemas import TrialList, TrialRequest, TrialResult, TrialView
from app.zones.lookup import SiteName

router = api_router("Trials")

TrialId = Annotated[Serial, Path(description="The trial's `id`.", examples=[1])]


@router.post("/v1/sites/{site}/trials", summary="Start a trial", status_code=201)
def create_trial(site: SiteName, body: TrialRequest, caller: Admin, db: Db) -> TrialView:
    """Assigns each day at random to plans or to the building's own schedule.

    On baseline days, `GET …/setpoints` answers `schedule`.
    """
    with db.write() as session:
        return trials.create_trial(session, caller, site, body)


@router.get("/v1/sites/{site}/trials", summary="List a site's trials")
def list_trials(site: SiteName, caller: Reader, db: Db) -> TrialList:
    """Without their results."""
    with db.read() as session:
        return trials.list_trials(session, caller, site)


@router.get("/v1/sites/{site}/trials/{trial_id}", summary="Get a trial's result")
def get_trial(site: SiteName, trial_id: TrialId, caller: Reader, db: Db) -> TrialResult:
    """Worked out now, from the stored readings and the site's present prices and comfort limits."""
    return trial_result(db, caller, site, trial_id)


@router.post("/v1/sites/{site}/trials/{trial_id}/stop", summary="Stop a trial early")
def stop_trial(site: SiteName, trial_id: TrialId, caller: Admin, db: Db) -> TrialView:
    """The days that have ended stay in the trial. Today and later days run on plans."""
    with db.write() as session:
        return trials.stop_trial(session, caller, site, trial_id)


@router.delete("/v1/sites/{site}/trials/{trial_id}", summary="Delete a trial", status_code=204)
def delete_trial(site: SiteName, trial_id: TrialId, caller: Admin, db: Db) -> None:
    """Its assignment is lost. The readings stay."""
    with db.write() as session:
        trials.delete_trial(session, caller, site, trial_id)
