"""False refusals and false acceptances of the gate, over zones drawn at random."""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from app.identification.pipeline import Outcome, identify
from app.simulation import faults
from app.simulation.buildings import Building
from app.simulation.zone import simulate
from app.thermal.series import ZoneSeries
from benchmarks.varied_zones import varied_zone

WINDOW_DAYS = 14
WRONG_BY = 1.5
FAULT_DAYS = (4, WINDOW_DAYS)

Zone = dict[str, Any]
Trial = tuple[str, Outcome, Building]


def logged(zone: Zone, **changes: Any) -> ZoneSeries:
    """Two windows. Every other zone logs no setpoint."""
    series = simulate(days=2 * WINDOW_DAYS, **zone | changes).series
    return replace(series, setpoint_c=None) if zone["seed"] % 2 else series


def window(series: ZoneSeries, last_day: float) -> ZoneSeries:
    stop = series.steps_in(24 * last_day)
    return series.part(stop - series.steps_in(24 * WINDOW_DAYS), stop)


def first_models(seed: int) -> Iterator[Trial]:
    def trial(
        name: str, zone: Zone, log: Callable[[ZoneSeries], ZoneSeries] | None = None
    ) -> Trial:
        series = window(logged(zone), WINDOW_DAYS)
        return name, identify(log(series) if log else series), zone["building"]

    for control in ("setback", "random", "constant", "frost"):
        yield trial(control, varied_zone(seed, control))
    zone = ordinary_zone(seed)
    slab = replace(zone["building"], emitter_lag_h=3)
    yield trial("slab", zone | {"building": slab})
    yield trial("whole °F", zone, faults.in_whole_fahrenheit)
    yield trial("on change", zone, lambda log: faults.logged_on_change(log, "zone_temp_c", 0.5))
    yield trial("sign flipped", zone, lambda log: faults.heat_scaled(log, -1))
    yield trial("3 days of dead meter", zone, lambda log: faults.heat_scaled(log, 0, 5, 8))


def after_a_good_model(seed: int) -> Iterator[Trial]:
    zone = ordinary_zone(seed)
    building, clean = zone["building"], logged(zone)
    active = identify(window(clean, WINDOW_DAYS)).as_active()
    if active is None:
        return
    undelivered, doubled = (replace(building, delivered_share=share) for share in (0, 0.5))
    for name, series in {
        "nothing": clean,
        "heat logged as zero": faults.heat_scaled(clean, 0, WINDOW_DAYS),
        "heat not delivered": logged(zone, changes={WINDOW_DAYS: undelivered}),
        "another week's heat": faults.heat_from_elsewhen(clean, WINDOW_DAYS, WINDOW_DAYS),
        "stuck sensor": faults.stuck(clean, "zone_temp_c", WINDOW_DAYS),
    }.items():
        for days in FAULT_DAYS:
            outcome = identify(window(series, WINDOW_DAYS + days), active=active)
            yield f"then {days} days of {name}", outcome, building
    series, served = faults.heat_from_elsewhen(clean, WINDOW_DAYS, WINDOW_DAYS), active
    for days in range(1, WINDOW_DAYS + 1):
        outcome = identify(window(series, WINDOW_DAYS + days), active=served)
        served = outcome.as_active() or served
        yield "then daily runs on another week's heat", outcome, building
    changed = window(logged(zone, changes={WINDOW_DAYS: doubled}), 2 * WINDOW_DAYS)
    yield "then a window of needing twice the heat", identify(changed, active=active), doubled


def ordinary_zone(seed: int) -> Zone:
    return varied_zone(seed, "setback" if seed % 3 else "random")


def off_by(outcome: Outcome, building: Building, hours: float) -> float:
    assert outcome.model is not None
    ratio = outcome.model.state_space.step_response(hours) / building.step_response(hours)
    return float(np.exp(abs(np.log(ratio))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zones", type=int, default=10, help="about 10 s each")
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    rows: dict[str, Counter[str]] = {}
    for seed in tqdm(arguments.first_seed + np.arange(arguments.zones), disable=None):
        for name, outcome, building in (*first_models(seed), *after_a_good_model(seed)):
            row = rows.setdefault(name, Counter())
            row.update(runs=1, accepted=outcome.accepted)
            if outcome.accepted:
                row.update({f"{h} h": off_by(outcome, building, h) > WRONG_BY for h in (4, 24)})
    print("| Data | Runs | Accepted | Of those, off by 1.5× at 4 h | At 24 h |")
    print("| --- | --- | --- | --- | --- |")
    for name, row in rows.items():
        print(f"| {name} | {row['runs']} | {row['accepted']} | {row['4 h']} | {row['24 h']} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
