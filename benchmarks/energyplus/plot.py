"""One day on plans, beside the same day under the thermostat."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.energyplus.engine import Log
from benchmarks.energyplus.scoring import LEARNING_DAYS, comfort_limits_c, prices_per_kwh
from benchmarks.energyplus.zones import STEPS_PER_DAY, STEPS_PER_HOUR, Zone

_WEDNESDAY = LEARNING_DAYS + 2


def plot_day(zone: Zone, thermostat: Log, planned: Log, path: Path) -> None:
    day = slice(_WEDNESDAY * STEPS_PER_DAY, (_WEDNESDAY + 1) * STEPS_PER_DAY)
    hours = np.arange(STEPS_PER_DAY) / STEPS_PER_HOUR
    figure = Figure(figsize=(8, 6), layout="constrained")
    temperature, heat, price = figure.subplots(3, sharex=True, height_ratios=[3, 2, 1])
    limits_c = comfort_limits_c(zone, _WEDNESDAY + 1)[:, day]
    temperature.fill_between(hours, *limits_c, step="post", color="0.92", label="comfort limits")
    for log, label, style in [(thermostat, "thermostat", "C1--"), (planned, "plans", "C0-")]:
        temperature.plot(hours, log.true_temp_c[day], style, label=label)
        heat.step(hours, log.hvac_kw[day], style, where="post", linewidth=1)
    price.step(hours, prices_per_kwh(1), "k", where="post")
    temperature.set(title=f"{zone.name}, a Wednesday", ylabel="Zone temperature, °C")
    figure.legend(loc="outside lower center", ncols=3)
    heat.set(ylabel="HVAC heat, kW")
    price.set(ylabel="Price per kWh", xlabel="Local hour", xlim=(0, 24), xticks=range(0, 25, 3))
    figure.savefig(path, dpi=100)
