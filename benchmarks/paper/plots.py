"""The paper's figures, from the clean experiment of each scenario."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from app.thermal.inputs import HVAC, OUTDOOR, SOLAR
from app.thermal.spdir import theta_state_space
from benchmarks.paper.experiments import PUBLISHED, Experiment
from benchmarks.paper.scenarios import PERIODS_H, STEP_MINUTES

_TRUTH = {"color": "black", "linestyle": "--", "linewidth": 1, "label": "truth", "zorder": 3}
_GAIN_UNITS = {HVAC: "K/kW of heat", OUTDOOR: "K/K outdoors", SOLAR: "K per W/m² of sun"}


def write_plots(by_scenario: dict[str, Experiment], folder: Path) -> None:
    """A file for each kind of plot, with a row for each scenario."""
    for name, columns, draw in (
        ("bode", 3, _bode),
        ("disturbance", 2, _disturbance),
        ("validation", 1, _validation),
        ("lambda", 2, _lambda_curves),
    ):
        figure = Figure(figsize=(13, 11), layout="constrained")
        rows = figure.subplots(len(by_scenario), columns, squeeze=False)
        for axes, (scenario, experiment) in zip(rows, by_scenario.items(), strict=True):
            draw(experiment, *axes)
            axes[0].set_title(scenario, loc="left")
        rows[0, 0].legend(fontsize="small")
        figure.savefig(folder / f"{name}.png", dpi=110)


def _bode(experiment: Experiment, *row: Axes) -> None:
    for axes, (name, unit) in zip(row, _GAIN_UNITS.items(), strict=True):

        def gains(theta: np.ndarray, name: str = name) -> np.ndarray:
            return abs(theta_state_space(theta, STEP_MINUTES).frequency_response(PERIODS_H, name))

        axes.loglog(1 / PERIODS_H, gains(experiment.truth.theta), **_TRUTH)
        for method, estimate in experiment.estimates.items():
            axes.loglog(1 / PERIODS_H, gains(estimate.theta), label=method)
        axes.set(xlabel="frequency, 1/h", ylabel=unit)


def _disturbance(experiment: Experiment, week: Axes, tuesday: Axes) -> None:
    days = _days(experiment)[2:]
    for axes, shown in ((week, days >= 0), (tuesday, days // 1 == 1)):
        axes.plot(days[shown], experiment.truth.disturbance_k[shown], **_TRUTH)
        estimate_k = experiment.estimates[PUBLISHED].disturbance_k
        axes.plot(days[shown], estimate_k[shown], label=PUBLISHED)
        axes.set(xlabel="days", ylabel=r"$\bar w$, K")


def _validation(experiment: Experiment, axes: Axes) -> None:
    axes.plot(_days(experiment), experiment.validation.zone_temp_c, **_TRUTH)
    for method, estimate in experiment.estimates.items():
        axes.plot(_days(experiment), estimate.temperatures_c(experiment.validation), label=method)
    axes.set(xlabel="days", ylabel="zone, °C")


def _lambda_curves(experiment: Experiment, left: Axes, right: Axes) -> None:
    path, choice = experiment.spdir.path, experiment.spdir.choice
    for axes, norms, threshold, label in (
        (left, path.solution_norms, choice.solution_threshold, r"$\|\bar w\|_1$, K"),
        (right, path.residual_norms, choice.residual_threshold, "residual norm, K"),
    ):
        axes.semilogx(path.lambdas, norms, marker=".")
        axes.axhline(threshold, color="grey", linestyle=":", label="threshold")
        axes.axvline(choice.lambda_1, color="tab:red", label="chosen λ")
        axes.set(xlabel="λ, K", ylabel=label)
    right.set_yscale("log")


def _days(experiment: Experiment) -> np.ndarray:
    return np.arange(len(experiment.training)) * experiment.training.step_h / 24
