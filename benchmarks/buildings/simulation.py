"""Run a building in EnergyPlus, with a Python controller writing every zone's setpoints."""

import json
import math
import os
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyenergyplus.api import EnergyPlusAPI

from benchmarks.buildings.buildings import (
    DAY,
    HOUR,
    LEAD_IN_DAYS,
    Building,
    data_file,
    prepared,
    setpoint_actuators,
    split_gain_schedules,
    zone_points,
)

SENSOR_NOISE_K = 0.03
WEATHER_RUN = 3  # EnergyPlus's kind of simulation, once sizing is over
LEAD_IN = LEAD_IN_DAYS * DAY
SITE = [
    "Site Outdoor Air Drybulb Temperature",
    "Site Direct Solar Radiation Rate per Area",
    "Site Diffuse Solar Radiation Rate per Area",
    "Site Solar Altitude Angle",
]
METERS = {  # the radiant house's three bathroom heaters count as electric
    "hvac_electric_kw": [
        "Fans:Electricity",
        "Cooling:Electricity",
        "Heating:Electricity",
        "Pumps:Electricity",
        "Heating:DistrictHeatingWater",
    ],
    "hvac_gas_kw": ["Heating:NaturalGas"],
    "fan_electric_kw": ["Fans:Electricity"],
    "total_electric_kw": [
        "Electricity:Building",
        "Electricity:HVAC",
        "Electricity:Plant",  # the API reads 0 for :Facility
        "ExteriorLights:Electricity",
        "Heating:DistrictHeatingWater",
    ],
}

# (step, each zone's sensor now, the rows logged so far) -> (heating, cooling) setpoints, for all
# zones or each. Step 0 is the season's first Monday at midnight. The lead-in's steps are negative.
Controller = Callable[[int, dict[str, float], list[dict]], np.ndarray]


class Branch(NamedTuple):
    """A what-if. The process forks at `start`, so the branch shares the main run's exact state."""

    start: int
    end: int
    controller: Controller


def gain_factors(seed: int, steps: int, zones: int) -> np.ndarray:
    """Scales the published schedules: daily for the building, daily and hourly for each zone."""
    rng, days = np.random.default_rng([seed, 1]), steps // DAY
    daily = rng.normal(0, 0.12, (days, 1)) + rng.normal(0, 0.2, (days, zones))
    hourly = rng.normal(0, 0.15, (days * 24, zones))
    return 0.9 * np.exp(daily.repeat(DAY, 0) + hourly.repeat(HOUR, 0)).clip(0.4, 1.6)


def file_positions() -> dict[int, int]:
    files = [int(p.name) for p in Path("/dev/fd").iterdir() if int(p.name) > 2 and p.is_file()]
    return {descriptor: os.lseek(descriptor, 0, os.SEEK_CUR) for descriptor in files}


class _Run:
    def __init__(self, building, season, controller, branches, end, seed, folder):
        self.api = EnergyPlusAPI()
        self.exchange, self.state = self.api.exchange, self.api.state_manager.new_state()
        self.model, self.times = prepared(building, season), building.times(season)
        self.points, self.gains = zone_points(self.model), split_gain_schedules(self.model)
        self.controller, self.branches, self.folder = controller, branches, folder
        self.end_step = end or len(self.times)
        self.gain_zones = sorted({zone for zone, _, _ in self.gains})
        self.factors = gain_factors(seed, LEAD_IN + len(self.times), len(self.gain_zones))
        self.noise = np.random.default_rng([seed, 2]).normal(
            0, SENSOR_NOISE_K, (len(self.factors), len(self.points))
        )
        self.trends = {
            (zone, column): point
            for zone, points in self.points.items()
            for column, point in points.items()
        }
        self.variables = dict.fromkeys(
            [point[:2] for point in self.trends.values()]
            + [("Zone Air Temperature", zone) for zone in self.points]
            + [(name, "Environment") for name in SITE]
            + [("Schedule Value", source) for _, source, _ in self.gains]
        )
        self.step, self.rows, self.row, self.branch, self.error = -LEAD_IN, [], {}, None, None
        self.true_c, self.outdoor_c, self.bound = dict.fromkeys(self.points, 21.0), 10.0, False

    def guarded(self, method):
        def callback(state):
            ready = (
                self.exchange.api_data_fully_ready(state)
                and self.exchange.kind_of_sim(state) == WEATHER_RUN
            )
            if ready and self.error is None and self.step < self.end_step:
                try:
                    method()
                except BaseException as error:  # cannot cross the C library; raised after the run
                    if self.branch is not None:
                        traceback.print_exc()
                        os._exit(1)
                    self.error = error
                    self.api.runtime.stop_simulation(state)

        return callback

    def bind(self):
        def handle(kind, *names):
            if (found := getattr(self.exchange, f"get_{kind}_handle")(self.state, *names)) < 0:
                raise LookupError(f"EnergyPlus has no {kind} {names}")
            return found

        self.variables = {names: handle("variable", *names) for names in self.variables}
        self.setpoints = [
            [handle("actuator", *a) for a in setpoint_actuators(self.model, zone)]
            for zone in self.points
        ]
        self.overrides = [
            handle("actuator", "Schedule:Compact", "Schedule Value", copy)
            for _, _, copy in self.gains
        ]
        self.meters = {
            column: [
                h for name in names if (h := self.exchange.get_meter_handle(self.state, name)) >= 0
            ]
            for column, names in METERS.items()
        }  # a building has only the meters that it needs
        self.bound = True

    def read(self, variable, key):
        return self.exchange.get_variable_value(self.state, self.variables[variable, key])

    def fork(self):
        for number, branch in enumerate(self.branches.values()):
            if branch.start == self.step and self.branch is None:
                positions = (
                    file_positions()
                )  # shared with the child, which reads on in the weather file
                if child := os.fork():
                    if os.waitpid(child, 0)[1]:
                        raise RuntimeError(f"the branch {list(self.branches)[number]} failed")
                    for descriptor, position in positions.items():
                        os.lseek(descriptor, position, os.SEEK_SET)
                else:
                    self.branch, self.controller, self.end_step = (
                        number,
                        branch.controller,
                        branch.end,
                    )

    def begin_step(self):
        if not self.bound:
            self.bind()
        step = self.step
        if self.exchange.warmup_flag(
            self.state
        ):  # EnergyPlus repeats the first day until it settles
            step += (
                self.exchange.hour(self.state) * HOUR
                + self.exchange.zone_time_step_number(self.state)
                - 1
            )
        self.fork()
        factors = dict(zip(self.gain_zones, self.factors[LEAD_IN + step].tolist(), strict=True))
        for (zone, source, _), actuator in zip(self.gains, self.overrides, strict=True):
            self.exchange.set_actuator_value(
                self.state, actuator, factors[zone] * self.read("Schedule Value", source)
            )
        noise = self.noise[LEAD_IN + step].tolist()
        sensors = {
            zone: round(value + error, 1)
            for (zone, value), error in zip(self.true_c.items(), noise, strict=True)
        }
        setpoints = np.broadcast_to(
            self.controller(step, sensors, self.rows), (len(sensors), 2)
        ).tolist()
        self.row, self.sums = (
            {("site", "outdoor_temp_c"): round(self.outdoor_c, 1)},
            np.zeros(len(self.trends)),
        )
        for zone, (heating, cooling), actuators in zip(
            sensors, setpoints, self.setpoints, strict=True
        ):
            if not heating <= cooling:
                raise ValueError(f"{zone}: setpoints {heating} and {cooling} at step {step}")
            for actuator, value in zip(actuators, (heating, cooling), strict=False):
                self.exchange.set_actuator_value(self.state, actuator, value)
            self.row |= {
                (zone, "zone_temp_c"): sensors[zone],
                (zone, "true_temp_c"): self.true_c[zone],
                (zone, "heating_setpoint_c"): heating,
                (zone, "cooling_setpoint_c"): cooling,
            }

    def end_system_step(self):
        """The plant may take several shorter steps within one of the zone's: average over them."""
        if self.row and self.step >= 0:
            share = self.exchange.system_time_step(self.state) * HOUR
            self.sums += [
                share * scale * self.read(variable, key)
                for variable, key, scale in self.trends.values()
            ]

    def end_step_of_zone(self):
        if not self.row:
            return
        self.true_c = {zone: self.read("Zone Air Temperature", zone) for zone in self.points}
        self.outdoor_c, beam, diffuse, altitude = (self.read(name, "Environment") for name in SITE)
        if self.exchange.warmup_flag(self.state):
            return
        if self.step >= 0:
            row = self.row | dict(zip(self.trends, self.sums.tolist(), strict=True))
            for zone in self.points:
                row[zone, "hvac_kw"] = row.pop((zone, "heating_kw")) - row.pop(
                    (zone, "cooling_kw"), 0
                )
            row["site", "solar_w_m2"] = round(
                beam * max(math.sin(math.radians(altitude)), 0) + diffuse
            )
            for column, handles in self.meters.items():
                row["site", column] = (
                    sum(self.exchange.get_meter_value(self.state, h) for h in handles)
                    * HOUR
                    / 3.6e6
                )
            self.rows.append(row)
        self.step += 1
        if self.step == self.end_step:
            if self.branch is not None:
                self.table(list(self.branches.values())[self.branch].start).to_pickle(
                    self.folder / f"{self.branch}.pkl"
                )
                os._exit(0)
            self.api.runtime.stop_simulation(self.state)

    def table(self, first=0):
        columns = sorted(self.rows[0])
        return pd.DataFrame(
            [[row[c] for c in columns] for row in self.rows[first:]],
            self.times[first : len(self.rows)],
            pd.MultiIndex.from_tuples(columns),
        )


def simulate(
    building: Building,
    season: str,
    controller: Controller,
    branches: dict[object, Branch] | None = None,
    end: int | None = None,
) -> tuple[pd.DataFrame, dict[object, pd.DataFrame]]:
    """The log of the main run and of each branch, with columns (zone or "site", point).

    Zone and outdoor temperatures are values at the row's time; the rest are means over the step
    that starts then. `true_temp_c` is for scoring: a BMS has only `zone_temp_c`.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run = _Run(building, season, controller, branches or {}, end, building.seed, folder)
        runtime, state = run.api.runtime, run.state
        (folder / "in.epJSON").write_text(json.dumps(run.model))
        runtime.set_console_output_status(state, False)
        for variable in run.variables:
            run.exchange.request_variable(state, *variable)
        runtime.callback_begin_zone_timestep_before_init_heat_balance(
            state, run.guarded(run.begin_step)
        )
        runtime.callback_end_system_timestep_after_hvac_reporting(
            state, run.guarded(run.end_system_step)
        )
        runtime.callback_end_zone_timestep_after_zone_reporting(
            state, run.guarded(run.end_step_of_zone)
        )
        try:
            runtime.run_energyplus(
                state,
                ["-w", str(data_file(building.weather)), "-d", name, str(folder / "in.epJSON")],
            )
        finally:
            runtime.clear_callbacks()
            run.api.state_manager.delete_state(state)
        if run.error is not None:
            raise run.error
        log = (folder / "eplusout.err").read_text()
        if len(run.rows) != run.end_step or "** Severe" in log:
            raise RuntimeError(f"EnergyPlus failed after {len(run.rows)} steps:\n{log[-4000:]}")
        return run.table(), {
            key: pd.read_pickle(folder / f"{n}.pkl") for n, key in enumerate(run.branches)
        }


def zones_of(log: pd.DataFrame) -> list[str]:
    return [name for name in log.columns.unique(0) if name != "site"]
