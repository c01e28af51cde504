"""Zones drawn at random: buildings, plant, people, weather, sensors and sampling all vary."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.simulation.buildings import Building
from app.simulation.occupancy import HOME, OFFICE
from app.simulation.thermostats import Thermostat, constant, random_binary, setback
from app.simulation.weather import HOT, Climate
from app.simulation.zone import START_S


def varied_zone(seed: int, control: str) -> dict[str, Any]:
    """Arguments for `simulate`. `control` is `setback`, `random`, `constant` or `frost`."""
    rng = np.random.default_rng([seed, 1])

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    building = Building(
        air_kwh_per_k=between(0.25, 1.5),
        mass_kwh_per_k=between(2, 20),
        coupling_kw_per_k=between(0.3, 1.0),
        loss_kw_per_k=between(0.07, 0.18),
        aperture_m2=between(0.4, 3),
        sunniest_hour=rng.uniform(9, 16),
        emitter_lag_h=rng.choice([0, 0, 0, 0.15, 0.5]),
        size=between(0.3, 30),
    )
    cooling = rng.random() < 0.35 and control != "frost"
    capacity_kw = 1.5 + building.loss_kw_per_k * between(20, 40)
    thermostat = Thermostat(
        heating_kw=0 if cooling else capacity_kw,
        cooling_kw=capacity_kw if cooling else 0,
        band_k=between(1.5, 4),
        integral_h=between(0.4, 3),
        hysteresis_k=between(0.4, 1.5) if rng.random() < 0.2 else None,
    )
    occupancy = OFFICE if rng.random() < 0.6 else HOME
    comfort_c, away_k = (24, between(2, 5)) if cooling else (21, -between(2, 5))
    hours = (rng.choice([5, 6, 6.5, 7]), rng.choice([17, 18, 20, 22]))
    setpoints = {
        "setback": setback(
            comfort_c, comfort_c + away_k, hours=hours, days=5 + 2 * occupancy.weekends
        ),
        "random": random_binary(comfort_c, comfort_c + away_k, seed=seed),
        "constant": constant(comfort_c),
        "frost": constant(8),
    }
    cold = Climate(mean_c=rng.uniform(-5, 4 if control == "frost" else 9))
    return {
        "building": building,
        "seed": seed,
        "step_minutes": int(rng.choice([5, 5, 10, 15, 15, 30, 60])),
        "start_s": START_S + 86_400 * int(rng.integers(60)),
        "climate": HOT if cooling else cold,
        "occupancy": replace(
            occupancy,
            peak_kw=occupancy.peak_kw * between(0.4, 1.6) * (control != "frost"),
            irregularity=between(0.5, 1.5),
        ),
        "thermostat": thermostat,
        "setpoints": setpoints[control],
        "noise_k": between(0.01, 0.06),
        "resolution_k": rng.choice([0.01, 0.1, 0.1]),
    }
