"""Walk forward through every zone of a data folder, and score what the gate would have served.

python -m benchmarks.accuracy DATA_FOLDER
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from tqdm import tqdm

from app.identification.backtest import (
    SCORED_HOURS,
    FoldResult,
    band_coverage,
    run_folds,
    score,
    walk_forward,
)
from app.thermal.evaluation.unmeasured_heat import estimate_unmeasured_heat
from app.thermal.model import RESPONSE_HOURS
from benchmarks.datasets import BenchmarkZone, load_zones

_FORMATS = {
    "Step-response error at 1 / 4 / 12 / 24 h": ".1%",
    "True response inside the stated range": ".0%",
    "Inside the 90% band at 1 / 6 / 24 h": ".0%",
    "Unmeasured heat, correlation": ".2f",
}
_STEP_ERROR, _IN_RANGE, _IN_BAND, _CORRELATION = _FORMATS


def zone_figures(zone: BenchmarkZone, results: list[FoldResult]) -> dict[str, np.ndarray]:
    """Figures over the accepted folds. RMSE is in K, over the first 1 / 6 / 24 h."""
    served = [result for result in results if result.errors]
    if not served:
        return {}
    figures = {
        f"RMSE, {name}": np.array(list(by_hours.values()), dtype=float)
        for name, by_hours in score(results).rmse_k.items()
    }
    figures[_IN_BAND] = np.array([band_coverage(results, hours) for hours in SCORED_HOURS])
    if zone.step_response_k_per_kw:
        truth = np.array([zone.step_response_k_per_kw[hours] for hours in RESPONSE_HOURS])
        stated = [result.outcome.report.summary.response_k_per_kw.values() for result in served]
        value, lower, upper = np.array(
            [[(rise.value, rise.lower, rise.upper) for rise in rises] for rises in stated]
        ).transpose(2, 0, 1)
        figures[_STEP_ERROR] = np.abs(value / truth - 1).mean(axis=0)
        figures[_IN_RANGE] = ((lower <= truth) & (truth <= upper)).mean(axis=0)
    if zone.internal_kw is not None:
        figures[_CORRELATION] = np.array([np.mean([_correlation(zone, r) for r in served])])
    return figures


def _correlation(zone: BenchmarkZone, result: FoldResult) -> float:
    """Of the hourly estimate over a fold's training days with the true hourly means."""
    heat = estimate_unmeasured_heat(result.outcome.model, result.fold.training)
    first = round((heat.start_s - zone.series.start_s) / zone.series.step_s)
    factor = round(heat.step_s / zone.series.step_s)
    true_kw = zone.internal_kw[first : first + factor * len(heat.heat_kw)]
    known = np.isfinite(heat.heat_kw)
    return np.corrcoef(heat.heat_kw[known], true_kw.reshape(-1, factor).mean(axis=1)[known])[0, 1]


def _refusals(results: list[FoldResult]) -> str:
    refused = [result.outcome.findings[0].code for result in results if not result.errors]
    codes = f" ({', '.join(sorted(set(refused)))})" if refused else ""
    return f"{len(refused)} of {len(results)} folds refused{codes}"


def _show(title: str, figures: dict[str, np.ndarray]) -> None:
    print(f"\n{title}")
    for name, values in figures.items():
        print(f"  {name:<44}" + " / ".join(format(v, _FORMATS.get(name, ".3f")) for v in values))


def _over_zones(zones: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Geometric means of errors in K, since zones differ in scale. Plain means of the rest."""
    means = {}
    for name in dict.fromkeys(name for figures in zones for name in figures):
        rows = np.array([figures[name] for figures in zones if name in figures])
        means[name] = rows.mean(axis=0) if name in _FORMATS else np.exp(np.log(rows).mean(axis=0))
    return means


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_folder", type=Path)
    parser.add_argument("--method", default="auto", choices=["auto", "spdir", "multilag"])
    arguments = parser.parse_args()

    groups = defaultdict(list)
    for zone in load_zones(arguments.data_folder):
        folds = tqdm(walk_forward(zone.series), desc=zone.name, leave=False, disable=None)
        results = run_folds(folds, arguments.method)
        figures = zone_figures(zone, results)
        _show(f"{zone.name}: {_refusals(results)}", figures)
        if not zone.constant_setpoint:
            groups[zone.group].append((results, figures))
    for group, zones in groups.items():
        refusals = _refusals([result for results, _ in zones for result in results])
        title = f"ALL OF {group}, apart from constant setpoints: {len(zones)} zones, {refusals}"
        _show(title, _over_zones([figures for _, figures in zones]))


if __name__ == "__main__":
    main()
