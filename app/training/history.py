"""Reads runs."""

from collections.abc import Sequence
from typing import TypeVarTuple, get_args

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from app.database.connection import Database
from app.errors import Conflict, NotFound
from app.identification.diagnostics import Diagnostics
from app.identification.report import ModelReport
from app.training.schemas import (
    MeterTraining,
    SiteTraining,
    SiteTrainingList,
    SiteTrainingSummary,
    Training,
    TrainingList,
)
from app.training.tables import PENDING, Run, Schedule, Status
from app.versions.catalogue import why_withheld
from app.versions.packing import unpack
from app.versions.schemas import PageQuery
from app.versions.tables import Version
from app.zones.tables import Zone

Columns = TypeVarTuple("Columns")


def list_runs(session: Session, zone_id: int, page: PageQuery) -> TrainingList:
    """Newest first."""
    rows, cursor = _page(session, select(Run).filter_by(zone_id=zone_id), page)
    return TrainingList(
        trainings=[Training.model_validate(row) for row in rows],
        next=cursor,
        next_due_at=session.scalar(select(Schedule.due_at).filter_by(zone_id=zone_id)),
    )


def find_run(session: Session, zone_id: int, run_id: int) -> Run:
    run = session.scalar(select(Run).filter_by(zone_id=zone_id, id=run_id))
    if run is None:
        raise NotFound(
            "training_not_found",
            f"This zone has no run {run_id}. Its `trainings` route lists them.",
        )
    return run


def get_run(session: Session, zone_id: int, run_id: int) -> Training:
    return Training.model_validate(find_run(session, zone_id, run_id))


def find_site_run(session: Session, site_id: int, run_id: int) -> Run:
    run = session.scalar(select(Run).filter_by(site_id=site_id, id=run_id))
    if run is None:
        raise NotFound(
            "training_not_found",
            f"This site has no training {run_id}. Its `trainings` route lists them.",
        )
    return run


def list_site_runs(session: Session, site_id: int, page: PageQuery) -> SiteTrainingList:
    """Newest first."""
    rows, cursor = _page(session, select(Run).filter_by(site_id=site_id), page)
    return SiteTrainingList(trainings=[_summary(session, run) for run in rows], next=cursor)


def get_site_run_summary(session: Session, site_id: int, run_id: int) -> SiteTrainingSummary:
    return _summary(session, find_site_run(session, site_id, run_id))


def get_site_run(session: Session, site_id: int, run_id: int) -> SiteTraining:
    """A zone that has since moved to another site is left out."""
    summary = get_site_run_summary(session, site_id, run_id)
    runs = _zone_runs(select(Zone.name, Run), site_id, run_id).order_by(Zone.name)
    zones = {name: Training.model_validate(run) for name, run in session.execute(runs)}
    return SiteTraining(**dict(summary), zones=zones)


def _zone_runs(columns: Select[*Columns], site_id: int | None, run_id: int) -> Select[*Columns]:
    return columns.where(Run.site_run_id == run_id, Zone.id == Run.zone_id, Zone.site_id == site_id)


def _summary(session: Session, run: Run) -> SiteTrainingSummary:
    totals = select(Run.status, func.count(), func.sum(Run.progress)).group_by(Run.status)
    rows = session.execute(_zone_runs(totals, run.site_id, run.id)).all()
    counts = dict.fromkeys(get_args(Status), 0) | {status: n for status, n, _ in rows}
    runs = sum(counts.values())
    has_started = run.status == "running" or counts["queued"] < runs
    return SiteTrainingSummary(
        id=run.id,
        status="finished" if run.status not in PENDING else "running" if has_started else "queued",
        progress=(run.progress + sum(done for _, _, done in rows)) / (runs + 1),
        counts=counts,
        meter_model=MeterTraining.model_validate(run, from_attributes=True),
        trigger=run.trigger,
        requested_by=run.requested_by,
        created_at=run.created_at,
        finished_at=run.finished_at,
    )


def _page(session: Session, runs: Select[Run], page: PageQuery) -> tuple[Sequence[Run], str | None]:
    if page.cursor is not None:
        runs = runs.where(Run.id < int(page.cursor))
    rows = session.scalars(runs.order_by(Run.id.desc()).limit(page.limit + 1)).all()
    return rows[: page.limit], str(rows[page.limit - 1].id) if rows[page.limit :] else None


def fit_of_run(
    session: Session, zone_id: int, run_id: int
) -> tuple[ModelReport | None, Diagnostics | None]:
    """What a run fitted, accepted or not. Nothing without a stable fit, or once deleted."""
    run = find_run(session, zone_id, run_id)
    fit = session.get(Version, (zone_id, run.version)) if run.version else run
    if fit is None or fit.report is None:
        return None, None
    diagnostics = unpack(fit.diagnostics) if fit.diagnostics else None
    return ModelReport.model_validate(fit.report), diagnostics


def no_active_model(database: Database, zone_id: int) -> Conflict:
    """The refusal to predict, with the findings of the last run that ended."""
    ended = select(Run).filter_by(zone_id=zone_id).where(Run.finished_at.is_not(None))
    with database.read() as session:
        run = session.scalar(ended.order_by(Run.finished_at.desc()).limit(1))
        withheld = why_withheld(session, zone_id)
    findings = run.findings if run else []
    detail = "This zone has no model yet. "
    if withheld:
        detail = f"{withheld.message} {withheld.remedy}"
        refusals = [finding for finding in findings if finding["severity"] == "refusal"]
        findings = [withheld.model_dump(mode="json"), *refusals]
    elif run is None:
        detail += "Post at least seven days of measurements, then train or wait for the scheduler."
    elif run.version:
        detail = f"No version is active. Activate version {run.version} with PUT `models/active`."
    else:
        detail += f"Its last run ended as {run.status}: `findings` says why, and what to do."
    return Conflict(
        "no_active_model", detail, training_id=run.id if run else None, findings=findings
    )
