"""The effect of plans on a daily quantity, such as the bill, from a randomised trial.

A day's value is its expected level, given weather and day type, changed by one share for being on
plans and by another for following a day on plans. The second takes in heat that is stored or
borrowed across midnight. Their sum is the effect of running on plans every day.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, toeplitz
from scipy.special import softmax, stdtrit

from app.thermal.series import BoolArray, FloatArray, IntArray

_LEVEL = 0.9
_DAYS_PER_COVARIATE = 3
# Correlations of one day's error with the next's, and how likely each is taken to be beforehand.
_CORRELATION_PRIOR = {-0.4: 0.15, 0.0: 0.7, 0.4: 0.15}
# Keeps days of almost no use from taking all the weight.
_LOWEST_SHARE_OF_MEAN = 0.2
# A heavy structure gives up about half of its stored heat each day.
_STORED_SHARE_LEFT_A_DAY = 0.5
_FEWEST_SPARE_DAYS_FOR_SLOW_STORAGE = 12


@dataclass(frozen=True, eq=False)
class TrialDays:
    """One entry for each day of a trial. Weather is the day's mean, and NaN where unknown."""

    on_plans: BoolArray
    weekday: IntArray
    closed_share: FloatArray
    outdoor_temp_c: FloatArray
    solar_w_m2: FloatArray


@dataclass(frozen=True)
class Effect:
    """`baseline` and `plans` are daily means, had every day been in that arm.

    `carried_over_percent` is the part of the saving that shows on the following days.
    """

    baseline: float
    plans: float
    saving_percent: float
    lower_percent: float
    upper_percent: float
    carried_over_percent: float


@dataclass(frozen=True, eq=False)
class _Regression:
    """`level` is the mean halfway between the arms. Changes are daily means, one for each lag."""

    level: float
    changes: FloatArray
    covariance: FloatArray
    spare_days: int

    def margin(self, variance: float, level: float) -> float:
        return float(stdtrit(self.spare_days, (1 + level) / 2) * np.sqrt(variance))


def estimate_effect(days: TrialDays, values: FloatArray) -> Effect | None:
    """From the days whose value is not NaN. None where a percentage has no meaning."""
    used = np.isfinite(values)
    if values[used].mean() <= 0:
        return None
    covariates, arms = _covariates(days, values), _lagged_arms(days.on_plans)[used]
    fit = _regress(covariates, arms[:, :2], values[used])
    # Earlier days widen the interval, so they enter only where the day before plainly matters.
    carries_over = abs(fit.changes[1]) > fit.margin(fit.covariance[1, 1], 0.95)
    if carries_over and fit.spare_days >= _FEWEST_SPARE_DAYS_FOR_SLOW_STORAGE:
        fit = _regress(covariates, arms, values[used])

    changes = fit.changes.sum() + fit.margin(fit.covariance.sum(), _LEVEL) * np.array([0, 1, -1])
    baselines = fit.level - changes / 2
    if not (baselines > 0).all():
        return None
    saving, lower, upper = (-100 * changes / baselines).tolist()
    baseline = float(baselines[0])
    carried_over = float(-100 * fit.changes[1:].sum() / baseline)
    return Effect(baseline, baseline + float(changes[0]), saving, lower, upper, carried_over)


def _lagged_arms(on_plans: BoolArray) -> FloatArray:
    """As ±½: the day's arm, the day before's, and a fading mean of earlier ones. Unknown is 0."""
    today, fading = on_plans - 0.5, _STORED_SHARE_LEFT_A_DAY ** np.arange(len(on_plans))
    earlier = np.convolve(today, np.append([0, 0], fading / fading.sum()))[: len(today)]
    return np.column_stack([today, np.append(0, today[:-1]), earlier])


def _regress(covariates: FloatArray, arms: FloatArray, values: FloatArray) -> _Regression:
    """With weights of 1/level, as in a Poisson regression, a day counts as much as it costs."""
    first_arm, level = covariates.shape[1], np.full(len(values), values.mean())
    for _ in range(4):
        scale = np.maximum(level, _LOWEST_SHARE_OF_MEAN * values.mean())
        root = np.sqrt(scale)
        design = np.hstack([covariates, arms * scale[:, None]]) / root[:, None]
        inverse = np.linalg.pinv(design)
        coefficients = inverse @ (values / root)
        level = covariates @ coefficients[:first_arm]
    weights = inverse[first_arm:] * scale.mean()
    covariance = weights @ _error_covariance(design, values / root) @ weights.T
    spare_days = len(values) - design.shape[1]
    return _Regression(float(level.mean()), weights @ (values / root), covariance, spare_days)


def _error_covariance(design: FloatArray, values: FloatArray) -> FloatArray:
    """First-order autoregressive, averaged over correlations by their restricted likelihood."""
    contrasts = null_space(design.T)
    residuals = values @ contrasts
    covariances, log_likelihoods = [], []
    for correlation in _CORRELATION_PRIOR:
        shape = toeplitz(correlation ** np.arange(len(values)))
        seen = contrasts.T @ shape @ contrasts
        variance = max(float(residuals @ np.linalg.solve(seen, residuals)) / len(seen), 1e-300)
        covariances.append(variance * shape)
        log_likelihoods.append(-(np.linalg.slogdet(seen)[1] + len(seen) * np.log(variance)) / 2)
    weights = softmax(log_likelihoods) * list(_CORRELATION_PRIOR.values())
    return np.average(covariances, axis=0, weights=weights)


def _covariates(days: TrialDays, values: FloatArray) -> FloatArray:
    """As many as the days can bear, the most useful first."""
    used = np.isfinite(values)
    outdoor = _centred(days.outdoor_temp_c)
    quiet = np.maximum(_quiet_weekdays(days, values, outdoor), days.closed_share)
    first = np.column_stack([np.ones(len(values)), quiet, outdoor])
    knots = np.quantile(outdoor[used], [0.25, 0.5, 0.75])
    bends = [np.abs(outdoor - knot) for knot in knots]
    candidates = [
        *first.T,
        outdoor * quiet,
        _best(bends, np.column_stack([first, days.on_plans]), values),
        _centred(days.solar_w_m2),
        days.closed_share,
        (1 - quiet) * np.append(0, quiet[:-1]),
        np.append(outdoor[0], outdoor[:-1]),
        np.linspace(0, 1, len(values)),
        *(days.weekday == weekday for weekday in (5, 4, 0, 1, 2, 3)),
    ]
    chosen = np.empty((used.sum(), 0))
    for candidate in candidates:
        wider = np.column_stack([chosen, candidate[used]])
        has_room = wider.shape[1] * _DAYS_PER_COVARIATE <= len(wider)
        if has_room and np.linalg.matrix_rank(wider) == wider.shape[1]:
            chosen = wider
    return chosen


def _quiet_weekdays(days: TrialDays, values: FloatArray, outdoor: FloatArray) -> FloatArray:
    """The one or two consecutive weekdays that differ most from the rest: not always a weekend."""
    weekends = [(days.weekday - first) % 7 < length for length in (2, 1) for first in (5, 6, 4, 0)]
    candidates = [np.maximum(weekend, days.closed_share) for weekend in weekends]
    return _best(
        candidates, np.column_stack([np.ones(len(values)), outdoor, days.on_plans]), values
    )


def _best(candidates: list[FloatArray], others: FloatArray, values: FloatArray) -> FloatArray:
    used = np.isfinite(values)

    def misfit(candidate: FloatArray) -> float:
        design = np.column_stack([others, candidate])[used]
        return float(np.square(values[used] - design @ np.linalg.pinv(design) @ values[used]).sum())

    return min(candidates, key=misfit)


def _centred(values: FloatArray) -> FloatArray:
    """A day with no value is not adjusted, which randomisation makes harmless."""
    known = np.isfinite(values)
    return np.where(known, values - values[known].mean(), 0) if known.any() else known * 0.0
