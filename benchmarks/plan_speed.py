"""A 24 h plan at 15 minutes over HTTP, against building and solving it afresh in cvxpy.

python -m benchmarks.plan_speed
"""

import json

import numpy as np
import pandas as pd

from app.planning.problem import PlanProblem
from app.simulation.zone import simulate
from app.thermal.forecast import Responses
from benchmarks.served_zone import add_trained_zone, elapsed_ms, post_series, serving
from tests.support.reference_plan import reference_heat_kw

_REPEATS = 60
_HISTORY = 28 * 288
_PLANTS = {
    "heating": {"hvac_min_kw": 0, "hvac_max_kw": 5},
    "both modes, demand charge": {"hvac_min_kw": -5, "hvac_max_kw": 5, "demand_charge_per_kw": 0.5},
}


def main() -> None:
    series = simulate(days=31, timezone="Europe/Berlin").series
    rows = []
    with serving("sqlite") as server:
        client = server.client
        add_trained_zone(client, "office", series.part(0, _HISTORY))
        # Each plan follows new readings and starts later, so no two are the same problem.
        for now in range(_HISTORY + 6, _HISTORY + 6 * _REPEATS + 1, 6):
            post_series(client, "office", series.part(now - 6, now + 1))
            ahead = series.part(now, now + 289).coarsened(3).part(0, 96)
            weather = {name: getattr(ahead, name) for name in ("outdoor_temp_c", "solar_w_m2")}
            weather = {"step_minutes": 15} | {name: v.tolist() for name, v in weather.items()}
            hour = ahead.hour_of_week % 24
            arrays = {
                "comfort_min_c": np.where((hour >= 8) & (hour < 18), 21.0, 16.0),
                "comfort_max_c": np.full(96, 26.0),
                "price_per_kwh": np.select(
                    [hour < 7, hour < 16, hour < 21], [0.08, 0.15, 0.35], 0.08
                ),
            }
            served = client.post("/v1/zones/office/responses", json=weather).json()
            names = ("free_response_c", "step_response_k_per_kw", "band_half_width_k")
            forecast = Responses(*(np.array(served[name]) for name in names))
            for name, plant in _PLANTS.items():
                body = json.dumps(weather | plant | {k: v.tolist() for k, v in arrays.items()})
                problem = PlanProblem(forecast, 0.25, **arrays, **plant)
                times_ms = {
                    "http_ms": elapsed_ms(client.post, "/v1/zones/office/plans", content=body),
                    "cvxpy_ms": elapsed_ms(reference_heat_kw, problem),
                    "cvxpy_highs_ms": elapsed_ms(reference_heat_kw, problem, "HIGHS"),
                }
                rows.append({"plant": name, **times_ms})
    medians = pd.DataFrame(rows).groupby("plant", sort=False).median()
    medians["ratio"] = medians.http_ms / medians.cvxpy_ms
    medians["ratio_to_highs"] = medians.http_ms / medians.cvxpy_highs_ms
    print(f"{medians.round(2).to_string()}\nTarget: a ratio of at most 0.33.")


if __name__ == "__main__":
    main()
