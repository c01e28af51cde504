"""A simulated year of daily runs, with the gate and without it.

Each zone sees seasons, holidays, six faults and one real change.
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from app.identification.pipeline import identify
from app.simulation import faults
from app.simulation.buildings import HEAVY, LIGHT, MEDIUM, Building
from app.simulation.occupancy import HOME, OFFICE
from app.simulation.thermostats import HEATING_AND_COOLING, setback
from app.simulation.weather import SEASONAL
from app.simulation.zone import START_S, simulate
from app.thermal.model import FitError, ThermalModel
from app.thermal.multilag.fit import fit_multilag
from app.thermal.series import FloatArray, ZoneSeries

DAYS = 365
WINDOW_DAYS = 28
WRONG_BY = 1.5
CHANGE_DAY = 290
HOLIDAYS = ((95, 105), (203, 224), (352, 365))
ZONES = {
    "medium-office": (MEDIUM, OFFICE),
    "light-home": (LIGHT, HOME),
    "heavy-office": (replace(HEAVY, emitter_lag_h=0.5), OFFICE),
}


@dataclass
class Tally:
    """Days are counted from the first on which there is a week of data."""

    refused: int = 0
    no_model: int = 0
    wrong: int = 0
    following_the_change: int = 0
    followed: bool = False

    def count(self, day: int, served: ThermalModel | None, truth: Building) -> None:
        if served is None:
            self.no_model += 1
            return
        ratio = served.state_space.step_response(4) / truth.step_response(4)
        right = 1 / WRONG_BY <= ratio <= WRONG_BY
        self.followed |= right and day > CHANGE_DAY
        if day > CHANGE_DAY and not self.followed:
            self.following_the_change += 1
        elif not right:
            self.wrong += 1


def logged_year(name: str, seed: int) -> tuple[ZoneSeries, Building, Building]:
    """The log, and the building before and after it comes to need twice the heat."""
    building, occupancy = ZONES[name]
    changed = replace(building, delivered_share=0.5)
    usual = setback(days=7 if occupancy.weekends else 5)

    def setpoints(times_s: FloatArray, timezone: str) -> FloatArray:
        day = (times_s - START_S) / 86_400
        away = np.any([(day >= first) & (day < last) for first, last in HOLIDAYS], axis=0)
        return np.where(away, 17, usual(times_s, timezone))

    series = simulate(
        building,
        days=DAYS,
        seed=seed,
        step_minutes=15,
        climate=SEASONAL,
        occupancy=replace(occupancy, holidays=HOLIDAYS),
        thermostat=replace(HEATING_AND_COOLING, heating_kw=8, band_k=4),
        setpoints=setpoints,
        changes={40: replace(building, delivered_share=0), 46: building, CHANGE_DAY: changed},
    ).series
    series = faults.heat_scaled(series, 0, 65, 83)
    series = faults.missing(series, "outdoor_temp_c", 120, 124)
    series = faults.stuck(series, "zone_temp_c", 150, 162)
    series = faults.heat_scaled(series, -1, 175, 196)
    series = faults.heat_from_elsewhen(series, 7, 245, 266)
    return series, building, changed


def run_year(name: str, seed: int) -> dict[str, Tally]:
    series, building, changed = logged_year(name, seed)
    gated, ungated = Tally(), Tally()
    active = unchecked = None
    for day in tqdm(range(7, DAYS + 1), desc=name, disable=None):
        stop = series.steps_in(24 * day)
        window = series.part(max(0, stop - series.steps_in(24 * WINDOW_DAYS)), stop)
        outcome = identify(window, active=active)
        active = outcome.as_active() or active
        gated.refused += not outcome.accepted
        try:
            unchecked = fit_multilag(window).model
        except FitError:
            ungated.refused += 1
        truth = changed if day > CHANGE_DAY else building
        gated.count(day, active and active.model, truth)
        ungated.count(day, unchecked, truth)
    return {"with the gate": gated, "without": ungated}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--zones", nargs="+", choices=ZONES, default=["medium-office"], help="3 minutes each"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Zone | | Runs refused | Days with no model | Days off by 1.5× | Days to follow |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in arguments.zones:
        for label, tally in run_year(name, arguments.seed).items():
            figures = (tally.refused, tally.no_model, tally.wrong, tally.following_the_change)
            print("| " + " | ".join(map(str, (name, label, *figures))) + " |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
