"""Creates, lists, stops and deletes a site's trials."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.access.caller import Caller
from app.control.trials.assignment import draw_assignments
from app.control.trials.schemas import TrialDay, TrialList, TrialRequest, TrialView
from app.control.trials.tables import BASELINE, PLANS, Trial
from app.database.base import utc_now
from app.errors import Conflict, NotFound
from app.zones.lookup import find_site
from app.zones.tables import Site
from app.zones.zones import audit_change

MAX_TRIALS = 1000


def local_date(time: datetime, timezone: str) -> date:
    return time.astimezone(ZoneInfo(timezone)).date()


def create_trial(
    session: Session, caller: Caller, site_name: str, request: TrialRequest
) -> TrialView:
    site = find_site(session, caller, site_name, lock=True)
    today = local_date(utc_now(), site.timezone)
    start = request.start or today + timedelta(1)
    first_day, stop_day = start.toordinal(), start.toordinal() + request.days
    _check_room(session, site, max(first_day, today.toordinal()), stop_day)
    (on_plans,) = draw_assignments(request.days, 1, np.random.default_rng())
    trial = Trial(
        site_id=site.id,
        created_by=caller.name,
        first_day=first_day,
        stop_day=stop_day,
        arms="".join(np.where(on_plans, PLANS, BASELINE)),
        own_controller=request.own_controller,
    )
    session.add(trial)
    session.flush()
    audit_change(session, caller, site, "trial.created", id=trial.id, start=start, arms=trial.arms)
    return view_of(trial, site)


def list_trials(session: Session, caller: Caller, site_name: str) -> TrialList:
    site = find_site(session, caller, site_name)
    trials = session.scalars(select(Trial).filter_by(site_id=site.id).order_by(Trial.id.desc()))
    return TrialList(trials=[view_of(trial, site) for trial in trials])


def find_trial(session: Session, site: Site, trial_id: int) -> Trial:
    if trial := session.scalar(select(Trial).filter_by(site_id=site.id, id=trial_id)):
        return trial
    raise NotFound("trial_not_found", f"The site has no trial {trial_id}. List them for its id.")


def stop_trial(session: Session, caller: Caller, site_name: str, trial_id: int) -> TrialView:
    """It keeps the days that have ended."""
    site = find_site(session, caller, site_name, lock=True)
    trial = find_trial(session, site, trial_id)
    ended_days = max(local_date(utc_now(), site.timezone).toordinal() - trial.first_day, 0)
    if ended_days < len(trial.arms):
        trial.arms, trial.stop_day = trial.arms[:ended_days], trial.first_day + ended_days
        audit_change(session, caller, site, "trial.stopped", id=trial.id, days=ended_days)
    return view_of(trial, site)


def delete_trial(session: Session, caller: Caller, site_name: str, trial_id: int) -> None:
    site = find_site(session, caller, site_name, lock=True)
    session.delete(find_trial(session, site, trial_id))
    audit_change(session, caller, site, "trial.deleted", id=trial_id)


def view_of(trial: Trial, site: Site) -> TrialView:
    today = local_date(utc_now(), site.timezone).toordinal()
    status: Literal["scheduled", "running", "finished"] = "finished"
    if trial.arms and today < trial.stop_day:
        status = "scheduled" if today < trial.first_day else "running"
    return TrialView(
        id=trial.id,
        site=site.name,
        status=status,
        start=date.fromordinal(trial.first_day),
        created_at=trial.created_at,
        created_by=trial.created_by,
        own_controller=trial.own_controller,
        days=[
            TrialDay(date=day, control="plans" if arm == PLANS else "baseline")
            for day, arm in zip(trial.dates, trial.arms, strict=True)
        ],
    )


def trials_between(session: Session, site_id: int, first: date, last: date) -> list[Trial]:
    overlaps = Trial.first_day <= last.toordinal(), Trial.stop_day > first.toordinal()
    trials = select(Trial).filter_by(site_id=site_id).where(*overlaps)
    return list(session.scalars(trials.order_by(Trial.id)))


def baseline_dates(session: Session, site_id: int, first: date, last: date) -> set[date]:
    """The days from `first` to `last` that a trial gives to the building's own schedule."""
    return {
        day
        for trial in trials_between(session, site_id, first, last)
        for day, arm in zip(trial.dates, trial.arms, strict=True)
        if arm == BASELINE and first <= day <= last
    }


def add_hours_on_plans(session: Session, site_id: int, hours: Mapping[date, float]) -> None:
    for day, added in hours.items():
        for trial in trials_between(session, site_id, day, day):
            total = trial.hours_on_plans.get(day.isoformat(), 0) + added
            trial.hours_on_plans = trial.hours_on_plans | {day.isoformat(): total}


def _check_room(session: Session, site: Site, first_day: int, stop_day: int) -> None:
    """Only one trial can control a day. Past days are only analysed, so trials may share them."""
    if (session.scalar(select(func.count()).where(Trial.site_id == site.id)) or 0) >= MAX_TRIALS:
        raise Conflict("too_many_trials", f"A site can have {MAX_TRIALS:,} trials. Delete some.")
    if first_day >= stop_day:
        return
    first, last = date.fromordinal(first_day), date.fromordinal(stop_day - 1)
    for other in trials_between(session, site.id, first, last):
        if other.arms:
            raise Conflict(
                "trial_overlaps",
                f"Trial {other.id} runs from {other.dates[0]} to {other.dates[-1]}. "
                "Choose other dates, or stop that trial.",
                trial_id=other.id,
            )
