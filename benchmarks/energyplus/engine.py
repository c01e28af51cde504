"""Runs a zone in EnergyPlus, asking a controller for the heat of every step."""

import math
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pyenergyplus.api import EnergyPlusAPI
from pyenergyplus.dataset import weather_files

from benchmarks.energyplus.building import input_file
from benchmarks.energyplus.zones import STEP_S, STEPS_PER_DAY, Zone

_SENSOR_NOISE_K = 0.03
_VARIABLES = [
    ("Zone Air Temperature", "room"),
    ("Site Outdoor Air Drybulb Temperature", "Environment"),
    ("Site Diffuse Solar Radiation Rate per Area", "Environment"),
    ("Site Direct Solar Radiation Rate per Area", "Environment"),
    ("Site Solar Altitude Angle", "Environment"),
]


class Log:
    """Temperatures are at the start of each step, and the rest holds over it.

    `zone_temp_c` is what the sensor read, to 0.1 K; `true_temp_c` is the air's own.
    """

    def __init__(self, zone: Zone, days: int) -> None:
        steps = days * STEPS_PER_DAY
        self.times_s = zone.start_s + STEP_S * np.arange(steps)
        self.internal_kw = zone.internal_kw(days)
        self.true_temp_c, self.zone_temp_c, self.outdoor_temp_c = np.full((3, steps), np.nan)
        self.hvac_kw, self.solar_w_m2 = np.full((2, steps), np.nan)


Controller = Callable[[int, Log], float]
"""The heat in kW for a step, given the log so far."""


def simulate(zone: Zone, days: int, controller: Controller) -> Log:
    api = EnergyPlusAPI()
    state = api.state_manager.new_state()
    run = _Run(api, zone, Log(zone, days), controller)
    api.runtime.set_console_output_status(state, False)
    for variable in _VARIABLES:
        api.exchange.request_variable(state, *variable)
    api.runtime.callback_begin_zone_timestep_before_init_heat_balance(state, run.before_step)
    api.runtime.callback_end_zone_timestep_after_zone_reporting(state, run.after_step)
    with TemporaryDirectory() as folder:
        path = Path(folder, "in.idf")
        path.write_text(input_file(zone, days))
        arguments = ["-w", weather_files[zone.weather], "-d", folder, str(path)]
        failed = api.runtime.run_energyplus(state, arguments)
        messages = Path(folder, "eplusout.err").read_text()
    api.state_manager.delete_state(state)
    api.runtime.clear_callbacks()
    if run.error:
        raise run.error
    if failed or run.step != len(run.log.times_s):
        raise RuntimeError(f"EnergyPlus stopped at step {run.step}:\n{messages}")
    return run.log


class _Run:
    def __init__(self, api: EnergyPlusAPI, zone: Zone, log: Log, controller: Controller) -> None:
        self.api, self.zone, self.log, self.controller = api, zone, log, controller
        self.noise_k = zone.random("sensor").normal(0, _SENSOR_NOISE_K, len(log.times_s))
        self.step = 0
        self.error: BaseException | None = None
        self.variables: list[int] = []
        self.actuators: list[int] = []
        self.air_c = self.outdoor_c = 22.0

    def before_step(self, state: int) -> None:
        exchange, log, step = self.api.exchange, self.log, self.step
        if self.error or not exchange.api_data_fully_ready(state):
            return
        if not self.actuators:
            self.variables = [exchange.get_variable_handle(state, *each) for each in _VARIABLES]
            self.actuators = [
                exchange.get_actuator_handle(state, "OtherEquipment", "Power Level", name)
                for name in ("hvac", "gains")
            ]
        if exchange.warmup_flag(state):
            # Until the run begins, a proportional loop keeps the fabric near a lived-in state.
            error_k = (19 if self.zone.capacity_kw > 0 else 26) - self.air_c
            heat_kw = np.clip(abs(self.zone.capacity_kw) * error_k / 3, *self.zone.hvac_range_kw)
        else:
            log.true_temp_c[step], log.outdoor_temp_c[step] = self.air_c, round(self.outdoor_c, 1)
            log.zone_temp_c[step] = round(self.air_c + self.noise_k[step], 1)
            try:
                heat_kw = log.hvac_kw[step] = self.controller(step, log)
            except BaseException as error:  # It cannot pass through EnergyPlus's own frames.
                self.error = error
                self.api.runtime.stop_simulation(state)
                return
        for actuator, kw in zip(self.actuators, (heat_kw, log.internal_kw[step]), strict=True):
            exchange.set_actuator_value(state, actuator, 1000 * float(kw))

    def after_step(self, state: int) -> None:
        exchange = self.api.exchange
        if self.error or not self.variables:
            return
        self.air_c, self.outdoor_c, diffuse, direct, altitude = (
            exchange.get_variable_value(state, variable) for variable in self.variables
        )
        if not exchange.warmup_flag(state):
            horizontal = diffuse + direct * max(math.sin(math.radians(altitude)), 0)
            self.log.solar_w_m2[self.step] = round(horizontal, 1)
            self.step += 1
