"""Reads runs."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.database.connection import Database
from app.errors import Conflict, NotFound
from app.identification.diagnostics import Diagnostics
from app.identification.report import ModelReport
from app.training.schemas import Training, TrainingList
from app.training.tables import Run, Schedule
from app.versions.packing import unpack
from app.versions.schemas import PageQuery
from app.versions.tables import Version


def list_runs(session: Session, zone_id: int, page: PageQuery) -> TrainingList:
    """Newest first."""
    statement = select(Run).filter_by(zone_id=zone_id).order_by(Run.id.desc())
    if page.cursor is not None:
        statement = statement.where(Run.id < int(page.cursor))
    rows = session.scalars(statement.limit(page.limit + 1)).all()
    runs = [Training.model_validate(row) for row in rows[: page.limit]]
    return TrainingList(
        trainings=runs,
        next=str(runs[-1].id) if rows[page.limit :] else None,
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
    if run is None:
        advice = "Post at least seven days of measurements, then train or wait for the scheduler."
    else:
        advice = f"Its last run ended as {run.status}: `findings` says why, and what to do."
    return Conflict(
        "no_active_model",
        f"This zone has no model yet. {advice}",
        training_id=run.id if run else None,
        findings=run.findings if run else [],
    )
