"""Fit every method to one seed of a scenario, and score it against the plant."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, lfiltic

from app.thermal.series import FloatArray, ZoneSeries
from app.thermal.spdir import POLES, Regression, SpdirEstimate, identify_spdir
from app.thermal.spdir_service import fit_spdir
from benchmarks.paper.baselines import box_jenkins, lumped_disturbance, random_networks
from benchmarks.paper.scenarios import (
    PLANT,
    STEP_MINUTES,
    Trial,
    changed,
    plant_errors,
    restless,
    run_scenario,
    through_a_sensor,
)

PUBLISHED, SERVICE, LUMPED, ARMAX = "SPDIR", "service spdir", "lumped disturbance", "Box-Jenkins"
_VALIDATION_SEEDS_FROM = 1_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """θ, and w̄ from the third sample on."""

    theta: FloatArray
    disturbance_k: FloatArray

    @classmethod
    def leaving_the_rest(cls, theta: FloatArray, series: ZoneSeries) -> "Estimate":
        """With all that θ does not explain as the disturbance."""
        regression = Regression.of(series)
        return cls(theta, regression.target - regression.design @ theta)

    def temperatures_c(self, series: ZoneSeries) -> FloatArray:
        """Simulate the inputs of `series` and this disturbance, from its first two temperatures."""
        inputs = slice(POLES.stop, None)
        drive_k = Regression.of(series).design[:, inputs] @ self.theta[inputs] + self.disturbance_k
        denominator, first_c = np.append(1, -self.theta[POLES]), series.zone_temp_c[:2]
        start = lfiltic([1], denominator, first_c[::-1])
        return np.append(first_c, lfilter([1], denominator, drive_k, zi=start)[0])


@dataclass(frozen=True, eq=False)
class Experiment:
    """`validation` is another week of weather and control, under the same disturbance."""

    training: ZoneSeries
    validation: ZoneSeries
    spdir: SpdirEstimate
    estimates: dict[str, Estimate]

    @property
    def truth(self) -> Estimate:
        return Estimate.leaving_the_rest(PLANT.held_theta(STEP_MINUTES), self.training)

    def scores(self) -> dict[str, dict[str, float]]:
        """By method."""
        return {
            method: plant_errors(estimate.theta) | {"validation RMSE, K": self._rmse_k(estimate)}
            for method, estimate in self.estimates.items()
        }

    def _rmse_k(self, estimate: Estimate) -> float:
        errors_k = estimate.temperatures_c(self.validation) - self.validation.zone_temp_c
        return float(np.sqrt(np.mean(errors_k**2)))


def run_experiments(scenario: str, seed: int) -> dict[str, Experiment]:
    """By the kind of data. The paper's test of a changed disturbance is on CL-NPW alone."""

    def both_spdirs(trial: Trial, lambda_: float | None = None) -> Experiment:
        spdir, details = identify_spdir(trial.series, lambda_), fit_spdir(trial.series).details
        estimates = {
            PUBLISHED: Estimate(spdir.theta, spdir.disturbance_k[2:]),
            SERVICE: Estimate.leaving_the_rest(np.array(details["theta"]), trial.series),
        }
        validation = run_scenario(
            scenario, _VALIDATION_SEEDS_FROM + seed, disturbance_kw=trial.disturbance_kw
        )
        return Experiment(trial.series, validation.series, spdir, estimates)

    def add_baselines(experiment: Experiment, guesses: FloatArray) -> FloatArray:
        """Gives the guess that served the lumped-disturbance fit best."""
        series = experiment.training
        theta, best_guess = lumped_disturbance(series, guesses)
        experiment.estimates[LUMPED] = Estimate.leaving_the_rest(theta, series)
        experiment.estimates[ARMAX] = Estimate.leaving_the_rest(box_jenkins(series), series)
        return best_guess

    trial = run_scenario(scenario, seed)
    clean = both_spdirs(trial)
    best_guess = add_baselines(clean, random_networks(seed))
    experiments = {
        "clean": clean,
        "sensor": both_spdirs(Trial(through_a_sensor(trial.series, seed), trial.disturbance_kw)),
    }
    if scenario.endswith("NPW"):
        restless_kw = restless(trial.disturbance_kw, seed)
        experiments["restless"] = both_spdirs(
            run_scenario(scenario, seed, disturbance_kw=restless_kw)
        )
    if scenario == "CL-NPW":
        other = run_scenario(scenario, seed, disturbance_kw=changed(trial.disturbance_kw, seed))
        experiments["changed"] = both_spdirs(other, clean.spdir.lambda_)
        add_baselines(experiments["changed"], best_guess[None])
    return experiments
