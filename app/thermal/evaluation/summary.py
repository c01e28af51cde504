"""A model in the terms that an engineer uses."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from app.thermal.inputs import HVAC, OUTDOOR, SOLAR, SOLAR_BY_TIME_OF_DAY
from app.thermal.model import RESPONSE_HOURS, ResponseRange, ThermalModel
from app.thermal.series import FloatArray
from app.thermal.state_space import StateSpace

# Convection and infiltration are not linear, so no amount of data pins the response closer.
_NONLINEARITY = 0.2


@dataclass(frozen=True)
class Estimate:
    """A value, and the range that the data supports."""

    value: float
    lower: float
    upper: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.lower * factor, self.upper * factor)


@dataclass(frozen=True)
class PlantSummary:
    """`response_k_per_kw` is keyed by hours since a step in heat.

    `heat_loss_kw_per_k` is the heat that holds the zone 1 K warmer for good, through every path.
    `outdoor_gain` is the share of a lasting outdoor change that reaches the zone.
    `solar_aperture_m2` is the area whose sunlight would warm the zone as much within a day.
    """

    time_constants_h: tuple[float, ...]
    heat_loss_kw_per_k: Estimate
    response_k_per_kw: dict[float, Estimate]
    outdoor_gain: float
    solar_aperture_m2: float | None


def summarise(plant: StateSpace, supported: ResponseRange) -> PlantSummary:
    """Each range covers the plant's own value and all that the data supports."""
    gains = plant.dc_gains
    final = _estimate(gains[HVAC], *supported.final_k_per_kw)
    rises = zip(
        plant.step_response(supported.hours),
        supported.lower_k_per_kw,
        supported.upper_k_per_kw,
        strict=True,
    )
    # Most of the sun falls around noon, so the shares of dawn and dusk are the least known.
    solar = [name for name in (SOLAR, *SOLAR_BY_TIME_OF_DAY[1:-1]) if name in gains]
    apertures_m2 = [
        1000 * plant.step_response(24, name) / plant.step_response(24) for name in solar
    ]
    return PlantSummary(
        time_constants_h=time_constants_h(plant),
        heat_loss_kw_per_k=Estimate(1 / final.value, 1 / final.upper, 1 / final.lower),
        response_k_per_kw={
            float(hours): _estimate(*rise)
            for hours, rise in zip(supported.hours, rises, strict=True)
        },
        outdoor_gain=gains[OUTDOOR],
        solar_aperture_m2=float(np.mean(apertures_m2)) if solar else None,
    )


def response_factors(model: ThermalModel, other: ThermalModel) -> FloatArray:
    """By what factor two responses to heat differ, either way, at each of `RESPONSE_HOURS`."""
    rises = np.stack([each.state_space.step_response(RESPONSE_HOURS) for each in (model, other)])
    # A slab has hardly begun to answer after an hour, and a ratio of such rises means nothing.
    rises = np.maximum(rises, 0.25 * rises[:, 1].min() + 1e-300)
    return np.asarray(rises.max(axis=0) / rises.min(axis=0))


def time_constants_h(plant: StateSpace) -> tuple[float, ...]:
    """The fast and the slow time constant of a stable plant.

    For more than two states, they are those of the two exponentials that come closest to the
    response to heat over a week: the single lags of a mix are a basis, not properties of the zone.
    """
    radii = np.abs(plant.poles)
    radii = radii[radii > 1e-6]
    if len(radii) <= 2:
        return tuple(sorted((-plant.step_h / np.log(radii)).tolist()))
    hours = np.geomspace(plant.step_h, 168, 48)
    rise = plant.step_response(hours)
    candidates_h = np.geomspace(plant.step_h / 2, 200, 60)
    pairs_h = np.array(list(combinations(candidates_h, 2)))
    # Relative errors, so that the first hour counts as much as the last day.
    scale = np.abs(rise) + 0.05 * np.abs(rise).max()
    shapes = (1 - np.exp(-hours / pairs_h[:, :, None])) / scale
    projections = shapes @ (rise / scale)
    amplitudes = np.linalg.solve(shapes @ shapes.transpose(0, 2, 1), projections[:, :, None])
    explained = (amplitudes[:, :, 0] * projections).sum(axis=1)
    return tuple(float(f"{lag_h:.2g}") for lag_h in pairs_h[np.argmax(explained)])


def _estimate(value: float, lower: float, upper: float) -> Estimate:
    below, above = (
        float(np.exp(np.hypot(np.log(max(ratio, 1.0)), _NONLINEARITY)))
        for ratio in (value / lower, upper / value)
    )
    return Estimate(float(value), float(value) / below, float(value) * above)
