"""Thermostat logs of the zones with their true step responses, for the accuracy benchmark.

python -m benchmarks.energyplus.dataset
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from app.thermal.series import FloatArray
from benchmarks.energyplus.engine import Log, simulate
from benchmarks.energyplus.thermostat import following, setback_setpoints_c
from benchmarks.energyplus.zones import STEPS_PER_DAY, STEPS_PER_HOUR, ZONES, Zone

_FOLDER = Path("benchmark-results/energyplus-zones")
_DAYS = 42
_LEAD_H = 2
_HOURS = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48)
_PROBE_SHARE = 0.04
_PROBE_RUNS = 6


def true_step_response(zone: Zone, log: Log, probes: list[list[int]]) -> FloatArray:
    """K per kW at each step of 48 h: the mean effect of a little more heat on the logged run.

    Each run has a list of steps at which that heat begins, far enough apart to be forgotten.
    """
    length = 2 * STEPS_PER_DAY
    probe_kw = _PROBE_SHARE * zone.capacity_kw
    rises_k = []
    for firsts in probes:
        heat_kw = log.hvac_kw.copy()
        for first in firsts:
            heat_kw[first : first + length] += probe_kw
        days = (max(firsts) + length) // STEPS_PER_DAY + 1
        probed_c = replay(zone, days, heat_kw).true_temp_c
        rise_k = probed_c - log.true_temp_c[: len(probed_c)]
        rises_k += [rise_k[first : first + length + 1] - rise_k[first] for first in firsts]
    return np.mean(rises_k, axis=0) / probe_kw


def replay(zone: Zone, days: int, hvac_kw: FloatArray) -> Log:
    return simulate(zone, days, lambda step, _: hvac_kw[step])


def main() -> None:
    _FOLDER.mkdir(parents=True, exist_ok=True)
    # Twelve starts, spread over the hours of the day and the days of the week.
    probes = [
        [(24 * (day + run) + 4 * run + hour) * STEPS_PER_HOUR for day, hour in [(4, 0), (24, 2)]]
        for run in range(_PROBE_RUNS)
    ]
    index = {}
    for zone in ZONES:
        setpoints_c = setback_setpoints_c(zone, _DAYS, _LEAD_H)
        log = simulate(zone, _DAYS, following(zone, setpoints_c))
        times = pd.to_datetime(log.times_s, unit="s", utc=True).tz_convert(zone.timezone)
        signals = ("zone_temp_c", "hvac_kw", "outdoor_temp_c", "solar_w_m2", "internal_kw")
        table = pd.DataFrame({name: getattr(log, name).round(3) for name in signals})
        table.insert(0, "time", [time.isoformat() for time in times])
        table.assign(setpoint_c=setpoints_c).to_csv(_FOLDER / f"{zone.name}.csv.gz", index=False)
        rise = true_step_response(zone, log, probes)
        response = {str(hours): round(rise[int(hours * STEPS_PER_HOUR)], 3) for hours in _HOURS}
        index[zone.name] = {
            "timezone": zone.timezone,
            "control": "setback",
            "step_response_any_time_k_per_kw": response,
        }
        (_FOLDER / "zones.json").write_text(json.dumps(index, indent=2))
        print(zone.name, *response.values(), flush=True)


if __name__ == "__main__":
    main()
