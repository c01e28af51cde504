"""Eight weeks on plans: does learning decay on data that the plans themselves produced?

python -m benchmarks.energyplus.long_run [ZONE]
"""

import sys

import numpy as np
import pandas as pd

from app.thermal.state_space import StateSpace
from benchmarks.energyplus.dataset import true_step_response
from benchmarks.energyplus.engine import simulate
from benchmarks.energyplus.scoring import LEARNING_DAYS, fair_thermostat, score_week
from benchmarks.energyplus.service_loop import WEATHER_DAYS_AHEAD, ServiceLoop
from benchmarks.energyplus.zones import STEPS_PER_HOUR, ZONES
from benchmarks.served_zone import serving

_WEEKS = 8
_HOURS = np.array([1, 4, 12, 24])


def main(zone_name: str = "home_masonry_heating") -> None:
    zone = {zone.name: zone for zone in ZONES}[zone_name]
    days = LEARNING_DAYS + 7 * _WEEKS
    lead_h, thermostat = fair_thermostat(zone, days + WEATHER_DAYS_AHEAD)
    with serving("sqlite") as server:
        loop = ServiceLoop(server.client, zone, lead_h, thermostat, exact=False)
        planned = simulate(zone, days, loop)
        probes = [
            [(24 * (day + run) + 6 * run) * STEPS_PER_HOUR for day in (16, 38, 60)]
            for run in range(4)
        ]
        true_k_per_kw = true_step_response(zone, planned, probes)[_HOURS * STEPS_PER_HOUR]

        def response_errors(version: int) -> np.ndarray:
            model = server.client.get(f"{loop.path}/models/{version}").raise_for_status().json()
            rise = StateSpace.from_json(model["state_space"]).step_response(_HOURS)
            return np.abs(rise / true_k_per_kw - 1)

        rows = []
        for week in range(_WEEKS):
            versions = [v for v in loop.daily_versions[7 * week : 7 * week + 7] if v]
            errors = pd.DataFrame(map(response_errors, versions), columns=_HOURS).mean()
            ours, theirs = (score_week(zone, log, week) for log in (planned, thermostat))
            rows.append(
                {
                    "week": week + 1,
                    "accepted": len(versions),
                    **errors.add_prefix("error_").add_suffix("_h"),
                    "cost_ratio": ours.cost / theirs.cost,
                    "kelvin_hours": ours.discomfort_kelvin_hours,
                    "thermostat_kelvin_hours": theirs.discomfort_kelvin_hours,
                }
            )
    print(f"{zone.name}, lead {lead_h:g} h, {dict(loop.events)}")
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
