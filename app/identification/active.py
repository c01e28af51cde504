"""The model in service, which a new one has to face."""

from dataclasses import dataclass

from app.identification.report import ModelReport
from app.thermal.model import ThermalModel


@dataclass(frozen=True, eq=False)
class ActiveModel:
    model: ThermalModel
    report: ModelReport
