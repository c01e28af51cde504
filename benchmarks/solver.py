"""The Huber solver against cvxpy with Clarabel: `python -m benchmarks.solver [DIR]`."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
import pandas as pd
from threadpoolctl import threadpool_limits

from app.thermal.huber import ConicHuber, HuberProblem, HuberSolver
from app.thermal.series import ZoneSeries
from app.thermal.spdir import LambdaPath, Regression, identify_spdir
from benchmarks.datasets import load_zones
from benchmarks.paper.scenarios import run_scenario, through_a_sensor

_REFERENCE_TOLERANCE = 1e-11


def _posed(series: ZoneSeries) -> tuple[HuberProblem, float]:
    """The published problem, and the λ chosen for it."""
    return Regression.of(series).published_problem(), identify_spdir(series).lambda_


def _fastest_ms(work: Callable[[], object], repeats: int) -> float:
    spent_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        spent_s.append(time.process_time() - start_s)
    return 1000 * min(spent_s)


def _race(series: ZoneSeries, *, path: bool) -> dict[str, float]:
    """Both sides start from the matrices. cvxpy compiles once, and has λ as a parameter."""
    problem, chosen = _posed(series)
    lambdas = LambdaPath.trace(HuberSolver(problem)).lambdas.tolist() if path else [chosen]

    def solve_each(kind: type[HuberSolver | ConicHuber]) -> None:
        solver = kind(problem)
        for lambda_ in lambdas:
            solver.solve(lambda_)

    ours_ms = _fastest_ms(partial(solve_each, HuberSolver), repeats=5)
    cvxpy_ms = _fastest_ms(partial(solve_each, ConicHuber), repeats=1 if path else 2)
    return {"ours, ms": ours_ms, "cvxpy, ms": cvxpy_ms, "times faster": cvxpy_ms / ours_ms}


def _cost(series: ZoneSeries) -> dict[str, float]:
    problem, lambda_ = _posed(series)
    tracemalloc.start()
    HuberSolver(problem).solve(lambda_)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    spent_ms = _fastest_ms(lambda: HuberSolver(problem).solve(lambda_), repeats=9)
    return {"time, ms": spent_ms, "peak memory, MB": peak_bytes / 1e6}


def _agreement(series: ZoneSeries) -> dict[str, float | bool]:
    problem, lambda_ = _posed(series)
    ours = HuberSolver(problem).solve(lambda_)
    reference = ConicHuber(problem).solve(lambda_, _REFERENCE_TOLERANCE)
    return {
        "objective, relative": ours.objective / problem.objective(reference, lambda_) - 1,
        "worst constraint": problem.constraints.excess(ours.x).max(),
        "fell back": ours.gap is None,
    }


def _show(rows: dict[str, dict], float_format: str) -> None:
    table = pd.DataFrame.from_dict(rows, orient="index")
    click.echo(f"{table.to_string(float_format=float_format)}\n")


@click.command()
@click.argument("data_folder", required=False, type=click.Path(exists=True, path_type=Path))
def main(data_folder: Path | None) -> None:
    """Time both solvers on the paper's plant, and compare their answers on a folder's zones."""
    clean = {days: run_scenario("CL-NPW", 0, days).series for days in (7, 70, 700)}
    cases = {f"{days} days, clean": clean[days] for days in (7, 70)}
    cases |= {f"{days} days, sensor": through_a_sensor(clean[days], 0) for days in (7, 70)}
    with threadpool_limits(1):
        races = {f"one solve, {name}": _race(series, path=False) for name, series in cases.items()}
        races |= {f"20 λ, {days} days, clean": _race(clean[days], path=True) for days in (7, 70)}
        _show(races, "%.1f")
        _show({f"{days} days": _cost(clean[days]) for days in (70, 700)}, "%.1f")
        zones = load_zones(data_folder) if data_folder else []
        cases |= {zone.name: zone.series for zone in zones}
        _show({name: _agreement(series) for name, series in cases.items()}, "%.1e")


if __name__ == "__main__":
    main()
