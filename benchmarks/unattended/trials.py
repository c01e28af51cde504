"""How often a trial's 90% interval holds the true saving, over many simulated trials.

python -m benchmarks.unattended.trials [--data FOLDER] [--trials 400] [--days 14 28 56] [--seed 0]

FOLDER holds the measured logs `varennes_library.csv.zip` and `dutch_house_1.csv` to `_3`.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from app.control.trials.assignment import draw_assignments
from app.control.trials.effect import TrialDays, estimate_effect
from app.simulation.buildings import HEAVY
from app.simulation.thermostats import setback
from app.simulation.zone import START_S, simulate

# (which days are on plans, rng) -> the days, each day's bill, and the true saving in percent
Trial = Callable[[np.ndarray, np.random.Generator], tuple[TrialDays, np.ndarray, float]]
# (number of days, rng) -> weekday, closed share, outdoor temperature, sun, and the baseline's bill
Meter = Callable[[int, np.random.Generator], tuple[np.ndarray, ...]]


def _persistent(days: int, memory: float, rng: np.random.Generator) -> np.ndarray:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(days + 20))[20:]


def _calendar(days: int, mean_c: float, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    outdoor_c = mean_c + rng.normal(0, 0.08) * np.arange(days) + 4 * _persistent(days, 0.7, rng)
    weekday = (np.arange(days) + rng.integers(7)) % 7
    return weekday, (rng.random(days) < 0.02) * 1.0, outdoor_c, rng.uniform(30, 200, days)


def heated_office(days: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    weekday, closed, outdoor_c, sun = calendar = _calendar(days, 4, rng)
    use = np.where((weekday < 5) & (closed == 0), 1 + 0.15 * (weekday == 0), 0.45)
    bill = use * (40 + 6 * np.maximum(15 - outdoor_c - sun / 60, 0))
    return *calendar, bill * np.exp(0.08 * _persistent(days, 0.4, rng))


def shop_in_spring(days: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Heats on some days and cools on others, and shuts on Fridays, which nobody declared."""
    weekday, closed, outdoor_c, _ = calendar = _calendar(days, 16, rng)
    hvac = 9 * np.maximum(14 - outdoor_c, 0) + 2 * np.maximum(outdoor_c - 17, 0) ** 1.7
    bill = np.where((weekday == 4) | (closed > 0), 0.3, 1) * (100 + hvac)
    return *calendar, bill * np.exp(0.05 * rng.standard_t(4, days))


def irregular_home(days: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """With undeclared absences of three days, and no weather logged."""
    weekday, _, outdoor_c, _ = _calendar(days, 6, rng)
    away = np.convolve(rng.random(days) < 0.03, np.ones(3))[:days] > 0
    bill = np.where(away, 0.4, 1) * (3 + np.maximum(17 - outdoor_c, 0))
    unknown = np.full(days, np.nan)
    return weekday, np.zeros(days), unknown, unknown, bill * rng.lognormal(0, 0.15, days)


def planted(meter: Meter, saving: float, borrowed: float = 0.0) -> Trial:
    """A day on plans costs `saving` less, and puts off a further share `borrowed` to the next."""

    def trial(on_plans: np.ndarray, rng: np.random.Generator):
        *calendar, bill = meter(len(on_plans), rng)
        put_off = borrowed * bill * on_plans
        metered = bill * (1 - saving * on_plans) - put_off + np.append(0, put_off[:-1])
        return TrialDays(on_plans, *calendar), metered, 100 * saving

    return trial


def heavy_building(on_plans: np.ndarray, rng: np.random.Generator):
    """Plans heat the structure in the cheap late evening, so the next day gets the benefit."""
    seed, usual = int(rng.integers(2**31)), setback(21, 17)

    def run(arms: np.ndarray):
        def setpoints(times_s: np.ndarray, timezone: str) -> np.ndarray:
            day, hour = np.divmod((times_s - START_S) / 3600, 24)
            on = arms[day.astype(int).clip(0, len(arms) - 1)]
            return np.where(on & (hour >= 20), 23, usual(times_s, timezone))

        series = simulate(HEAVY, days=len(arms), seed=seed, step_minutes=60, setpoints=setpoints)
        series = series.series
        price = np.where(np.arange(24) >= 20, 0.05, 0.25)
        return series, series.hvac_kw.reshape(-1, 24) @ price

    series, bill = run(on_plans)
    always, never = run(np.ones_like(on_plans))[1], run(np.zeros_like(on_plans))[1]
    weather = (each.reshape(-1, 24).mean(1) for each in (series.outdoor_temp_c, series.solar_w_m2))
    days = TrialDays(on_plans, np.arange(len(bill)) % 7, np.zeros(len(bill)), *weather)
    return days, bill, 100 * (1 - always.sum() / never.sum())


def measured_meters(folder: Path) -> Iterator[tuple[str, Meter]]:
    import pandas as pd

    def window(daily, days: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        part = daily.iloc[rng.integers(len(daily) - days + 1) :][:days]
        return part.index.day_of_week.to_numpy(), np.zeros(days), *part.to_numpy().T

    logs = {"library, electricity": ("varennes_library.csv.zip", ",", "Datetime T_ext GHI cons")}
    for number in (1, 2, 3):
        logs[f"house {number}, heat"] = (f"dutch_house_{number}.csv", ";", "t Ta Ps Thm")
    for name, (file, separator, columns) in logs.items():
        time, *signals = columns.split()
        table = pd.read_csv(folder / file, sep=separator, index_col=time, parse_dates=True)
        yield name, partial(window, table[signals].resample("D").mean().iloc[1:-1])


def calibrate(trial: Trial, days: int, count: int, seed: int) -> dict[str, float]:
    rng, rows = np.random.default_rng([seed, days]), []
    for on_plans in draw_assignments(days, count, rng):
        trial_days, bill, truth = trial(on_plans, rng)
        if effect := estimate_effect(trial_days, bill):
            rows.append((truth, effect.saving_percent, effect.lower_percent, effect.upper_percent))
    truth, value, lower, upper = np.transpose(rows)
    return {
        "answered": 100 * len(rows) / count,
        "truth": truth.mean(),
        "found": np.median(value),
        "half_width": np.median(upper - lower) / 2,
        "covered": 100 * np.mean((lower <= truth) & (truth <= upper)),
        "claimed": 100 * np.mean(lower > 0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--days", type=int, nargs="+", default=[14, 28, 56])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    meters = {each.__name__: each for each in (heated_office, shop_in_spring, irregular_home)}
    meters |= dict(measured_meters(options.data)) if options.data else {}
    trials = {
        f"{name}, {saving:.0%}": planted(meter, saving)
        for name, meter in meters.items()
        for saving in (0.15, 0)
    }
    trials["heated_office, 15% put off a day"] = planted(heated_office, 0, borrowed=0.15)
    trials["heavy_building"] = heavy_building
    for name, trial in trials.items():
        for days in options.days:
            count = options.trials // (4 if trial is heavy_building else 1)
            try:
                figures = calibrate(trial, days, count, options.seed)
            except ValueError:
                print(f"{name:34}{days:3} days  the log is too short")
                continue
            text = "  ".join(f"{key} {value:5.1f}" for key, value in figures.items())
            print(f"{name:34}{days:3} days  {text}", flush=True)


if __name__ == "__main__":
    main()
