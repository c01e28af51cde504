"""Reproduce the SPDIR paper: `python -m benchmarks.paper`."""

from itertools import product
from pathlib import Path

import click
import pandas as pd
from tqdm import tqdm

from benchmarks.paper.experiments import run_experiments
from benchmarks.paper.plots import write_plots
from benchmarks.paper.scenarios import SCENARIOS

_FOLDER = Path("benchmark-results/paper")


@click.command()
@click.option("--seeds", type=click.IntRange(min=1), default=10, show_default=True)
@click.option("--first-seed", type=click.IntRange(min=0), default=0, show_default=True)
def main(seeds: int, first_seed: int) -> None:
    """Write each run's errors, their medians, and the first seed's plots."""
    rows, plotted = [], {}
    for scenario, seed in tqdm(
        list(product(SCENARIOS, range(first_seed, first_seed + seeds))), disable=None
    ):
        experiments = run_experiments(scenario, seed)
        plotted.setdefault(scenario, experiments["clean"])
        rows += [
            {"data": data, "method": method, "scenario": scenario, "seed": seed, **scores}
            for data, experiment in experiments.items()
            for method, scores in experiment.scores().items()
        ]
    runs = pd.DataFrame(rows).set_index(["data", "method", "scenario", "seed"])
    table = runs.groupby(["data", "method", "scenario"]).median().to_string(float_format="%.3f")
    _FOLDER.mkdir(parents=True, exist_ok=True)
    runs.to_csv(_FOLDER / "runs.csv")
    (_FOLDER / "medians.txt").write_text(f"{table}\n", encoding="utf-8")
    write_plots(plotted, _FOLDER)
    click.echo(f"Median errors over {seeds} seeds\n{table}\nTable and plots are in {_FOLDER}.")


if __name__ == "__main__":
    main()
