"""Rule-based setpoint controllers, and the score of a run on the building's own meters."""

import numpy as np
import pandas as pd

from benchmarks.buildings.buildings import DAY, HOUR, TEST_START, Building
from benchmarks.buildings.simulation import Controller

OCCUPIED_C = (21.0, 24.0)  # every controller aims inside this
TOLERANCE_K = 0.5  # discomfort starts this far outside it
PRICE = np.array(
    (0.08,) * 8 + (0.12,) * 4 + (0.25,) * 6 + (0.12,) * 4 + (0.08,) * 2
)  # per kWh, by hour
GAS_PRICE = 0.04
# Per kW of the highest quarter hour: 15 a month, for the five working days that are scored.
DEMAND_CHARGE = 3.5


def occupied(building: Building, step, early_hours: float = 0):
    first, last = building.occupied_hours
    hour = step % DAY / HOUR
    return (
        (step // DAY % 7 < building.occupied_days) & (first - early_hours <= hour) & (hour < last)
    )


def setback(building: Building, warm_up_hours: float | None = None) -> Controller:
    """The baseline: night and weekend setback, with a fixed warm-up."""
    early = building.warm_up_hours if warm_up_hours is None else warm_up_hours
    return lambda step, *_: np.array(
        OCCUPIED_C if occupied(building, step, early) else building.setback_c
    )


def optimal_start(building: Building) -> Controller:
    """Each zone starts as late as the assumed recovery rate allows."""
    started = set()

    def controller(step, sensors, _):
        if not occupied(building, step, building.occupied_hours[0]):
            started.clear()
        else:
            reach = building.recovery_k_per_hour * (building.occupied_hours[0] - step % DAY / HOUR)
            started.update(
                z
                for z, c in sensors.items()
                if reach <= max(OCCUPIED_C[0] - c, c - OCCUPIED_C[1], 0)
            )
        return np.array([OCCUPIED_C if zone in started else building.setback_c for zone in sensors])

    return controller


def nudges_k(building: Building, zones: int) -> np.ndarray:
    """A row for each training step: ± the building's nudge, drawn anew every two or four hours."""
    rng = np.random.default_rng([building.seed, 3])
    holds = rng.choice([2 * HOUR, 4 * HOUR], (zones, TEST_START // HOUR))
    signs = rng.choice([-1.0, 1.0], holds.shape)
    by_zone = [np.repeat(*each)[:TEST_START] for each in zip(signs, holds, strict=True)]
    return building.nudge_k * np.array(by_zone).T


def nudged(base: Controller, offsets_k: np.ndarray) -> Controller:
    def controller(step, sensors, rows):
        offset_k = offsets_k[step, :, None] if 0 <= step < len(offsets_k) else 0
        return base(step, sensors, rows) + offset_k

    return controller


def shifted(base: Controller, zone: str | None, kelvin: float, until: int) -> Controller:
    """Moves both setpoints of one zone, or of all."""

    def controller(step, sensors, rows):
        return base(step, sensors, rows) + np.array(
            [[kelvin * (step < until and zone in (None, z))] for z in sensors]
        )

    return controller


def electricity_bill(kw: pd.Series) -> float:
    return kw @ PRICE[kw.index.hour] / HOUR + DEMAND_CHARGE * kw.resample("15min").mean().max()


def score(building: Building, log: pd.DataFrame) -> dict[str, float]:
    """`bill` is what HVAC adds to the building's bill.

    The peak is the whole building's, and the kelvin-hours are the mean zone's.
    """
    site, times = log["site"], log.index
    steps = (times.day_of_week * DAY + times.hour * HOUR + times.minute // 5).to_numpy()
    true_c = log.xs("true_temp_c", axis=1, level=1)[occupied(building, steps)]
    outside = (true_c - true_c.clip(OCCUPIED_C[0] - TOLERANCE_K, OCCUPIED_C[1] + TOLERANCE_K)).abs()
    gas_kwh, other_kw = (
        site.hvac_gas_kw.sum() / HOUR,
        site.total_electric_kw - site.hvac_electric_kw,
    )
    return {
        "bill": electricity_bill(site.total_electric_kw)
        - electricity_bill(other_kw)
        + gas_kwh * GAS_PRICE,
        "electric_kwh": site.hvac_electric_kw.sum() / HOUR,
        "gas_kwh": gas_kwh,
        "peak_kw": site.total_electric_kw.resample("15min").mean().max(),
        "discomfort_kh": outside.sum().mean() / HOUR,
    }
