"""A week on plans against a week under a setback thermostat, in each zone.

python -m benchmarks.energyplus [ZONE ...]
"""

import sys
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

from benchmarks.energyplus.engine import simulate
from benchmarks.energyplus.foresight import with_foresight
from benchmarks.energyplus.plot import plot_day
from benchmarks.energyplus.scoring import LEARNING_DAYS, fair_thermostat, score_week
from benchmarks.energyplus.service_loop import WEATHER_DAYS_AHEAD, ServiceLoop
from benchmarks.energyplus.zones import ZONES
from benchmarks.served_zone import serving

_FOLDER = Path("benchmark-results/energyplus")
_DAYS = LEARNING_DAYS + 7


def main() -> None:
    _FOLDER.mkdir(parents=True, exist_ok=True)
    rows = []
    with serving("sqlite") as server:
        for zone in [zone for zone in ZONES if zone.name in sys.argv[1:]] or ZONES:
            lead_h, thermostat = fair_thermostat(zone, _DAYS + WEATHER_DAYS_AHEAD)
            logs, notes = {"thermostat": thermostat}, {"thermostat": f"lead {lead_h:g} h"}
            for name, exact in [("exact forecasts", True), ("erroneous forecasts", False)]:
                loop = ServiceLoop(server.client, zone, lead_h, thermostat, exact)
                logs[name], notes[name] = simulate(zone, _DAYS, loop), dict(loop.events)
            logs["foresight"] = with_foresight(zone, logs["exact forecasts"])
            plot_day(zone, thermostat, logs["exact forecasts"], _FOLDER / f"{zone.name}.png")
            for name, log in logs.items():
                score = score_week(zone, log)
                ratio = score.cost / score_week(zone, thermostat).cost
                figures = {**vars(score), "cost_ratio": ratio, "notes": notes.get(name, "")}
                rows.append({"zone": zone.name, "control": name, **figures})
            print(pd.DataFrame(rows[-len(logs) :]).round(3).to_string(index=False), flush=True)
    table = pd.DataFrame(rows)
    table.to_csv(_FOLDER / "weeks.csv", index=False)
    totals = {"cost_ratio": gmean, "discomfort_kelvin_hours": "sum"}
    print(table.groupby("control", sort=False).agg(totals).round(3))


if __name__ == "__main__":
    main()
