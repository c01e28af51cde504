"""Do nudges correct a model, and does their interval hold the truth as often as it claims?

python -m benchmarks.nudges [--zones N]

The last two cases have no nudges. They show what the logs alone do with unmeasured heat that goes
with the control.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from app.identification.pipeline import identify
from app.simulation.zone import START_S, simulate
from app.thermal.series import ZoneSeries
from benchmarks.varied_zones import varied_zone

DAYS = 14
CASES = {
    "One setpoint": ("constant", 0.5, None),
    "Setback": ("setback", 0.5, None),
    "A window that stops the heat": ("setback", 0.5, "window"),
    "A second heater above half load": ("setback", 0.5, "heater"),
    "The window, without nudges": ("setback", 0, "window"),
    "The heater, without nudges": ("setback", 0, "heater"),
}


def nudged_log(zone: dict, nudge_k: float, flaw: str | None = None) -> ZoneSeries:
    """The log of a `varied_zone` whose setpoint is moved by ± `nudge_k`, drawn every two hours."""
    rng = np.random.default_rng([zone["seed"], 2])
    signs = rng.choice([-1.0, 1.0], 12 * 400)
    opened = np.round(np.sort(rng.uniform(0, DAYS, 2 * DAYS * (flaw == "window"))) * 24) / 24
    warmer = 1 if zone["thermostat"].heating_kw else -1

    def offsets_k(times_s):
        return nudge_k * signs[((times_s - START_S) // 7200).astype(int)]

    def setpoints(times_s, timezone):
        since = (times_s[:, None] - zone["start_s"]) / 86_400 - opened
        stopped = ((since >= 0) & (since < 1 / 24)).any(axis=1)
        return zone["setpoints"](times_s, timezone) + offsets_k(times_s) - 15 * warmer * stopped

    draughts = {(day, day + 1 / 24): -1.5 * warmer * zone["building"].size for day in opened}
    series = simulate(days=DAYS, **zone | {"setpoints": setpoints, "extra_kw": draughts}).series
    if flaw == "heater":
        half_load_kw = np.abs(series.hvac_kw).max() / 2
        series = replace(series, hvac_kw=series.hvac_kw.clip(-half_load_kw, half_load_kw))
    return replace(series, setpoint_c=None, nudge_k=offsets_k(series.times_s) if nudge_k else None)


def trial(seed: int, control: str, nudge_k: float, flaw: str | None) -> dict:
    zone = varied_zone(seed, control)
    outcome = identify(nudged_log(zone, nudge_k, flaw))
    row = {"runs": 1, "accepted": outcome.accepted}
    if outcome.model is None:
        return row
    at_2_h, *ratios = outcome.model.state_space.step_response([2, 1, 4, 12]) / zone[
        "building"
    ].step_response([2, 1, 4, 12])
    off = np.exp(np.abs(np.log(ratios)).max())
    warned = any(each.severity != "info" for each in outcome.findings)
    stated = outcome.report.confirmation
    return row | {
        "within 25%": outcome.accepted and off <= 1.25,
        "off by 1.5×, no warning": off > 1.5 and not warned,
        "confirmed": stated.status == "confirmed",
        "intervals": stated.lower is not None,
        "that hold the truth": stated.lower is not None and stated.lower <= at_2_h <= stated.upper,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zones", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=2000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.zones)
    rows = {
        name: pd.DataFrame([trial(seed, *case) for seed in seeds]).astype(float).sum()
        for name, case in CASES.items()
    }
    print(pd.DataFrame(rows).T.astype(int).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
