"""The experiment that would give a zone the excitation it lacks."""

from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.database.base import utc_now
from app.identification.experiment import Experiment, propose_experiment
from app.thermal.model import ThermalModel
from app.training.schemas import ExperimentRequest
from app.versions.tables import Version
from app.zones.tables import Zone


def experiment_for(session: Session, zone: Zone, request: ExperimentRequest) -> Experiment:
    """Sized by the zone's newest model, if it has ever had one."""
    newest = select(Version.model).filter_by(zone_id=zone.id).order_by(Version.number.desc())
    model = session.scalar(newest.limit(1))
    next_hour = utc_now().replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)
    return propose_experiment(
        request.comfort_min_c,
        request.comfort_max_c,
        request.start or next_hour,
        days=request.days,
        model=ThermalModel.from_json(model) if model else None,
    )
