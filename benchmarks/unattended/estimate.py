"""Can logs alone tell what plans would save? An estimate beside the bench's true savings.

python -m benchmarks.unattended.estimate TRUE_BILLS.json [--folder KEEP_MODELS_HERE]

The estimate plans the last logged Monday to Friday with its logged weather, and takes the plan's
cost from that of running as usual. The file maps each case, such as `vav5:winter`, to its `bill`
from `benchmarks.buildings.savings`.
"""

import argparse
import json
import tempfile
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from benchmarks.buildings.buildings import DAY, TEST_START, Building
from benchmarks.buildings.control import DEMAND_CHARGE, score
from benchmarks.buildings.product import WEATHER, call, rows_of
from benchmarks.buildings.simulation import zones_of
from benchmarks.buildings.truth import cases, load
from benchmarks.unattended.eight_weeks import SITE_POINTS, ZONE_POINTS, plan_settings
from tests.support.processes import Server

_LAST_WEEK = slice(TEST_START - 7 * DAY, TEST_START - 2 * DAY)
# The saving that makes a building worth the work of connecting it.
_GOOD_PERCENT = 10


def _train(http: httpx.Client, site: str, building: Building, log: pd.DataFrame) -> None:
    call(http, "PUT", f"/v1/sites/{site}", {"timezone": building.timezone})
    rows = rows_of(log["site"][["solar_w_m2", *SITE_POINTS]].rename(columns=SITE_POINTS), site=site)
    for name in zones_of(log):
        call(http, "PUT", f"/v1/zones/{site} {name}", {"site": site, "retrain_every_minutes": None})
        rows += rows_of(log[name].filter(ZONE_POINTS), zone=f"{site} {name}")
    call(http, "POST", "/v1/measurements", {"measurements": rows})
    call(http, "POST", f"/v1/sites/{site}/trainings?wait=true", {})


def estimated_percent(http: httpx.Client, building: Building, season: str) -> float:
    """Of what HVAC added to that week's bill. NaN where the service cannot price the week."""
    log, site = load(building, season)[0].iloc[:TEST_START], f"{building.name}-{season}"
    if not http.get(f"/v1/sites/{site}/plan-settings").json().get("tariff"):
        _train(http, site, building, log)
    settings = plan_settings(building) | {"demand_charge_per_kw": DEMAND_CHARGE}
    call(http, "PUT", f"/v1/sites/{site}/plan-settings", settings)
    week = log.iloc[_LAST_WEEK]
    weather = week["site"][WEATHER].resample("30min").mean().to_dict("list")
    request = {"start": week.index[0].isoformat(), "step_minutes": 30, **weather}
    plan = http.post(f"/v1/sites/{site}/plans", json=request).json()
    if not plan.get("usual"):
        return np.nan
    return 100 * (plan["usual"]["cost"] - plan["cost"]) / score(building, week)["bill"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("true_bills", type=Path)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    bills, rows = json.loads(options.true_bills.read_text()), []
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.folder or Path(temporary)
        with Server(f"sqlite:///{folder}/zonelearn.db", folder, scheduler_enabled=False) as server:
            server.client.timeout = httpx.Timeout(3600)
            for name, case in zip(bills, cases(list(bills)), strict=True):
                rows.append((estimated_percent(server.client, *case), 100 * (1 - bills[name])))
                print(f"{name:28} estimate {rows[-1][0]:6.1f}  true {rows[-1][1]:6.1f}", flush=True)
    estimate, true = np.transpose(rows)
    good, called_good = true >= _GOOD_PERCENT, estimate >= _GOOD_PERCENT
    print(f"Rank correlation {spearmanr(estimate, true, nan_policy='omit').statistic:.2f}")
    print(f"Median error {np.nanmedian(np.abs(estimate - true)):.1f} points")
    print(f"Called good: {called_good[good].sum()} of {good.sum()} good cases, ", end="")
    print(f"and {called_good[~good].sum()} of {(~good).sum()} poor ones")


if __name__ == "__main__":
    main()
