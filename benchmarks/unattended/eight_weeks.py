"""A whole EnergyPlus building for eight weeks, with readings in and `GET /setpoints` out.

python -m benchmarks.unattended.eight_weeks [building:season] [--weeks 8] [--max-nudge-k 0]

The building runs twice through the same weather and gains: under a trial, and on its own schedule.
The true saving is their difference over all days, as a share of what the days on plans would have
cost. So it counts heat that those days leave to the next.
"""

import argparse
import json
import re
import tempfile
from collections import Counter
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.buildings.buildings import CACHE, DAY, HOUR, TEST_START, Building
from benchmarks.buildings.control import (
    DEMAND_CHARGE,
    GAS_PRICE,
    OCCUPIED_C,
    PRICE,
    occupied,
    score,
    setback,
)
from benchmarks.buildings.product import call
from benchmarks.buildings.simulation import simulate, zones_of
from benchmarks.buildings.truth import cases
from benchmarks.unattended.clocked_server import ClockedServer
from tests.feeds.weather_server import weather_server

SITE = "/v1/sites/building"
MONTHLY_DEMAND_CHARGE = DEMAND_CHARGE * 30 / 7
_POST_EVERY = HOUR // 2
SITE_POINTS = {
    "outdoor_temp_c": "outdoor_temp_c",
    "total_electric_kw": "building_electric_kw",
    "hvac_electric_kw": "hvac_electric_kw",
    "hvac_gas_kw": "gas_kw",
}
ZONE_POINTS = ("zone_temp_c", "hvac_kw", "heating_setpoint_c", "cooling_setpoint_c", "reheat_kw")


@dataclass(frozen=True)
class LongRun(Building):
    weeks: int = 8
    max_nudge_k: float = 0.0

    def times(self, season: str) -> pd.DatetimeIndex:
        steps = TEST_START + 7 * self.weeks * DAY
        return pd.date_range(super().times(season)[0], periods=steps, freq="5min")


@dataclass(frozen=True)
class Faults:
    """Each is a range of steps."""

    weather_outage: range = range(0)
    dead_sensor: range = range(0)
    server_down: range = range(0)

    @classmethod
    def on_working_days(cls, on_plans: list[bool]) -> "Faults":
        """Each reaches a working day on plans, where it can do harm."""
        days = [day for day, on in enumerate(on_plans) if on and day % 7 < 5]
        first, second, third = (TEST_START + DAY * days[len(days) * n // 4] for n in (1, 2, 3))
        return cls(
            weather_outage=range(first - 3 * DAY // 2, first + DAY),
            dead_sensor=range(second, second + 3 * DAY),
            server_down=range(third + 5 * HOUR + 2, third + 9 * HOUR),
        )


def plan_settings(building: Building) -> dict:
    start, end = (f"{hour:02d}:00" for hour in building.occupied_hours)
    days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"][: building.occupied_days]
    limits = dict(zip(("min_c", "max_c"), OCCUPIED_C, strict=True))
    return {
        "comfort_schedule": [
            dict(zip(("min_c", "max_c"), building.setback_c, strict=True)),
            {"days": days, "start": start, "end": end, **limits},
        ],
        "tariff": [
            {"start": f"{hour:02d}:00", "end": f"{hour + 1:02d}:00", "price_per_kwh": price}
            for hour, price in enumerate(PRICE.tolist())
        ],
        "gas_price_per_kwh": GAS_PRICE,
        "demand_charge_per_kw": MONTHLY_DEMAND_CHARGE,
    }


class Bms:
    """Posts readings each half hour, polls each five minutes, and drops what has expired."""

    def __init__(self, building: LongRun, season: str, server: ClockedServer) -> None:
        self.building, self.server = building, server
        self.times, self.own_schedule = building.times(season), setback(building)
        self.faults, self.step, self.posted = Faults(), TEST_START, 0
        self.served: dict[str, dict] = {}
        self.zone_steps: Counter[str] = Counter()
        self.health: dict[str, list[str]] = {}

    @property
    def now(self) -> datetime:
        return self.times[self.step].to_pydatetime().astimezone(UTC)

    def __call__(self, step: int, sensors: dict[str, float], rows: list[dict]) -> np.ndarray:
        if step < TEST_START:
            return self.own_schedule(step)
        self.step = step
        if step == TEST_START:
            self._set_up(sensors, rows)
        if step in self.faults.server_down:
            self.server.kill()
        else:
            if step % _POST_EVERY == 0:
                self.server.move_to(self.now.timestamp() - 1)  # Readings come before the jobs.
                self._post(sensors, rows)
            self.server.move_to(self.now.timestamp())
            self.served = self._call("GET", f"{SITE}/setpoints")["zones"]
            self._note_health()
        return np.array([self._setpoints_c(self.served[zone]) for zone in sensors])

    def finish(self, log: pd.DataFrame) -> None:
        """Post the rest, and let the last day end."""
        self.step, self.times = len(log), self.times.append(self.times[-1:] + self.times.freq)
        self.server.move_to(self.now.timestamp() + 1)
        sensors = {zone: log[zone, "zone_temp_c"].iloc[-1] for zone in zones_of(log)}
        self._post(sensors, log.to_dict("records"))

    def _setpoints_c(self, served: dict) -> np.ndarray:
        expired = datetime.fromisoformat(served["valid_until"]) <= self.now
        self.zone_steps["expired" if expired else served["reason"] or "plan"] += 1
        if expired or (served["source"] == "schedule" and not served["nudge_k"]):
            return self.own_schedule(self.step)
        setpoints_c = np.array([served["heating_setpoint_c"], served["cooling_setpoint_c"]])
        low, high = OCCUPIED_C if occupied(self.building, self.step) else self.building.setback_c
        self.zone_steps["outside_limits"] += not low <= setpoints_c[0] <= setpoints_c[1] <= high
        return setpoints_c

    def _note_health(self) -> None:
        for name in ("weather_outage", "dead_sensor"):
            if (steps := getattr(self.faults, name)) and self.step == steps[-1]:
                findings = self._call("GET", f"{SITE}/health")["findings"]
                self.health[name] = [finding["code"] for finding in findings]

    def _set_up(self, sensors: dict[str, float], rows: list[dict]) -> None:
        building = self.building
        self.server.move_to(self.now.timestamp() - 1)
        place = {"latitude": 42, "longitude": -88, "weather_source": "open-meteo"}
        self._call("PUT", SITE, {"timezone": building.timezone, **place})
        for zone in sensors:
            weekly = {"site": "building", "retrain_every_minutes": 7 * 24 * 60}
            self._call("PUT", f"/v1/zones/{zone}", weekly)
        self._post(sensors, rows)
        settings = plan_settings(building) | {
            "replan_every_minutes": 60,
            "max_nudge_k": building.max_nudge_k,
        }
        self._call("PUT", f"{SITE}/plan-settings", settings)
        request = {"start": str(self.times[TEST_START].date()), "days": 7 * building.weeks}
        days = self._call("POST", f"{SITE}/trials", request)["days"]
        self.faults = Faults.on_working_days([day["control"] == "plans" for day in days])

    def _post(self, sensors: dict[str, float], rows: list[dict]) -> None:
        """All that is unsent, and the temperatures of this moment."""
        newest = {(zone, "zone_temp_c"): value for zone, value in sensors.items()}
        dead, measurements = next(iter(sensors)), []
        for step, row in enumerate([*rows[self.posted : self.step], newest], self.posted):
            time = {"time": self.times[step].isoformat()}
            site = {name: row["site", p] for p, name in SITE_POINTS.items() if ("site", p) in row}
            measurements += [time | {"site": "building"} | site] * bool(site)
            for zone in sensors:
                values = {name: row[zone, name] for name in ZONE_POINTS if (zone, name) in row}
                if zone == dead and step in self.faults.dead_sensor:
                    values["zone_temp_c"] = None
                measurements.append(time | {"zone": zone} | values)
        self._call("POST", "/v1/measurements", {"measurements": measurements})
        self.posted = self.step

    def _call(self, method: str, path: str, body: dict | None = None) -> dict:
        return call(self.server.client, method, path, body)


def _forecaster(bms: Bms, weather: pd.DataFrame):
    """The true weather, with errors that grow to 2 K and 30% of the sun at two days ahead."""
    times_s = np.array([time.timestamp() for time in weather.index])
    sun_of_hour_before = weather.solar_w_m2.rolling(HOUR, min_periods=1).mean().shift(fill_value=0)

    def spoil(path: str, document: dict):
        if bms.step in bms.faults.weather_outage:
            return 503, b"{}"
        hourly = document["hourly"]
        hours_s = np.array(hourly["time"], float)
        # Beyond the simulated weeks, their first or last week repeats.
        week_s = 7 * 86_400
        weeks = np.ceil(np.maximum(times_s[0] - hours_s, 0) / week_s)
        weeks -= np.ceil(np.maximum(hours_s - times_s[-1], 0) / week_s)
        at_s = hours_s + weeks * week_s
        lead = np.clip((hours_s - bms.now.timestamp()) / (2 * 86_400), 0, 1)
        rng = np.random.default_rng(bms.step // (6 * HOUR))
        knots_s = hours_s[::12]
        errors = [np.interp(hours_s, knots_s, rng.normal(size=len(knots_s))) for _ in range(2)]
        values = {
            "temperature_2m": np.interp(at_s, times_s, weather.outdoor_temp_c)
            + errors[0] * (0.5 + 1.5 * lead),
            "shortwave_radiation": np.interp(at_s, times_s, sun_of_hour_before)
            * np.exp(errors[1] * (0.1 + 0.2 * lead)),
        }
        for name, new in values.items():
            pairs = zip(hourly[name], new.round(1).tolist(), strict=True)
            hourly[name] = [None if old is None else value for old, value in pairs]
        return None

    return spoil


def run_on_service(building: LongRun, season: str, weather: pd.DataFrame) -> dict:
    with ExitStack() as stack:
        feed = stack.enter_context(weather_server())
        server = ClockedServer(
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            weather_url=f"{feed.url}/v1/forecast",
            weather_archive_url=f"{feed.url}/v1/archive",
        )
        stack.callback(server.kill)
        bms = Bms(building, season, server)
        feed.now, feed.spoil = lambda: bms.now, _forecaster(bms, weather)
        log, _ = simulate(building, season, bms)

        bms.finish(log)
        models = [server.client.get(f"/v1/zones/{z}/models/active").json() for z in zones_of(log)]
        return {
            "log": log,
            "faults": asdict(bms.faults),
            "zone_hours": {name: steps / HOUR for name, steps in bms.zone_steps.items()},
            "health": bms.health,
            "confirmation": [model.get("confirmation") for model in models],
            "trial": call(server.client, "GET", f"{SITE}/trials/1"),
            "server_log": Counter(re.findall(r'"event": "(\w+)"', server.log.read_text())),
        }


def daily_figures(building: LongRun, log: pd.DataFrame) -> pd.DataFrame:
    log = log.iloc[TEST_START:]
    site = log["site"]
    gas, prices = site.hvac_gas_kw * GAS_PRICE, PRICE[site.index.hour]
    by_hour = {
        "saving_percent": site.total_electric_kw * prices + gas,
        "hvac_saving_percent": site.hvac_electric_kw * prices + gas,
        "energy_saving_percent": site.total_electric_kw + site.hvac_gas_kw,
    }
    days = pd.DataFrame(by_hour).resample("D").sum() / HOUR
    days["peak_saving_percent"] = (
        site.total_electric_kw.resample("15min").mean().resample("D").max()
    )
    days["discomfort_kh"] = [score(building, day)["discomfort_kh"] for _, day in log.resample("D")]
    return days


def report(building: LongRun, baseline: pd.DataFrame, run: dict) -> None:
    trial = run["trial"]
    on_plans = np.array([day["control"] == "plans" for day in trial["days"]])
    paired, metered = daily_figures(building, baseline), daily_figures(building, run["log"])
    true_percent = 100 * (paired - metered).sum() / paired[on_plans].sum()
    for name, truth in true_percent.drop("discomfort_kh").items():
        print(f"{name:22} true {truth:5.1f}   trial {trial[name]}")
    print(trial["summary"], [finding["code"] for finding in trial["findings"]])
    for name, days in (("on plans", metered), ("in the paired run", paired)):
        highest_kw = days.peak_saving_percent[on_plans].max()
        kelvin_hours = days.discomfort_kh[on_plans].sum()
        print(f"The same days {name}: {kelvin_hours:.2f} kelvin-hours, peak {highest_kw:.1f} kW")
    print("The trial's own discomfort:", trial["discomfort_kelvin_hours"])
    for part in ("zone_hours", "health", "confirmation", "server_log"):
        print(f"{part}: {json.dumps(run[part])}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="vav5:winter")
    parser.add_argument("--weeks", type=int, default=8)
    parser.add_argument("--max-nudge-k", type=float, default=0)
    parser.add_argument("--save", type=Path, help="A file for the logs of both runs.")
    options = parser.parse_args()
    ((base, season),) = cases([options.case])
    building = LongRun(**asdict(base), weeks=options.weeks, max_nudge_k=options.max_nudge_k)
    cached = CACHE / f"{building.name}-{season}-{building.weeks}-weeks.pkl"
    if not cached.exists():
        simulate(building, season, setback(building))[0].to_pickle(cached)
    baseline = pd.read_pickle(cached)
    run = run_on_service(building, season, baseline["site"])
    if options.save:
        pd.to_pickle((baseline, run), options.save)
    assert run["log"].iloc[:TEST_START].equals(baseline.iloc[:TEST_START]), "the runs differ"
    report(building, baseline, run)


if __name__ == "__main__":
    main()
