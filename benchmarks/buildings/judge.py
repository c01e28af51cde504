"""Verdicts, forecast errors and effect errors, one row a zone.

python -m benchmarks.buildings.judge [--in-process] [group | building[:season] ...]

`--in-process` calls the pipeline and not a server. It is faster, and scores no forecasts.
"""

import argparse
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from app.identification.pipeline import identify
from app.thermal.series import ZoneSeries
from benchmarks.buildings.buildings import DAY, HOUR, TEST_END, TEST_START
from benchmarks.buildings.product import Zone, finding_codes, readings, serve
from benchmarks.buildings.simulation import zones_of
from benchmarks.buildings.truth import PULSE, WATCHED, cases, load

LAGS_H = (0.05, 0.1, 0.3, 0.8, 2, 5.5, 16, 45, 130)


def rms(values) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def differences(
    log: pd.DataFrame, branches: dict, zone: str, action: str
) -> tuple[np.ndarray, np.ndarray]:
    """Branch less baseline, a row a pulse: each step's heat, and the temperature at its end."""
    target = zone if action == "one" else None
    found = [
        b[zone] - log[zone].loc[b.index]
        for key, b in branches.items()
        if isinstance(key, tuple) and key[0] == target
    ]
    return np.array([d.hvac_kw.iloc[:-1] for d in found]), np.array(
        [d.true_temp_c.iloc[1:] for d in found]
    )


def convolved(step_response: np.ndarray, heat: np.ndarray) -> np.ndarray:
    return lfilter(np.diff(step_response, prepend=0), 1, heat)


def best_response(heat: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """The monotone linear response that fits the true differences best: a floor for models."""
    decay = {lag: np.exp(-np.arange(1, WATCHED) / HOUR / lag) for lag in LAGS_H}
    in_series = [
        (a * decay[a] - b * decay[b]) / (a - b) for a, b in combinations(LAGS_H, 2)
    ]  # for slow emitters
    basis = 1 - np.array([*decay.values(), *in_series])
    return (
        nnls(
            np.array([convolved(b, heat).ravel() for b in basis]).T,
            temperature.ravel(),
            maxiter=10_000,
        )[0]
        @ basis
    )


def forecast_errors(zone: Zone) -> dict:
    """RMSE up to each horizon, from origins five hours apart, given the true heat and weather."""
    errors, still, covered, measured = [], [], [], zone.readings.zone_temp_c.to_numpy()
    for origin in range(TEST_START, TEST_END - DAY, 5 * HOUR):
        answer, actual = (
            zone.predict(zone.readings.iloc[origin : origin + DAY]),
            measured[origin + 1 : origin + DAY + 1],
        )
        errors.append(answer["zone_temp_c"] - actual)
        still.append(measured[origin] - actual)
        covered.append((answer["lower_c"] <= actual) & (actual <= answer["upper_c"]))
    return {
        **{f"rmse_{h}h": rms(np.array(errors)[:, : h * HOUR]) for h in (1, 6, 24)},
        "last_value_24h": rms(still),
        "band_covers": np.mean(covered),
    }


def step_response(zone: Zone) -> np.ndarray:
    """K/kW. Predictions are linear in heat, so two of them give the response to any heat."""
    inputs = zone.readings.iloc[TEST_START : TEST_START + WATCHED - 1]
    return (
        np.subtract(*(zone.predict(inputs.assign(hvac_kw=kw))["zone_temp_c"] for kw in (10.0, 0.0)))
        / 10
    )


def effect_errors(log: pd.DataFrame, branches: dict, name: str, step: np.ndarray | None) -> dict:
    """`error` is the RMS error of the predicted difference over the RMS of the true one.

    Predicting no effect scores 1.
    """
    row = {} if step is None else {"model_4h": step[PULSE - 1]}
    for action in ("one", "all"):
        heat, true = differences(log, branches, name, action)
        if (
            len(heat) and rms(true) > 0.05
        ):  # a zone that floats between its setpoints ignores the action
            best = best_response(heat, true)
            row |= {
                f"{action}_true_rms_k": rms(true),
                f"{action}_true_4h": best[PULSE - 1],
                f"{action}_floor": rms(convolved(best, heat) - true) / rms(true),
            }
            if step is not None:
                predicted = convolved(step, heat)
                row |= {
                    f"{action}_error": rms(predicted - true) / rms(true),
                    f"{action}_gain": (predicted * true).sum() / (true * true).sum(),
                }
    return row


def judge(http, building, log: pd.DataFrame, branches: dict, name: str) -> dict:
    zone = Zone(http, building, log, name)
    row = {"zone": name, "accepted": zone.accepted, "findings": zone.findings}
    if zone.accepted:
        zone.post(zone.readings.iloc[TEST_START:TEST_END])
        row |= stated(zone.call("GET", "/models/active")) | forecast_errors(zone)
    return row | effect_errors(log, branches, name, step_response(zone) if zone.accepted else None)


def judge_in_process(building, log: pd.DataFrame, branches: dict, name: str) -> dict:
    past = readings(building, log, name).iloc[:TEST_START]
    signals = {column: past[column].to_numpy(float) for column in past}
    outcome = identify(ZoneSeries(past.index[0].timestamp(), 300, building.timezone, **signals))
    findings = finding_codes([each.model_dump() for each in outcome.findings])
    row, step = {"zone": name, "accepted": outcome.accepted, "findings": findings}, None
    if outcome.accepted:
        row |= stated(outcome.report.model_dump())
        step = outcome.model.state_space.step_response(np.arange(1, WATCHED) / HOUR)
    return row | effect_errors(log, branches, name, step)


def stated(model: dict) -> dict:
    response = model["summary"]["response_k_per_kw"]["4"]
    return {
        "method": model["method"],
        "confirmed": model.get("confirmation", {}).get("status") == "confirmed",
        **{f"stated_{name}": value for name, value in response.items()},
    }


def judge_cases(judge_zone, names: list[str]) -> pd.DataFrame:
    rows = []
    for building, season in cases(names):
        log, branches = load(building, season)
        rows += [
            {"case": f"{building.name}:{season}", **judge_zone(building, log, branches, name)}
            for name in zones_of(log)
        ]
    return pd.DataFrame(rows)


def summary(zones: pd.DataFrame) -> dict[str, float]:
    """A model is silently wrong above 50% effect error with no warning, and sound under 25%."""
    tried = zones[zones.one_error.notna()]
    return {
        "accepted": zones.accepted.mean(),
        "blamed_on_the_meter": zones.findings.str.contains("R:heat_").mean(),
        "effect_error_one": tried.one_error.median(),
        "effect_error_all": zones.all_error.median(),
        "silently_wrong": ((tried.one_error > 0.5) & (tried.findings == "")).mean(),
        "sound_but_warned": (tried.findings[tried.one_error < 0.25] != "").mean(),
        "range_width": (tried.stated_upper / tried.stated_lower).median(),
        "range_holds_truth": tried.one_true_4h.between(
            tried.stated_lower, tried.stated_upper
        ).mean(),
        "confirmed": tried.confirmed.mean(),
        "rmse_24h": zones.rmse_24h.median() if "rmse_24h" in zones else np.nan,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--in-process", action="store_true")
    arguments = parser.parse_args()
    if arguments.in_process:
        table = judge_cases(judge_in_process, arguments.cases)
    else:
        with serve() as client:
            table = judge_cases(partial(judge, client), arguments.cases)
    shown = table.filter(regex="^case|zone|findings|confirmed|rmse|error|gain")
    print(shown.round(2).to_string(index=False))
    print({name: round(float(value), 3) for name, value in summary(table).items()})


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
