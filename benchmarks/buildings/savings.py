"""The bill of a week on site plans, on whole buildings' own meters, over a fixed setback's.

python -m benchmarks.buildings.savings [--erroneous] [GROUP | BUILDING[:SEASON] ...]

The service learns from 21 days, then plans 48 hours ahead every 30 minutes, and never refits.
"""

import argparse
import secrets

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import gmean

from benchmarks.buildings.buildings import DAY, HOUR, TEST_START, Building
from benchmarks.buildings.control import (
    DEMAND_CHARGE,
    GAS_PRICE,
    OCCUPIED_C,
    PRICE,
    occupied,
    score,
    setback,
)
from benchmarks.buildings.product import WEATHER, call, rows_of, serve
from benchmarks.buildings.simulation import simulate, zones_of
from benchmarks.buildings.truth import TRIAL, cases, load

# Five air-source heat pumps with gas backup. It was used in tuning.
HEAT_PUMPS = Building(
    "heat-pumps",
    "model/ASHRAE901_OfficeSmall_STD2019_Denver.idf",
    "weather/USA_CO_Denver-Aurora-Buckley.AFB.724695_TMY3.epw",
    "Etc/GMT+7",
    probes="Core",
)

_STEP, _AHEAD = HOUR // 2, 2 * DAY
_METERS = {
    "total_electric_kw": "building_electric_kw",
    "hvac_electric_kw": "hvac_electric_kw",
    "hvac_gas_kw": "gas_kw",
}
_ZONE_SIGNALS = ["zone_temp_c", "hvac_kw", "heating_setpoint_c", "cooling_setpoint_c", "reheat_kw"]
_DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


class SiteController:
    """Ramps each zone's setpoints to the plan's over each step. Other zones keep the setback."""

    def __init__(self, http, building: Building, log: pd.DataFrame, *, erroneous: bool) -> None:
        self.http, self.building, self.log = http, building, log
        self.site, self.peak_kw = secrets.token_hex(4), 0.0
        self.ids = {name: f"{self.site} {name}" for name in zones_of(log)}
        self.random = np.random.default_rng([building.seed, 3]) if erroneous else None
        self.aims_c, self.began_c, self.on_models = {}, {}, 0
        self._learn()

    def __call__(self, step, sensors, rows):
        if step >= TEST_START and step % _STEP == 0:
            newest = pd.DataFrame(rows[step - _STEP : step], self.log.index[step - _STEP : step])
            newest.columns = pd.MultiIndex.from_tuples(newest.columns)
            self._plan(step, sensors, newest)
        return np.array([self._setpoints_c(name, step) for name in sensors])

    def _learn(self) -> None:
        building = self.building
        self._call("PUT", "", {"timezone": building.timezone})
        for zone in self.ids.values():
            settings = {"site": self.site, "retrain_every_minutes": None}
            call(self.http, "PUT", f"/v1/zones/{zone}", settings)
        self._post(self.log.iloc[:TEST_START])
        self._call("POST", "/trainings?wait=true", {})
        start, end = (f"{hour:02d}:00" for hour in building.occupied_hours)
        in_use = {"days": _DAYS[: building.occupied_days], "start": start, "end": end}
        settings = {
            "comfort_schedule": [
                {"min_c": building.setback_c[0], "max_c": building.setback_c[1]},
                {"min_c": OCCUPIED_C[0], "max_c": OCCUPIED_C[1], **in_use},
            ],
            "tariff": [
                {"start": f"{hour:02d}:00", "end": f"{hour + 1:02d}:00", "price_per_kwh": price}
                for hour, price in enumerate(PRICE.tolist())
            ],
            "gas_price_per_kwh": GAS_PRICE,
            "demand_charge_per_kw": DEMAND_CHARGE,
        }
        self._call("PUT", "/plan-settings", settings)

    def _plan(self, step: int, sensors: dict[str, float], newest: pd.DataFrame) -> None:
        now = self.log.index[step].isoformat()
        self._post(
            newest,
            [
                {"time": now, "zone": zone, "zone_temp_c": sensors[n]}
                for n, zone in self.ids.items()
            ],
        )
        if step > TEST_START:  # The billing period begins with the scored week.
            quarters_kw = newest["site"].total_electric_kw.resample("15min").mean()
            self.peak_kw = max(self.peak_kw, quarters_kw.max())
        request = {**self._weather(step), "start": now, "peak_so_far_kw": self.peak_kw}
        zones = self._call("POST", "/plans", request)["zones"]
        self.aims_c = {name: _first_c(zones[id_]) for name, id_ in self.ids.items() if id_ in zones}
        self.began_c = dict(sensors)
        self.on_models = sum(zone["source"] == "model" for zone in zones.values())

    def _setpoints_c(self, name: str, step: int) -> np.ndarray:
        if name not in self.aims_c:
            return setback(self.building)(step)
        aim_c, was_c = np.array(self.aims_c[name]), self.began_c[name]
        began_c = np.array([min(was_c, aim_c[0]), max(was_c, aim_c[1])])
        heating_c, cooling_c = began_c + (aim_c - began_c) * (step % _STEP + 1) / _STEP
        if occupied(self.building, step):
            heating_c, cooling_c = max(heating_c, OCCUPIED_C[0]), min(cooling_c, OCCUPIED_C[1])
        return np.sort([heating_c, cooling_c])

    def _weather(self, step: int) -> dict:
        """An erroneous forecast is off by 2 K for hours on end, and by 35% in the sun."""
        ahead = self.log["site"][WEATHER].to_numpy()[step : step + _AHEAD]
        outdoor_c, solar_w_m2 = ahead.reshape(-1, _STEP, 2).mean(axis=1).T
        if self.random:
            memory = np.exp(-_STEP / HOUR / 8)
            shocks_k = self.random.normal(0, 2, len(outdoor_c))
            shocks_k[1:] *= np.sqrt(1 - memory**2)
            outdoor_c = outdoor_c + lfilter([1], [1, -memory], shocks_k)
            solar_w_m2 = np.minimum(solar_w_m2 * self.random.lognormal(0, 0.35), 1200)
        return {
            "step_minutes": _STEP * 60 // HOUR,
            "outdoor_temp_c": outdoor_c.tolist(),
            "solar_w_m2": solar_w_m2.tolist(),
        }

    def _post(self, log: pd.DataFrame, extra=()) -> None:
        rows = rows_of(log["site"][[*WEATHER, *_METERS]].rename(columns=_METERS), site=self.site)
        for name, zone in self.ids.items():
            rows += rows_of(log[name].filter(_ZONE_SIGNALS), zone=zone)
        call(self.http, "POST", "/v1/measurements", {"measurements": [*rows, *extra]})

    def _call(self, method: str, path: str, body: dict) -> dict:
        return call(self.http, method, f"/v1/sites/{self.site}{path}", body)


def _first_c(plan: dict) -> tuple[float, float]:
    """A BMS takes tenths of a kelvin, and needs a gap between the two setpoints."""
    heating_c, cooling_c = (round(plan[f"{m}_setpoint_c"][0], 1) for m in ("heating", "cooling"))
    if plan["hvac_kw"][0] >= 0:
        return heating_c, max(cooling_c, heating_c + 0.1)
    return min(heating_c, cooling_c - 0.1), cooling_c


def compare(http, building: Building, season: str, *, erroneous: bool) -> dict:
    """Ratios to the setback. Discomfort is the mean zone's kelvin-hours above the setback's."""
    log, branches = load(building, season)
    controller = SiteController(http, building, log, erroneous=erroneous)
    planned, _ = simulate(building, season, controller, end=TRIAL.stop)
    if not planned.iloc[:TEST_START].equals(log.iloc[:TEST_START]):
        raise RuntimeError("Two runs of the same days differ. Delete the cache of simulations.")
    runs = (log.iloc[TRIAL], branches["optimal start"], planned.iloc[TRIAL])
    base, rule, ours = (score(building, run) for run in runs)
    base_kwh, rule_kwh, our_kwh = (s["electric_kwh"] + s["gas_kwh"] for s in (base, rule, ours))
    return {
        "case": f"{building.name}:{season}",
        "on_models": f"{controller.on_models}/{len(controller.ids)}",
        "optimal_start_bill": rule["bill"] / base["bill"],
        "optimal_start_energy": rule_kwh / base_kwh,
        "optimal_start_peak": rule["peak_kw"] / base["peak_kw"],
        "bill": ours["bill"] / base["bill"],
        "energy": our_kwh / base_kwh,
        "peak": ours["peak_kw"] / base["peak_kw"],
        "discomfort_kh": ours["discomfort_kh"] - base["discomfort_kh"],
    }


def chosen_cases(names: list[str]) -> list[tuple[Building, str]]:
    chosen = []
    for name in names or ["published"]:
        building, _, season = name.partition(":")
        if building == HEAT_PUMPS.name:
            chosen += [(HEAT_PUMPS, each) for each in ([season] if season else HEAT_PUMPS.seasons)]
        else:
            chosen += cases([name])
    return chosen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--erroneous", action="store_true", help="add errors to the forecasts")
    options = parser.parse_args()
    rows = []
    with serve() as http:
        for case in chosen_cases(options.cases):
            rows.append(compare(http, *case, erroneous=options.erroneous))
            print(pd.DataFrame(rows[-1:]).round(3).to_string(header=len(rows) == 1), flush=True)
    ratios = pd.DataFrame(rows).filter(regex="bill|energy|peak")
    print(f"Geometric means:\n{ratios.apply(gmean).round(3).to_string()}")
    print("Target on the published cases: a bill of at most 0.85.")


if __name__ == "__main__":
    main()
