"""The description of a fit that versions, the command line and the dashboard all show."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from app.identification.balance import Balance
from app.identification.candidates import Selection
from app.identification.gate.confirmation import Confirmation
from app.identification.screening.sign_correlation import sign_correlation, sign_votes
from app.thermal.evaluation.baselines import last_value_errors
from app.thermal.evaluation.summary import Estimate, summarise
from app.thermal.evaluation.validation import ForecastErrors
from app.thermal.guarantees import check_guarantees
from app.thermal.inputs import HVAC
from app.thermal.model import ResponseRange
from app.thermal.series import ZoneSeries
from app.thermal.spdir import HEAT
from app.thermal.state_space import StateSpace

SCORED_HOURS = (1, 6, 24)


class DataWindow(BaseModel):
    start: datetime
    end: datetime
    usable_days: float = Field(description="Without gaps and the stretches that were left out.")


class Guarantees(BaseModel):
    """Recomputed from the stored matrices, apart from the solver."""

    stable: bool
    positive_gains: bool = Field(description="Heat and outdoor gains above 0; solar not below.")
    spectral_radius: float = Field(description="The largest pole's magnitude; stable below 1.")
    dc_gains: dict[str, float] = Field(description="The final rise in K for a unit of each input.")


class Validation(BaseModel):
    """Errors on the newest days, of a fit that had not seen them. Keys are hours ahead."""

    held_out_from: datetime
    rmse_k: dict[str, float | None] = Field(description="RMS error over the first hours.")
    last_value_rmse_k: dict[str, float | None] = Field(
        description="The same, assuming that the temperature stays where it is."
    )
    band_half_width_k: dict[str, float] = Field(description="Half the width of the 90% band.")
    short_rmse_k: dict[str, float] = Field(
        description="RMS error after 1 and 2 h of each method that was fitted. It ranks them."
    )
    change_error_k: float = Field(
        description="RMS error in two-hour changes over the whole window. Later runs compare."
    )
    heat_lockstep: float = Field(
        description="How closely heat and temperature moved together between samples, up to 1."
    )


class Precedent(BaseModel):
    """What a model showed of its zone. Later runs are held to it."""

    until: datetime = Field(description="The end of its window.")
    response_k_per_kw: Estimate = Field(description="4 h after a step in heat.")
    change_error_k: float
    heat_lockstep: float


class Summary(BaseModel):
    """The zone in an engineer's terms."""

    time_constants_h: list[float] = Field(description="The fast one, then the slow one.")
    heat_loss_kw_per_k: Estimate = Field(description="Heat that holds the zone 1 K warmer.")
    response_k_per_kw: dict[str, Estimate] = Field(description="By hours since a step in heat.")
    outdoor_gain: float = Field(description="Share of a lasting outdoor change that gets in.")
    solar_aperture_m2: float | None


class StateSpaceMatrices(BaseModel):
    """x[k+1] = a x[k] + b u[k] and y[k] = c x[k] + d u[k], with y in °C."""

    step_minutes: int | float
    inputs: list[str] = Field(description="The names of u, with their units.")
    a: list[list[float]]
    b: list[list[float]]
    c: list[list[float]]
    d: list[list[float]]


class ModelReport(BaseModel):
    """A fitted model, and the evidence for it."""

    method: str = Field(examples=["multilag"])
    method_reason: str = Field(description="Why this method was kept.")
    window: DataWindow
    guarantees: Guarantees
    validation: Validation
    summary: Summary
    confirmation: Confirmation = Confirmation()
    precedent: Precedent | None = Field(
        default=None,
        description="A recent model that explained its window better than this one does.",
    )
    state_space: StateSpaceMatrices
    theta: list[float] | None = Field(
        None, description="SPDIR only: the 11 parameters, in the paper's order and units."
    )
    sparsity_lambda: float | None = Field(None, description="SPDIR only: the chosen λ.")
    rc_network: dict[str, float] | None = Field(
        None, description="SPDIR only: the two-node network behind `theta`, if it is physical."
    )
    no_rc_network_because: str | None = Field(None, description="SPDIR only: why it is not.")

    def plant(self) -> StateSpace:
        return StateSpace.from_json(self.state_space.model_dump())

    def with_heat_scaled(self, factor: float) -> "ModelReport":
        """The report of `ThermalModel.with_heat_scaled(factor)`."""
        plant = self.plant().with_input_scaled(HVAC, factor)
        summary, aperture_m2 = self.summary, self.summary.solar_aperture_m2
        changes: dict[str, Any] = {
            "state_space": StateSpaceMatrices(**plant.to_json()),
            "guarantees": self.guarantees.model_copy(update={"dc_gains": plant.dc_gains}),
            "summary": summary.model_copy(
                update={
                    "heat_loss_kw_per_k": summary.heat_loss_kw_per_k.times(factor),
                    "response_k_per_kw": {
                        hours: rise.times(1 / factor)
                        for hours, rise in summary.response_k_per_kw.items()
                    },
                    "solar_aperture_m2": aperture_m2 and aperture_m2 * factor,
                }
            ),
        }
        if self.precedent:
            rise = self.precedent.response_k_per_kw.times(1 / factor)
            changes["precedent"] = self.precedent.model_copy(update={"response_k_per_kw": rise})
        if self.theta:
            theta = np.array(self.theta)
            theta[HEAT] /= factor
            changes["theta"] = theta.tolist()
        if self.rc_network:
            changes["rc_network"] = {
                name: value / factor if name.endswith("_k_per_kw") else value * factor
                for name, value in self.rc_network.items()
            }
        return self.model_copy(update=changes)


def describe(selection: Selection, series: ZoneSeries) -> ModelReport:
    """The favoured candidate, whose guarantees must hold."""
    candidate = selection.candidates[0]
    plant, details = candidate.fit.model.state_space, candidate.fit.details
    check = check_guarantees(plant)
    last_value = last_value_errors(series, candidate.held_out.origins_s, max(SCORED_HOURS))
    return ModelReport(
        method=candidate.method,
        method_reason=selection.reason,
        window=DataWindow(
            start=utc(series.start_s), end=utc(series.end_s), usable_days=series.usable_days
        ),
        guarantees=Guarantees(
            stable=check.stable,
            positive_gains=not check.wrong_signed,
            spectral_radius=check.spectral_radius,
            dc_gains=check.dc_gains,
        ),
        validation=Validation(
            held_out_from=utc(selection.held_out_from_s),
            rmse_k=_rmse_by_hours(candidate.held_out),
            last_value_rmse_k=_rmse_by_hours(last_value),
            band_half_width_k={
                str(hours): float(candidate.fit.model.band.at(hours)) for hours in SCORED_HOURS
            },
            short_rmse_k={each.method: each.short_rmse_k for each in selection.candidates},
            change_error_k=Balance.of(candidate.fit.model, series).error_k(),
            heat_lockstep=sign_correlation(sign_votes(series)),
        ),
        summary=Summary(**_summary(plant, selection.supported)),
        state_space=StateSpaceMatrices(**plant.to_json()),
        theta=details.get("theta"),
        sparsity_lambda=details.get("lambda"),
        rc_network=details.get("rc_network"),
        no_rc_network_because=details.get("no_rc_network_because"),
    )


def utc(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def _summary(plant: StateSpace, supported: ResponseRange) -> dict[str, Any]:
    summary = asdict(summarise(plant, supported))
    responses = summary["response_k_per_kw"].items()
    return summary | {"response_k_per_kw": {f"{hours:g}": rise for hours, rise in responses}}


def _rmse_by_hours(errors: ForecastErrors) -> dict[str, float | None]:
    scores = {str(hours): errors.rmse_k(hours) for hours in SCORED_HOURS}
    return {hours: score if np.isfinite(score) else None for hours, score in scores.items()}
