"""Baseline logs, paired setpoint experiments and rule-based strategies.

python -m benchmarks.buildings.truth [group | building[:season] ...]
"""

import os
import sys
import time

import pandas as pd

from benchmarks.buildings.buildings import (
    CACHE,
    DAY,
    GROUPS,
    HOUR,
    TEST_START,
    Building,
    prepared,
    zone_points,
)
from benchmarks.buildings.control import nudged, nudges_k, optimal_start, setback, shifted
from benchmarks.buildings.simulation import Branch, simulate

PULSES = [(1, 9, +2), (2, 13, -2), (3, 13, +2), (4, 9, -2)]  # day of the test week, hour, kelvin
PULSE, WATCHED = 4 * HOUR, 12 * HOUR
TRIAL = slice(TEST_START, TEST_START + 5 * DAY)  # strategies are scored from Monday to Friday


def cases(names: list[str]) -> list[tuple[Building, str]]:
    """A name is a group, a building, or `building:season`. By default, the published group."""
    known = GROUPS | {each.name: [each] for group in GROUPS.values() for each in group}
    parts = [name.partition(":") for name in names or ["published"]]
    return [
        (building, each)
        for name, _, season in parts
        for building in known[name]
        for each in ([season] if season else building.seasons)
    ]


def build(building: Building, season: str) -> tuple[pd.DataFrame, dict]:
    zones = list(zone_points(prepared(building, season)))
    offsets_k = nudges_k(building, len(zones))
    base = nudged(setback(building), offsets_k) if building.nudge_k else setback(building)
    branches = {
        "same": Branch(TEST_START, TEST_START + DAY, base),
        "optimal start": Branch(TRIAL.start, TRIAL.stop, optimal_start(building)),
    }
    probes = [zone for zone in zones if building.probes in zone]
    for day, hour, kelvin in PULSES:
        start = TEST_START + day * DAY + hour * HOUR
        for zone in [None, *probes]:
            branches[zone, start] = Branch(
                start, start + WATCHED, shifted(base, zone, kelvin, start + PULSE)
            )
    log, found = simulate(building, season, base, branches)
    assert found.pop("same").equals(log.iloc[TEST_START : TEST_START + DAY]), (
        "an idle branch left the main run"
    )
    return log, found


def load(building: Building, season: str) -> tuple[pd.DataFrame, dict]:
    """The baseline's log, and the branches by strategy or by (zone or None for all, start step)."""
    path = CACHE / f"{building.name}-{season}.pkl"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        pd.to_pickle(build(building, season), path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    return pd.read_pickle(path)


if __name__ == "__main__":
    for building, season in cases(sys.argv[1:]):
        begun, cpu = time.time(), sum(os.times()[:4])
        load(building, season)
        wall_s, cpu_s = time.time() - begun, sum(os.times()[:4]) - cpu
        print(f"{building.name} {season}: {wall_s:.0f} s, {cpu_s:.0f} s of CPU", flush=True)
