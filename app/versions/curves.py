"""A version's curves: its responses, and what its run saw in the data."""

import numpy as np
from sqlalchemy.orm import Session

from app.errors import NotFound
from app.versions.catalogue import get_diagnostics
from app.versions.schemas import (
    Disturbance,
    FrequencyResponse,
    LambdaPath,
    Model,
    StepResponse,
    UnmeasuredHeat,
)

_STEP_RESPONSE_H = 7 * 24
# Shorter periods mean little: towards the Nyquist frequency a zone's response is almost zero.
_SHORTEST_PERIOD_H = 2
_LONGEST_PERIOD_H = 10 * 7 * 24
_PERIODS = 100


def step_response(model: Model) -> StepResponse:
    plant = model.plant()
    hours = np.arange(round(_STEP_RESPONSE_H / plant.step_h) + 1) * plant.step_minutes / 60
    rise_k = {name: plant.step_response(hours, name).tolist() for name in plant.inputs}
    return StepResponse(version=model.version, hours=hours.tolist(), rise_k=rise_k)


def frequency_response(model: Model) -> FrequencyResponse:
    plant = model.plant()
    periods_h = np.geomspace(_LONGEST_PERIOD_H, max(_SHORTEST_PERIOD_H, 2 * plant.step_h), _PERIODS)
    gains = {name: plant.frequency_response(periods_h, name) for name in plant.inputs}
    return FrequencyResponse(
        version=model.version,
        periods_h=periods_h.tolist(),
        gain_k={name: np.abs(gain).tolist() for name, gain in gains.items()},
        phase_degrees={
            name: np.degrees(np.unwrap(np.angle(gain))).tolist() for name, gain in gains.items()
        },
    )


def unmeasured_heat(session: Session, zone_id: int, model: Model) -> UnmeasuredHeat:
    seen = get_diagnostics(session, zone_id, model.version)
    return UnmeasuredHeat(
        version=model.version,
        heat_unit=model.heat_unit,
        heat_kw=seen.unmeasured_heat_kw,
        weekly_kw=seen.weekly_unmeasured_heat_kw,
    )


def lambda_path(session: Session, zone_id: int, number: int) -> LambdaPath:
    path = get_diagnostics(session, zone_id, number).lambda_path
    if path is None:
        raise _spdir_not_fitted(number)
    return LambdaPath(
        version=number,
        lambdas=path["lambda"],
        solution_norm=path["solution_norm"],
        residual_norm=path["residual_norm"],
    )


def disturbance(session: Session, zone_id: int, number: int) -> Disturbance:
    w_bar_k = get_diagnostics(session, zone_id, number).w_bar_k
    if w_bar_k is None:
        raise _spdir_not_fitted(number)
    return Disturbance(version=number, w_bar_k=w_bar_k)


def _spdir_not_fitted(number: int) -> NotFound:
    return NotFound(
        "spdir_not_fitted",
        f"Only SPDIR has this, and the run of version {number} did not fit it. Train with the "
        "method `spdir`.",
    )
