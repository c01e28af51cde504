"""Is the model right, or does the run say why not, when the log has an ordinary flaw?

Every zone is drawn at random, and so is the size and timing of each flaw.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from app.identification.pipeline import Outcome, identify
from app.measurements.grid.findings import reading_findings
from app.measurements.grid.resampling import to_series
from app.measurements.readings import SECOND_US, Readings, Samples
from app.simulation import faults
from app.simulation.zone import simulate
from app.thermal.series import FloatArray, ZoneSeries
from app.zones.heat_source import METERED, HeatSource
from app.zones.signals import MAIN_SIGNALS
from benchmarks.varied_zones import varied_zone

DAYS = 21
HOURS = (1, 4, 12)
RIGHT_WITHIN = 0.25


def readings_of(series: ZoneSeries, **replaced: FloatArray | None) -> Readings:
    """The series as a BMS would send it. A signal that is replaced by None is not sent."""
    times_us = np.rint(series.times_s * SECOND_US).astype(np.int64)
    columns = {name: getattr(series, name) for name in MAIN_SIGNALS} | replaced
    return Readings(
        {name: Samples(times_us, v)[np.isfinite(v)] for name, v in columns.items() if v is not None}
    )


@dataclass(frozen=True, eq=False)
class Log:
    """`scale` is the true response at the log's end, over the building's."""

    readings: Readings
    heat: HeatSource = METERED
    interval_means: dict[str, Any] | None = None
    scale: float = 1.0

    def identified(self, method: str = "auto") -> Outcome:
        series = to_series(self.readings, "UTC", heat=self.heat, interval_means=self.interval_means)
        outcome = identify(series, method=method)
        about_readings = reading_findings(self.readings, heat=self.heat)
        return replace(outcome, findings=outcome.findings + about_readings)


@dataclass(frozen=True, eq=False)
class Zone:
    """`arguments` are for `simulate`."""

    arguments: dict[str, Any]
    rng: np.random.Generator

    def simulated(self, **changes: Any) -> ZoneSeries:
        return simulate(**{"days": DAYS} | self.arguments | changes).series

    @cached_property
    def series(self) -> ZoneSeries:
        return self.simulated()

    @cached_property
    def peak_kw(self) -> float:
        """Negative in a zone that cools."""
        return float(self.series.hvac_kw[np.abs(self.series.hvac_kw).argmax()])

    def log(self, **replaced: FloatArray | None) -> Log:
        return Log(readings_of(self.series, **replaced))

    def episodes(self, *minutes: int) -> list[tuple[float, float]]:
        hours = [(14,), (4, 15), (5, 12, 20)][self.rng.integers(3)]
        days, jitter_h = round(self.series.usable_days), float(self.rng.choice([0, 2]))
        length = float(self.rng.choice(minutes))
        return faults.daily_episodes(days, hours, length, jitter_h=jitter_h, rng=self.rng)

    def with_placeholder(self, signal: str, value: float, *minutes: int) -> Log:
        lost = np.any([faults.during(self.series, *each) for each in self.episodes(*minutes)], 0)
        return self.log(**{signal: np.where(lost, value, getattr(self.series, signal))})

    def clipped(self, signal: str) -> Log:
        values = getattr(self.series, signal)
        low, high = np.quantile(values, (0.02, 0.98))
        cut = self.rng.uniform(0.15, 0.3) * (high - low)
        low_end = self.peak_kw < 0 if signal == "hvac_kw" else signal == "zone_temp_c"
        ends = (low + cut, None) if low_end else (None, high - cut)
        return self.log(**{signal: values.clip(*ends)})


def coarse_meter(zone: Zone) -> Log:
    series, count_kwh = zone.series, abs(zone.peak_kw) * zone.rng.uniform(3, 12) / 60
    used_kwh = np.append(0, np.abs(series.hvac_kw[:-1]).cumsum()) * series.step_h
    log = zone.log(hvac_kw=None, energy_kwh=used_kwh // count_kwh * count_kwh)
    mode = "cooling" if zone.peak_kw < 0 else "heating"
    return replace(log, heat=HeatSource(kind="energy_meter", mode=mode))


def pulsed_power(zone: Zone) -> Log:
    """A coarse meter whose counts were turned into power before they were sent."""
    counts_kwh = coarse_meter(zone).readings["energy_kwh"].values
    power_kw = np.diff(counts_kwh, append=np.nan) / zone.series.step_h
    return zone.log(hvac_kw=np.sign(zone.peak_kw) * power_kw)


def noisy_heat(zone: Zone) -> Log:
    noise_kw = zone.rng.uniform(0.05, 0.2) * zone.peak_kw * zone.rng.normal(size=len(zone.series))
    return zone.log(hvac_kw=zone.series.hvac_kw + noise_kw)


def tank_on_top(zone: Zone) -> Log:
    episodes, tank_kw = zone.episodes(20, 30, 45, 60, 90), zone.rng.uniform(0.5, 1.2) * zone.peak_kw
    return Log(readings_of(faults.heat_to_a_tank(zone.series, episodes, tank_kw, instead=False)))


def tank_instead(zone: Zone) -> Log:
    episodes, building = zone.episodes(20, 30, 45, 60, 90), zone.arguments["building"]
    unheated = replace(building, delivered_share=0)
    changes = {
        day: each for days in episodes for day, each in zip(days, (unheated, building), strict=True)
    }
    series = zone.simulated(changes=changes)
    return Log(readings_of(faults.heat_to_a_tank(series, episodes, zone.peak_kw, instead=True)))


def scale_steps(zone: Zone) -> Log:
    scale, day = zone.rng.choice([0.5, 0.7, 1.5]), zone.rng.uniform(0.3, 0.85) * DAYS
    return Log(readings_of(faults.heat_scaled(zone.series, 1 / scale, day)), scale=scale)


def scale_slides(zone: Zone) -> Log:
    scales = np.linspace(1, zone.rng.uniform(0.4, 0.7), len(zone.series))
    return replace(zone.log(hvac_kw=zone.series.hvac_kw / scales), scale=scales[-1])


def _factor(zone: Zone) -> int:
    return zone.series.steps_in(zone.rng.choice([0.5, 1]))


def stamped_at_the_end(zone: Zone) -> Log:
    return Log(readings_of(faults.stamped_at_the_end(zone.series.coarsened(_factor(zone)))))


def all_means(zone: Zone) -> Log:
    return Log(readings_of(faults.as_interval_means(zone.series, _factor(zone))))


def window_opens(zone: Zone) -> Log:
    lost_kw = -zone.rng.uniform(0.3, 0.6) * zone.peak_kw
    return Log(readings_of(zone.simulated(extra_kw=dict.fromkeys(zone.episodes(30, 60), lost_kw))))


FLAWS: dict[str, Callable[[Zone], Log]] = {
    "None": Zone.log,
    "A coarse energy meter": coarse_meter,
    "Its counts sent as power": pulsed_power,
    "Noise in the heat": noisy_heat,
    "A tank on top of the heat": tank_on_top,
    "A tank instead of the zone": tank_instead,
    "The heat's scale steps": scale_steps,
    "The heat's scale slides": scale_slides,
    "Heat stamped at the end": stamped_at_the_end,
    "The same, with `interval_means`": lambda zone: replace(
        stamped_at_the_end(zone), interval_means={"hvac_kw": "end"}
    ),
    "Every column a mean": all_means,
    "The same, with `interval_means` for all": lambda zone: replace(
        all_means(zone), interval_means=dict.fromkeys(MAIN_SIGNALS, "start")
    ),
    "A window opens": window_opens,
    "Zone temperature drops to 0": lambda zone: zone.with_placeholder("zone_temp_c", 0, 15, 120),
    "Outdoor placeholder": lambda zone: zone.with_placeholder("outdoor_temp_c", 50, 30, 180),
    "Heat jumps to 9999": lambda zone: zone.with_placeholder("hvac_kw", 9999, 15, 120),
    "Heat drops to 0": lambda zone: zone.with_placeholder("hvac_kw", 0, 15, 30, 60),
    "Zone temperature clipped": lambda zone: zone.clipped("zone_temp_c"),
    "Outdoor temperature clipped": lambda zone: zone.clipped("outdoor_temp_c"),
    "Heat clipped": lambda zone: zone.clipped("hvac_kw"),
    "Sun in kW/m²": lambda zone: zone.log(solar_w_m2=zone.series.solar_w_m2 / 1000),
}
VERDICTS = ("Right", "Right, warned", "Refused", "Wrong, warned", "Wrong, silent")


def drawn_zone(seed: int) -> Zone:
    arguments = varied_zone(seed, "setback" if seed % 3 else "random")
    arguments["step_minutes"] = min(arguments["step_minutes"], 15)
    return Zone(arguments, np.random.default_rng([seed, 2]))


def response_ratios(outcome: Outcome, zone: Zone, log: Log) -> FloatArray:
    assert outcome.model is not None
    truth = log.scale * zone.arguments["building"].step_response(HOURS)
    return outcome.model.state_space.step_response(HOURS) / truth


def verdict(outcome: Outcome, zone: Zone, log: Log) -> str:
    if not outcome.accepted:
        return "Refused"
    warned = any(each.severity == "warning" for each in outcome.findings)
    if (np.abs(response_ratios(outcome, zone, log) - 1) <= RIGHT_WITHIN).all():
        return "Right, warned" if warned else "Right"
    return "Wrong, warned" if warned else "Wrong, silent"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zones", type=int, default=12, help="about 10 s each")
    parser.add_argument("--first-seed", type=int, default=2000)
    arguments = parser.parse_args()
    rows: dict[str, Counter[str]] = {name: Counter() for name in FLAWS}
    for seed in tqdm(arguments.first_seed + np.arange(arguments.zones), disable=None):
        zone = drawn_zone(seed)
        for name, flaw in FLAWS.items():
            log = flaw(zone)
            rows[name][verdict(log.identified(), zone, log)] += 1
    print(f"| Flaw | {' | '.join(VERDICTS)} |\n|{' --- |' * (len(VERDICTS) + 1)}")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(str(row[each]) for each in VERDICTS)} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
