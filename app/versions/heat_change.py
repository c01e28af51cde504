"""What a change of a zone's heat settings means for a model that was fitted before it.

The settings apply to past readings too. Where they only multiply all heat by one factor, the
model is rescaled by it. After any other change the model is withheld.
"""

import math
from collections.abc import Mapping
from typing import Any

from app.findings import Finding
from app.measurements.grid.derived_heat import AIR_DENSITY_KG_M3, WATER_KJ_PER_L_K
from app.zones.heat_source import HeatSource

# Ratings are rounded to about three digits. A heat error of 0.5% is far inside any model's range.
_RATIO_TOLERANCE = 0.005


def heat_factor(fit_settings: Mapping[str, Any], heat: HeatSource) -> float | None:
    """Heat by these settings over heat as a version saw it. None if no one factor describes it."""
    fitted = HeatSource.model_validate(fit_settings["heat"]) if "heat" in fit_settings else heat
    if fitted == heat:
        return 1.0
    if (fitted.kind, fitted.signals) != (heat.kind, heat.signals):
        return None
    ratios = [
        new / old
        for olds, news in zip(_coefficients(fitted), _coefficients(heat), strict=True)
        # A stage that had no rating was a gap in the fit.
        for old, new in zip(olds, news, strict=False)
    ]
    if ratios and math.isclose(min(ratios), max(ratios), rel_tol=_RATIO_TOLERANCE):
        return ratios[0]
    return None


def heat_changed(version: int) -> Finding:
    return Finding(
        code="heat_settings_changed",
        severity="refusal",
        message=f"Version {version} is withheld: the zone's `heat` settings have changed since it "
        "was fitted, by more than one common factor.",
        remedy="Train the zone again, unpinned, or restore the settings in the version's "
        "`settings.heat`.",
        evidence={"version": version},
    )


def heat_rescaled(factor: float) -> Finding:
    return Finding(
        code="heat_rescaled",
        severity="info",
        message=f"The zone's `heat` settings now give {factor:.4g} times the heat that this "
        "version was fitted on. Its figures are rescaled to match.",
        evidence={"factor": factor},
    )


def heat_not_rated(heat: HeatSource) -> Finding:
    return Finding(
        code="heat_not_rated",
        severity="warning",
        message=f"This zone's heat has no rating, so the model gives K per {heat.unit}, not per "
        "kW, and its heat cannot be priced.",
        remedy=f"Set `heat.{heat.missing_rating}`.",
        evidence={"heat_unit": heat.unit, "setting": heat.missing_rating},
    )


def _coefficients(heat: HeatSource) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """What the logged signals are multiplied by, for heating and for cooling."""
    heating: tuple[float, ...]
    cooling: tuple[float, ...]
    match heat.kind:
        case "air":
            density = heat.air_density_kg_m3 or AIR_DENSITY_KG_M3
            return (density * (heat.constant_airflow_m3_s or 1),), ()
        case "water":
            capacity = heat.fluid_kj_per_l_k or WATER_KJ_PER_L_K
            return (capacity * (heat.constant_water_flow_l_s or 1),), ()
        case "stage":
            heating, cooling = heat.stage_outputs
        case "electric" | "energy_meter":
            heating, cooling = (heat.cop or 1,), (heat.cooling_cop or heat.cop or 1,)
        case _:
            heating, cooling = heat.full_output[:1], heat.full_output[1:]
    if heat.mode == "logged" or heat.kind == "two_valves":
        return heating, cooling
    return ((), cooling) if heat.mode == "cooling" else (heating, ())
